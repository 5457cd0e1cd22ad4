"""Our trainers, policies and commands under `action="affordable"`."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy.io import loadmat
from stable_baselines3 import PPO

import dis_agents
import dis_env
from dis_agents.runs.resolving import new_config
from dis_agents.trainers import new_trainer
from dis_env import InputError

ID, OTHER_KIND = "DIS/MultiStream-v0", "trained with action='affordable'"
SETTINGS = {"action": "affordable", "horizon": 2}
TINY = {"n_envs": 8, "batch_size": 16, "checkpoints": 1, "validation_episodes": 2}
BY_ALGO = {"ppo": {"n_steps": 2}, "gradient": {"n_steps": 2}, "sac": {"learning_starts": 16}}


def trainer_for(env_id, algo, hyper, module=None, **settings):
    request = {"env_id": env_id, "algo": algo, "steps": 32} | SETTINGS | settings
    request["hyperparameters"] = TINY | BY_ALGO[algo] | hyper
    return new_trainer(new_config(request, module), "cpu")


def linear(env):
    return torch.nn.Linear(env.observation_space.shape[0], env.action_space.shape[0])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out, hyper = tmp_path_factory.mktemp("runs") / "affordable", TINY | BY_ALGO["ppo"]
    dis_agents.train(ID, steps=32, out=out, hyperparameters=hyper, test=False, **SETTINGS)
    return out


@pytest.mark.parametrize("penalty", [0, 0.1])
@pytest.mark.parametrize("env_id", ["DIS/JointPower-v0", "DIS/PowerBudget-v0"])
def test_ppo_is_rewarded_for_affordable_actions(env_id, penalty):
    hyper = {"reward_knee": 0.5, "power_price": 0, "gamma": 0, "saturation_penalty": penalty}
    trainer = trainer_for(env_id, "ppo", hyper | {"reward_baseline": "own", "variants": []})
    envs = gym.make_vec(env_id, 8, **SETTINGS)
    observations, _ = envs.reset(seed=list(range(8)))
    trainer.env.seed(0)
    trainer.env.reset()
    for actions in np.random.default_rng(0).uniform(-1, 1, (2, *envs.action_space.shape)):
        own, _ = envs.preview(trainer.policy()(observations))
        observations, rewards, *_ = envs.step(actions)
        expected = np.arcsinh((rewards - own) / 0.5)
        np.testing.assert_allclose(trainer.env.step(actions)[1], expected, atol=1e-4)


@pytest.mark.parametrize("env_id", [ID, "DIS/PowerBudget-v0"])
def test_the_gradient_agent_climbs_the_reward_of_affordable_actions(env_id):
    hyper = {"learning_rate": 1e-9, "unroll": 1, "architecture": "stream-mlp", "variants": []}
    trainer = trainer_for(env_id, "gradient", hyper, steps=16)
    first = int(np.random.default_rng(trainer.segment_seed).integers(2**62))
    envs, rewards = gym.make_vec(env_id, 8, **SETTINGS), []
    observations, _ = envs.reset(seed=list(range(first, first + 8)))
    for _ in range(2):
        observations, reward, *_ = envs.step(trainer.policy()(observations))
        rewards.append(reward)
    climbed = trainer.learn_segment(lambda steps: None)["train/reward"]
    assert climbed == pytest.approx(np.mean(rewards), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "algo", "hyper", "settings"),
    [
        ("JointPower", "sac", {"architecture": "pooled"}, {}),
        ("MMSEReceiver", "ppo", {"architecture": "grid"}, {}),
        ("Network", "gradient", {"architecture": "message-passing"}, {}),
        ("TrafficHetNet", "gradient", {"architecture": "rehearsal"}, {"cells": 3}),
        ("PowerControl", "gradient", {"architecture": "rehearsal"}, {"links": 3}),
        ("SingleStream", "ppo", {"architecture": "invariant"}, {"observation": "csi"}),
        ("MultiStream", "sac", {"architecture": "plain"}, {}),
        ("MultiStream", "gradient", {"own_actor": True}, {"module": linear}),
    ],
)
def test_every_network_trains(name, algo, hyper, settings):
    trainer = trainer_for(f"DIS/{name}-v0", algo, hyper | {"variants": []}, steps=48, **settings)
    before = trainer.policy()
    trainer.learn_segment(lambda steps: None)
    after = trainer.policy()
    observations = np.zeros(len(trainer.plan.task.observation_names))
    assert after.action == "affordable"
    assert np.isfinite(after(observations)).all()
    assert (after(observations) != before(observations)).any()


@pytest.mark.parametrize("env_id", ["DIS/HetNet-v0", "DIS/Network-v0"])
def test_a_size_free_network_leaves_the_map_to_the_environment(env_id):
    """With last layers of zero, it gives 1/2 for steering and σ(1) for power on every block."""
    policy = trainer_for(env_id, "gradient", {"variants": []}, cells=3).policy()
    for name, array in policy.arrays.items():
        if name.startswith(("rho", "amplitude")):
            array[:] = 0
    observations, _ = gym.make_vec(env_id, 16, cells=3).reset(seed=0)
    expected = np.tile(np.repeat([0, np.tanh(0.5)], 3), (16, 1))
    np.testing.assert_allclose(policy(observations), expected, atol=1e-4)


def test_initial_rho_is_physical():
    policy = trainer_for(ID, "gradient", {"initial_rho": 0.4}).policy()
    played = dis_env.evaluate(policy, ID, episodes=200, oracle=False, **SETTINGS)
    assert played.fallback_rate == 0
    envs = gym.make_vec(ID, 500, **SETTINGS)
    actions = policy(envs.reset(seed=0)[0])
    rho = dis_env.envs.decide(envs.moment, actions).rho
    assert np.median(rho[:, 0]) == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize("action", ["physical", "affordable"])
def test_a_sweep_runs_each_policy_with_its_own_kind(folder, action):
    stock = PPO("MlpPolicy", dis_agents.make_vec_env(ID, 2, **SETTINGS), n_steps=32, seed=0)
    kinds = {
        "mine": (dis_agents.load(folder), "affordable"),
        "shipped": (dis_agents.pretrained(ID), "physical"),
        "stock": (stock, "affordable"),
        "function": (lambda observations: observations[:, :4], action),
    }
    policies, common = (
        {name: pair[0] for name, pair in kinds.items()},
        {"episodes": 5, "horizon": 2},
    )
    found = dis_env.sweep(policies, ID, over={"inr_db": [5]}, action=action, **common)
    for row, (policy, own) in zip(found.rows, kinds.values(), strict=True):
        score = dis_env.evaluate(policy, ID, inr_db=5, action=own, **common)
        assert (row["gap_closed"], row["regret"]) == (score.gap_closed, score.regret)


def test_a_policy_is_refused_under_the_other_kind(folder, tmp_path):
    policy = dis_agents.load(folder)
    assert (policy.action, dis_agents.pretrained().action) == ("affordable", "physical")
    assert dis_agents.load(folder, streams=1).fitted[1]["action"] == "affordable"
    for attempt in (
        lambda: dis_env.evaluate(policy, ID, episodes=2),
        lambda: policy.fitted_to(ID, streams=1),
        lambda: policy.export(tmp_path / "mine.mat", action="physical"),
        lambda: dis_agents.load(folder, action="physical"),
        lambda: dis_agents.train(init_from=folder, action="physical"),
    ):
        with pytest.raises(InputError, match=OTHER_KIND):
            attempt()
    with pytest.warns(UserWarning, match=f"1 gaps.*{OTHER_KIND}"):
        dis_env.sweep({"mine": policy}, ID, over={"action": ["physical", "affordable"]}, episodes=2)
    with pytest.raises(InputError, match="trained with action='physical'"):
        dis_agents.pretrained(action="affordable")
    with pytest.raises(InputError, match="trained with action='physical'"):
        dis_agents.train(init_from="pretrained", action="affordable")
    with pytest.raises(InputError, match="has action=affordable, not physical"):
        dis_agents.train(out=folder, resume=True, action="physical")
    with pytest.raises(InputError, match="variants cannot change the kind of action"):
        dis_agents.train(ID, "gradient", hyperparameters={"variants": [{"action": "affordable"}]})
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::dis_agents.OutsideTrainingWarning")
def test_the_commands_take_the_kind_from_the_run(cli, refusal, folder, tmp_path):
    score, few = tmp_path / "score.json", ["--episodes", 2, "--no-oracle"]
    cli("evaluate", folder, *few, "--out", score)
    expected = dis_env.evaluate(dis_agents.load(folder), ID, episodes=2, oracle=False, **SETTINGS)
    assert json.loads(score.read_text())["se"] == pytest.approx(expected.se)
    assert OTHER_KIND in refusal("evaluate", folder, *few, "--action", "physical")
    for env_id in ID, "DIS/SingleStream-v0":
        config = new_config({"init_from": str(folder), "env_id": env_id})
        assert config.task.scenario.action == "affordable"


def test_files_say_their_kind(cli, folder, tmp_path):
    space = PPO.load(folder / "model.zip").action_space
    assert space == gym.make(ID, **SETTINGS).action_space != gym.make(ID).action_space
    assert "actions for action=affordable" in cli("export", folder, "--out", tmp_path / "mine.mat")
    assert loadmat(tmp_path / "mine.mat")["action"].item() == "affordable"
    dis_agents.pretrained().export(tmp_path / "shipped.mat")
    assert loadmat(tmp_path / "shipped.mat")["action"].item() == "physical"


def test_an_overdraft_penalty_is_of_no_use():
    with pytest.warns(UserWarning, match="overdraft_penalty has no effect"):
        new_config({"hyperparameters": {"overdraft_penalty": 1}} | SETTINGS)
