"""The `stretched` architecture, and agents that learn from each cell's row."""

import tomllib

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC

import dis_agents
import dis_env
from dis_agents.cli import main

HETNET, POWER = "DIS/HetNet-v0", "DIS/PowerControl-v0"
SMALL = {"n_envs": 4, "validation_episodes": 2, "checkpoints": 2}
SHORT = {"ppo": SMALL | {"batch_size": 24}, "sac": SMALL | {"learning_starts": 8, "batch_size": 8}}
GAINS = np.array([[8.0, 2.0, 0.5], [1.0, 4.0, 3.0], [0.2, 1.5, 6.0]])


def train(env_id, algo, steps=64, hyperparameters=None, **options):
    hyper = SHORT[algo] | (hyperparameters or {})
    options = {"quiet": True, "test": False, "horizon": 2} | options
    return dis_agents.train(env_id, algo, steps, hyperparameters=hyper, **options)


@pytest.mark.parametrize("env_id", [HETNET, "DIS/MultiInterference-v0"])
def test_stretched_makes_the_environments_own_map_of_affordable_actions(env_id):
    """One seed gives one network under both kinds of action, and so they decide alike."""
    hyper = {"architecture": "stretched", "learning_rate": 1e-9, "variants": []}
    outcomes = []
    for action in ("physical", "affordable"):
        policy = train(env_id, "sac", hyperparameters=hyper, action=action).policy
        envs = gym.make_vec(env_id, 300, action=action)
        seen = envs.reset(seed=0)[0]
        np.random.seed(0)  # noqa: NPY002
        outcomes.append(envs.step(policy.predict(seen, deterministic=False)[0])[4])
    ours, theirs = outcomes
    assert theirs["rho"].std() > 0.05
    assert not ours["fell_back"].any()
    np.testing.assert_allclose(ours["rho"], theirs["rho"], atol=2e-3)


@pytest.mark.parametrize("action", ["physical", "affordable"])
def test_the_stored_sac_model_acts_and_explores_as_the_policy_does(action, tmp_path):
    policy = train(HETNET, "sac", out=tmp_path, cells=3, action=action).policy
    model = SAC.load(tmp_path / "model.zip")
    seen = gym.make_vec(HETNET, 20, cells=3).reset(seed=0)[0]
    np.testing.assert_allclose(model.predict(seen, deterministic=True)[0], policy(seen), atol=1e-4)
    again = seen[:1].repeat(4000, axis=0)
    np.random.seed(0)  # noqa: NPY002
    torch.manual_seed(0)
    ours, theirs = (one.predict(again, deterministic=False)[0] for one in (policy, model))
    np.testing.assert_allclose(ours.mean(0), theirs.mean(0), atol=0.05)
    np.testing.assert_allclose(ours.std(0), theirs.std(0), atol=0.05)


@pytest.mark.parametrize(("algo", "kind"), [("ppo", PPO), ("sac", SAC)])
def test_a_model_of_one_row_scores_as_its_policy_for_all_the_cells(algo, kind, tmp_path):
    settings = {"observation": "local", "cells": 3}
    run = train(HETNET, algo, out=tmp_path, **settings)
    assert [point["steps"] for point in run.learning_curve] == [32, 64]
    assert run.result["training"]["reward_evaluations"] == 64 * (1 + 3)
    model = kind.load(tmp_path / "model.zip")
    ours, theirs = (
        dis_env.evaluate(one, HETNET, 5, horizon=2, oracle=False, **settings)
        for one in (run.policy, model)
    )
    assert theirs.reward == pytest.approx(ours.reward, rel=1e-4)


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_a_run_on_rows_resumes_exactly(algo, tmp_path):
    def interrupt(point):
        raise KeyboardInterrupt

    settings = {"observation": "local", "cells": 3}
    unbroken = train(HETNET, algo, **settings)
    with pytest.raises(KeyboardInterrupt):
        train(HETNET, algo, out=tmp_path, callback=interrupt, **settings)
    resumed = train(HETNET, algo, out=tmp_path, resume=True, **settings)
    assert resumed.learning_curve[-1]["se"] == unbroken.learning_curve[-1]["se"]


class Started(BaseException):
    """Carries the model out of `train`, as it is about to learn."""


def untrained(monkeypatch, env_id, hyper, **settings):
    def stop(model, *_, **__):
        raise Started(model)

    monkeypatch.setattr(PPO, "learn", stop)
    unshaped = {"saturation_penalty": 0, "reward_knee": 0}
    with pytest.raises(Started) as started:
        train(env_id, "ppo", hyperparameters=unshaped | hyper, **settings)
    return started.value.args[0]


