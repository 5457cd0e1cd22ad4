"""The members of a group meet the same blocks, each with its own actions and memory."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

import dis_agents
import dis_env
from dis_env import ENV_IDS, InputError

TRAFFIC = "DIS/TrafficHetNet-v0"


def assert_like_singles(env_id, mode, seeds, group_size, steps, horizon):
    envs = gym.make_vec(
        env_id, len(seeds), group_size=group_size, horizon=horizon, autoreset_mode=mode
    )
    singles = [lambda: gym.make(env_id, horizon=horizon)] * len(seeds)
    singles = SyncVectorEnv(singles, autoreset_mode=mode)
    np.testing.assert_array_equal(envs.reset(seed=0)[0], singles.reset(seed=seeds)[0])
    envs.action_space.seed(0)
    for step in range(steps):
        actions = envs.action_space.sample()
        result = envs.step(actions)
        np.testing.assert_equal(result[:4], singles.step(actions)[:4])
        mask = (result[2] | result[3]) & (mode == AutoresetMode.DISABLED)
        mask[:group_size] |= step == 1
        if mask.any():
            pair = [one.reset(options={"reset_mask": mask})[0] for one in (envs, singles)]
            np.testing.assert_array_equal(*pair)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_each_member_is_a_single_environment_with_its_groups_seed(env_id):
    assert_like_singles(env_id, AutoresetMode.NEXT_STEP, [0, 0, 1, 1], 2, 9, 4)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("seeds", [[0, 0, 0], [0, 0, 0, 1, 1, 1]])
def test_through_long_episodes_and_partial_resets(mode, seeds):
    assert_like_singles(TRAFFIC, mode, seeds, 3, 70, 30)


def test_the_functional_form_and_the_adapter_agree():
    settings = {"group_size": 2, "horizon": 5, "cells": 3}
    envs, env = gym.make_vec(TRAFFIC, 6, **settings), dis_env.functional(TRAFFIC, **settings)
    adapter = dis_agents.make_vec_env(TRAFFIC, 6, 4, **settings)
    (state, seen), wanted = env.reset(4, 6), envs.reset(seed=4)[0]
    np.testing.assert_equal([seen, adapter.reset()], [wanted, wanted])
    assert len(np.unique(wanted, axis=0)) == 3
    for _ in range(4):
        actions = envs.action_space.sample()
        state, seen, rewards, _ = env.step(state, actions)
        np.testing.assert_equal((seen, rewards), envs.step(actions)[:2])
        np.testing.assert_array_equal(adapter.step(actions)[0], seen)


def test_what_would_split_a_group_is_refused():
    with pytest.raises(InputError, match="multiple of 4"):
        gym.make_vec(TRAFFIC, 6, group_size=4)
    with pytest.raises(InputError, match="multiple of 4"):
        dis_env.functional(TRAFFIC, group_size=4).reset(0, 6)
    envs = gym.make_vec(TRAFFIC, 4, group_size=2)
    with pytest.raises(InputError, match="4 seeds, and 2 are needed"):
        envs.reset(seed=[0, 1, 2, 3])
    envs.reset(seed=[7, 9])
    with pytest.raises(InputError, match="splits a group"):
        envs.reset(options={"reset_mask": np.array([False, True, True, True])})
