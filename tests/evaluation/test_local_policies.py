"""Policies of one cell's rows, against the same policies played by hand through PettingZoo."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from gymnasium.wrappers import RescaleAction
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from dis_env import InputError, evaluate, parallel_env

ID, SETTINGS = "DIS/HetNet-v0", {"cells": 3, "horizon": 3, "observation": "local"}
WEIGHTS = np.random.default_rng(0).normal(0, 0.1, (42, 2))


def local(rows):
    return np.tanh(rows @ WEIGHTS)


def whole(observations):
    return local(observations.reshape(-1, 3, 42)).swapaxes(1, 2).reshape(-1, 6)


def scored(policy, **more):
    return evaluate(policy, ID, 2, **SETTINGS | more).episode_se


def by_hand(policy, **more):
    env, se = parallel_env(ID, split="test", **SETTINGS | more), np.zeros(2)
    for seed in range(2):
        rows, _ = env.reset(seed)
        while env.agents:
            rows, rewards, *_ = env.step({a: policy(row[None])[0] for a, row in rows.items()})
            se[seed] += rewards["cell_0"] / 3
    return pytest.approx(se, rel=1e-5)


def test_functions_and_modules_of_rows_or_of_the_whole():
    module = torch.nn.Sequential(torch.nn.Linear(42, 2, bias=False), torch.nn.Tanh())
    module[0].weight.data = torch.tensor(WEIGHTS.T)
    assert scored(local) == by_hand(local) and scored(module) == by_hand(local)
    assert scored(whole, local=False) == by_hand(local)
    assert scored(local, cells=1) == by_hand(local, cells=1)
    rescaled = scored(lambda rows: (local(rows) + 1) / 2, wrapper=lambda e: RescaleAction(e, 0, 1))
    assert rescaled == by_hand(local)


def test_without_steering_a_cell_has_one_action():
    def power(rows):
        return rows[:, :1] / 4

    assert scored(power, steering=False) == by_hand(power, steering=False)


class OneCell(gym.Env):
    observation_space, action_space = Box(-10, 10, (42,)), Box(-1, 1, (2,))


def test_a_model_with_one_cells_spaces_and_normaliser():
    envs = VecNormalize(DummyVecEnv([OneCell]))
    envs.obs_rms.mean += np.linspace(-2, 2, 42)
    model = PPO("MlpPolicy", envs, seed=0, device="cpu")
    assert scored(model) == by_hand(
        lambda rows: model.predict(envs.normalize_obs(rows), None, None, True)[0]
    )
    with pytest.raises(InputError, match=r"action space is .*\(2,\).* here it is .*\(1,\)"):
        scored(model, steering=False)


def test_a_model_with_the_whole_spaces_gets_whole_observations():
    model = PPO("MlpPolicy", gym.make(ID, **SETTINGS), seed=0, device="cpu")
    expected = scored(lambda seen: model.predict(seen, deterministic=True)[0], local=False)
    np.testing.assert_array_equal(scored(model), expected)


def test_a_policy_is_called_once_a_block_and_never_tried_out():
    shapes = []
    scored(lambda rows: shapes.append(rows.shape) or local(rows))
    assert shapes == [(6, 42)] * 3


@pytest.mark.parametrize("policy", [whole, lambda seen: seen @ np.ones((126, 6))])
def test_a_policy_of_whole_observations_is_told_to_say_so(policy):
    with pytest.raises(InputError, match=r"\(6, 42\), to their actions, \(6, 2\).*local=False"):
        scored(policy)


def test_rows_are_given_only_where_they_are_local():
    with pytest.raises(InputError, match=r"must have the shape \(2, 6\)"):
        scored(lambda seen: seen[:, :2], observation="features")