def sum_se(powers):
    signal = GAINS.diagonal() * powers
    return np.log2(1 + signal / (1 + GAINS @ powers - signal)).sum()


@pytest.mark.parametrize("baseline", ["silent", "fixed", "own"])
def test_a_rows_baseline_replaces_that_cells_action_alone(baseline, monkeypatch):
    hyper = {"reward_baseline": baseline}
    model = untrained(monkeypatch, POWER, hyper, gains=GAINS, observation="local")
    envs = model.get_env()
    usual = (model.predict(envs.reset(), deterministic=True)[0][:3, 0] + 1) / 2
    instead = {"silent": np.zeros(3), "fixed": np.ones(3), "own": usual}[baseline]
    powers = np.array([0.2, 0.9, 0.6])
    expected = [sum_se(powers) - sum_se(np.where(one, instead, powers)) for one in np.eye(3) > 0]
    rewards = envs.step(np.tile(2 * powers - 1, 4)[:, None])[1]
    np.testing.assert_allclose(rewards[:3], expected, atol=1e-5)


def test_less_silence_the_reward_of_queues_is_the_backlog_that_was_served(monkeypatch):
    env_id, hyper = "DIS/TrafficHetNet-v0", {"reward_baseline": "silent"}
    envs = untrained(monkeypatch, env_id, hyper, cells=3, horizon=9).get_env()
    plain = gym.make_vec(env_id, 4, cells=3, horizon=9)
    envs.seed(5), envs.reset(), plain.reset(seed=[5, 6, 7, 8])
    actions, left = np.full((4, 6), -0.9), 0
    for _ in range(8):
        info = plain.step(actions)[4]
        served = left + 5 * info["arrivals"] - info["backlog"]  # a packet is five blocks' traffic
        np.testing.assert_allclose(envs.step(actions)[1], served.mean(1), atol=1e-5)
        left = info["backlog"]


@pytest.mark.parametrize(
    ("hyper", "settings", "cause"),
    [
        ({"architecture": "pooled"}, {}, "observation='local'"),
        ({"gamma": 0.5}, {"observation": "local"}, "needs gamma=0"),
    ],
)
def test_rows_that_cannot_serve_are_refused(hyper, settings, cause):
    with pytest.raises(dis_env.InputError, match=cause):
        train(HETNET, "ppo", hyperparameters=hyper | {"per_unit": True}, **settings)


@pytest.mark.parametrize(
    "hyper", [{"gamma": 0.5}, {"architecture": "stream-mlp"}, {"per_unit": False}]
)
def test_a_choice_that_rules_out_rows_trains_on_the_whole_observation(hyper):
    run = train(HETNET, "ppo", hyperparameters=hyper, observation="local", cells=3)
    assert run.result["training"]["reward_evaluations"] == 64 * 2


def test_a_module_of_ones_own_gets_a_critic_that_sees_unaffordable_steering(tmp_path):
    """The critic of `stretched` sees it as no steering, so nothing would lead the module back."""

    def module(env):
        return torch.nn.Linear(env.observation_space.shape[-1], env.action_space.shape[-1])

    train(HETNET, "sac", module=module, cells=3, out=tmp_path)
    stored = tomllib.loads((tmp_path / "config.toml").read_text())["hyperparameters"]
    assert (stored["architecture"], stored["overdraft_penalty"]) == ("message-passing", 1)


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_fine_tuning_on_rows_starts_from_the_shipped_agent(algo):
    settings = {"observation": "local", "cells": 3}
    still = {"learning_rate": 1e-9}
    run = train(HETNET, algo, hyperparameters=still, init_from="pretrained", **settings)
    seen = gym.make_vec(HETNET, 20, **settings).reset(seed=0)[0]
    shipped = dis_agents.pretrained(HETNET, algo, **settings)
    np.testing.assert_allclose(run.policy(seen), shipped(seen), atol=1e-4)


def test_the_command_counts_each_cells_baseline(tmp_path, capsys):
    words = f"train --env-id {HETNET} --observation local --cells 3 --horizon 2 --steps 64"
    hyper = [f"{name}={value}" for name, value in SHORT["ppo"].items()]
    main([*words.split(), "--episodes", "2", "--out", str(tmp_path), "--hyperparameters", *hyper])
    assert "evaluated each 4 times" in capsys.readouterr().out
