"""Rows, vector wrappers and affordable actions score what a plain loop of steps earns."""

import csv
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, RescaleAction, vector
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

import dis_agents
from dis_env import InputError, evaluate, rollout
from dis_env.wrappers.vector import PerUnit, SubtractBaseline

LINK, EPISODES, HORIZON = "DIS/MultiStream-v0", 3, 4
AFFORDABLE = {"action": "affordable"}
CELLS = {"cells": 3, "observation": "local"}
pytestmark = pytest.mark.filterwarnings("ignore:.*(precision lowered|Casting input)")


def score(policy, env_id=LINK, **more):
    return evaluate(policy, env_id, EPISODES, horizon=HORIZON, oracle=False, **more).episode_se


def plain_loop(act, wrap=lambda envs: envs, env_id=LINK, **settings):
    """Each episode's mean reward, under wrappers that leave the reward as it is."""
    envs = wrap(gym.make_vec(env_id, EPISODES, horizon=HORIZON, split="test", **settings))
    seen, total = envs.reset(seed=0)[0], 0
    for _ in range(HORIZON):
        seen, rewards, *_ = envs.step(act(seen))
        total += rewards.reshape(EPISODES, -1)[:, 0]
    return pytest.approx(total / HORIZON, rel=1e-5)


def rule(width):
    return lambda seen: np.tanh(seen @ np.random.default_rng(0).normal(size=(len(seen[0]), width)))


def trained(wrap=lambda envs: envs, vec_wrap=lambda envs: envs, env_id=LINK, **settings):
    envs = dis_agents.to_sb3(wrap(gym.make_vec(env_id, 4, group_size=2, **settings)))
    model = PPO("MlpPolicy", vec_wrap(envs), n_steps=4, batch_size=16, n_epochs=1, seed=0).learn(1)
    with torch.no_grad():  # so that its actions depend on what it sees
        model.policy.action_net.weight.normal_(0, 0.2)
    return model


def acting(model, normalize=lambda seen: seen):
    return lambda seen: model.predict(normalize(seen), deterministic=True)[0]


def reloaded(model, folder):
    model.save(folder / "model.zip")
    return PPO.load(folder / "model.zip")


def shaped(envs):
    return vector.TransformReward(SubtractBaseline(PerUnit(envs, "own")), np.arcsinh)


@pytest.mark.parametrize(
    ("env_id", "settings", "sizes"),
    [
        (LINK, {"interferences": 1}, [{}, {"streams": 1}, {"streams": 3, "antennas": 3}]),
        ("DIS/JointPower-v0", AFFORDABLE, [{"streams": 2}]),
        ("DIS/HetNet-v0", CELLS | AFFORDABLE, [{"cells": 5}]),
    ],
)
def test_a_model_of_one_unit_runs_on_every_unit_at_any_size(env_id, settings, sizes, tmp_path):
    live = trained(shaped, env_id=env_id, **settings)
    loaded = reloaded(live, tmp_path)
    for size in sizes:
        true = plain_loop(acting(live), PerUnit, env_id, **settings | size)
        assert score(live, env_id, **settings | size) == true
        assert score(loaded, env_id, **settings | size) == true
        assert score(loaded, env_id, vector_wrapper=shaped, **settings | size) == true


def test_a_function_takes_streams_rows_only_when_told():
    assert score(rule(2), local=True) == plain_loop(rule(2), PerUnit)
    assert score(rule(2), local=True, vector_wrapper=PerUnit) == plain_loop(rule(2), PerUnit)
    assert score(rule(4)) == plain_loop(rule(4))
    with pytest.raises(InputError, match="observation='local'"):
        score(rule(2), "DIS/HetNet-v0", local=True)


def test_a_live_model_of_the_whole_is_not_taken_for_one_of_rows_of_the_same_shapes():
    with pytest.raises(InputError, match="use the settings that it trained on"):
        score(trained(), "DIS/MultiInterference-v0")


def test_vec_normalize_of_rows_that_are_as_long_as_an_observation(tmp_path):
    live = trained(PerUnit, VecNormalize, interferences=1)
    normalizer = live.get_vec_normalize_env()
    true = plain_loop(acting(live, normalizer.normalize_obs), PerUnit, interferences=1)
    assert score(live, interferences=1) == true
    assert score(live, vector_wrapper=PerUnit, interferences=1) == true
    assert score(reloaded(live, tmp_path), vec_normalize=normalizer, interferences=1) == true


def test_stacked_frames_of_rows():
    model = trained(PerUnit, lambda envs: VecFrameStack(envs, 2))
    earlier = [np.zeros((2 * EPISODES, 10))]

    def act(rows):
        earlier.append(rows)
        return acting(model)(np.hstack(earlier[-2:]))

    def stack(env):
        return FlattenObservation(FrameStackObservation(env, 2, padding_type="zero"))

    assert score(model, wrapper=stack) == plain_loop(act, PerUnit)


def test_the_normalizer_is_frozen_with_the_statistics_of_training(tmp_path):
    def wrap(envs):
        return vector.NormalizeObservation(shaped(envs))

    def restored(envs):
        envs = wrap(envs)
        envs.obs_rms = statistics
        return envs

    live = trained(wrap)
    statistics, loaded = live.get_env().wrapped.obs_rms, reloaded(live, tmp_path)
    count = statistics.count
    act = acting(live, lambda seen: (seen - statistics.mean) / np.sqrt(statistics.var + 1e-8))
    assert score(live, vector_wrapper=wrap) == plain_loop(act, PerUnit)
    assert score(loaded, vector_wrapper=restored) == plain_loop(act, PerUnit)
    assert statistics.count == count
    with pytest.raises(InputError, match="empty statistics"):
        score(loaded, vector_wrapper=wrap)
    with pytest.raises(InputError, match="NormalizeObservation; give vector_wrapper="):
        score(live)


class Negate(gym.vector.VectorWrapper):
    def step(self, actions):
        return self.env.step(-actions)


def test_a_live_model_needs_only_the_wrappers_that_may_change_what_it_sees_or_does():
    model = trained(Negate)
    for arguments in ({}, {"wrapper": []}, {"vector_wrapper": vector.NormalizeReward}):
        with pytest.raises(InputError, match="Negate; give vector_wrapper="):
            score(model, **arguments)
    assert score(model, vector_wrapper=Negate) == plain_loop(acting(model), Negate)
    assert score(model, vector_wrapper=[]) == plain_loop(acting(model))
    model = trained(lambda envs: vector.RecordEpisodeStatistics(vector.NormalizeReward(envs)))
    assert score(model) == plain_loop(acting(model))


@pytest.mark.parametrize("env_id", ["DIS/PowerBudget-v0", "DIS/Network-v0"])
def test_every_path_maps_affordable_actions(env_id):
    act = rule(gym.make(env_id).action_space.shape[0])
    true = plain_loop(act, env_id=env_id, **AFFORDABLE)
    assert score(act, env_id) != true
    for how in ({}, {"wrapper": gym.Wrapper}, {"vector_wrapper": SubtractBaseline}):
        assert score(act, env_id, **how, **AFFORDABLE) == true


def test_more_episodes_than_a_batch_holds():
    played = partial(evaluate, env_id=LINK, episodes=1030, horizon=1, oracle=False)
    wrapped = played(lambda seen: -rule(4)(seen), vector_wrapper=Negate)
    assert wrapped.episode_se == pytest.approx(played(rule(4)).episode_se)


def test_a_rollouts_actions_earn_its_rewards_again():
    settings = AFFORDABLE | {"horizon": HORIZON, "split": "test"}
    data = rollout(rule(2), LINK, EPISODES, vector_wrapper=shaped, **settings)
    actions = iter(data.actions.swapaxes(0, 1))
    assert data.rewards.mean(axis=1) == plain_loop(lambda seen: next(actions), **AFFORDABLE)
    assert data.rewards.mean(axis=1) == plain_loop(rule(2), PerUnit, **AFFORDABLE)


class Reseeding(gym.vector.VectorWrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vector_wrapper": Reseeding}, "changed the episodes"),
        ({"vector_wrapper": dis_agents.to_sb3}, "no to_sb3"),
        ({"vector_wrapper": lambda envs: gym.make_vec(LINK, 2)}, "return that one"),
        ({"vector_wrapper": PerUnit}, r"shape \(6, 4\), but must give a batch of 6"),
        ({"vector_wrapper": Negate, "wrapper": gym.Wrapper}, "wrapper or vector_wrapper"),
    ],
)
def test_what_cannot_be_honoured_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        score(rule(4), **arguments)


@pytest.mark.parametrize(("own", "other"), [("physical", "affordable"), ("affordable", "physical")])
def test_a_model_is_never_scored_under_the_other_action(own, other, tmp_path):
    def refused(model, **how):
        with pytest.raises(InputError, match=f'give action="{own}"'):
            score(model, action=other, **how)

    for wrap in (SubtractBaseline, shaped):
        live = trained(wrap, action=own)
        for model in (live, reloaded(live, tmp_path)):
            refused(model)
            refused(model, vector_wrapper=wrap)
    # These wrappers replace the action space, so only the environment tells.
    rescaled = partial(vector.RescaleAction, min_action=0.0, max_action=1.0)
    refused(trained(rescaled, action=own), vector_wrapper=rescaled)
    single = partial(RescaleAction, min_action=0.0, max_action=1.0)
    refused(PPO("MlpPolicy", single(gym.make(LINK, action=own))), wrapper=single)
    envs = SubprocVecEnv([lambda: single(gym.make(LINK, action=own))], start_method="fork")
    try:
        refused(PPO("MlpPolicy", envs), wrapper=single)
    finally:
        envs.close()


def test_scores_pair_across_actions_against_the_same_physical_baselines():
    physical, affordable = (
        evaluate(0.9, LINK, 6, horizon=HORIZON, action=one) for one in ("physical", "affordable")
    )
    assert affordable == physical and affordable.fallback_rate > 0
    steering = evaluate(lambda seen: np.ones((6, 4)), LINK, 6, horizon=HORIZON, **AFFORDABLE)
    assert steering.fallback_rate == 0
    assert steering.gain_over(physical)[0] == pytest.approx(steering.se - physical.se)


@pytest.mark.parametrize("first", ["physical", "affordable"])
def test_agents_with_either_action_share_a_benchmark(first, tmp_path):
    add = partial(dis_agents.add_to_benchmark, tmp_path, env_id=LINK)
    add("first", rule(4), action=first, episodes=EPISODES, horizon=HORIZON)
    add("default", rule(4))
    page = add("rows", rule(2), vector_wrapper=shaped, horizon=HORIZON, **AFFORDABLE)
    with (tmp_path / "runs.csv").open(encoding="utf-8") as file:
        runs = {row["policy"]: row for row in csv.DictReader(file)}
    for name, action, true in (
        ("first", first, plain_loop(rule(4), action=first)),
        ("default", "physical", plain_loop(rule(4))),
        ("rows", "affordable", plain_loop(rule(2), PerUnit, **AFFORDABLE)),
    ):
        assert runs[name]["action"] == action
        assert float(runs[name]["se"]) == pytest.approx(true.expected.mean(), rel=1e-5)
    named = "first, rows" if first == "affordable" else "rows"
    assert f"affordable actions: {named}." in page.read_text("utf-8")
