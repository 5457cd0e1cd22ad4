"""The PettingZoo environment, against PettingZoo's own tests and the Gymnasium environment."""

import copy
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.utils import parallel_to_aec

from dis_env import InputError, parallel_env

IDS = ["DIS/HetNet-v0", "DIS/FairHetNet-v0"]
SMALL = {"cells": 3, "horizon": 4}
ZEROS = {f"cell_{k}": np.zeros(2) for k in range(3)}


@pytest.mark.parametrize("env_id", IDS)
def test_pettingzoos_own_tests(env_id):
    from pettingzoo.test import parallel_api_test, parallel_seed_test, state_test

    def make():
        return parallel_env(env_id, **SMALL)

    parallel_api_test(make(), num_cycles=6)
    parallel_seed_test(make)
    state_test(parallel_to_aec(make()), make())


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize(("reward", "steering"), [("team", True), ("own", True), ("own", False)])
def test_it_plays_the_gymnasium_episodes(env_id, reward, steering):
    env = parallel_env(env_id, reward, steering=steering, **SMALL)
    local, central = (
        gym.make(env_id, observation=kind, steering=steering, **SMALL)
        for kind in ("local", "features")
    )
    rng = np.random.default_rng(0)
    for seed in (5, None):
        rows, whole = env.reset(seed)[0], local.reset(seed=seed)[0]
        features = central.reset(seed=seed)[0]
        assert env.agents == list(ZEROS)
        for _ in range(4):
            assert np.array_equal(np.concatenate(list(rows.values())), whole)
            assert env.state() == pytest.approx(features, abs=1e-6)
            chosen = rng.uniform(-1, 1, (1 + steering, 3))  # every ρ, then every power
            actions = {f"cell_{k}": chosen[:, k] for k in (2, 0, 1)}
            rows, rewards, terminated, truncated, infos = env.step(actions)
            whole, team, *ends, info = local.step(chosen.ravel())
            features = central.step(chosen.ravel())[0]
            for k, agent in enumerate(ZEROS):
                assert rewards[agent] == (team if reward == "team" else info["se"][k])
                assert [terminated[agent], truncated[agent]] == ends
                assert infos[agent]["se"] == info["se"][k]
        assert not env.agents
        with pytest.raises(ResetNeeded):
            env.step(actions)


def length(env, **options):
    env.reset(options=options)
    blocks = 0
    while env.agents:
        env.step(ZEROS)
        blocks += 1
    return blocks


def test_each_way_to_set_the_horizon_is_honoured():
    env = parallel_env(cells=3, max_cycles=2)
    assert length(env) == env.max_cycles == 2
    env.max_cycles = 5
    assert env.max_cycles == length(env) == 5
    env.configure(horizon=3, observation=None)
    assert length(env) == 3
    assert length(env, max_cycles=1) == length(copy.deepcopy(env)) == 1


def test_the_oracle_and_the_frame_are_those_of_gymnasium():
    env = parallel_env(render_mode="rgb_array", **SMALL)
    single = gym.make(IDS[0], render_mode="rgb_array", **SMALL)
    env.reset(1), single.reset(seed=1)
    reward = env.step(env.oracle_actions())[1]["cell_0"]
    assert reward == single.step(single.unwrapped.oracle_action())[1]
    assert np.array_equal(env.render(), single.render())


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda env: parallel_env("DIS/Network-v0"), "has no agents"),
        (lambda env: parallel_env(observation="features"), "has no agents"),
        (lambda env: parallel_env(observation="csi"), "has no agents"),
        (lambda env: parallel_env(reward="mine"), "team"),
        (lambda env: parallel_env(horizon=2, max_cycles=3), "only one"),
        (lambda env: env.configure(cells=4), "space"),
        (lambda env: env.configure(observation="features"), "space"),
        (lambda env: env.configure(reward="own"), "keeps its reward"),
        (lambda env: setattr(env, "reward", "own"), "keeps its reward"),
        (lambda env: setattr(env, "cells", 7), "space"),
        (lambda env: setattr(env, "max_cycles", 0), "horizon"),
        (lambda env: env.reset(options={"horizn": 3}), "horizon"),
        (lambda env: env.reset(options=[1]), "dict of settings"),
        (lambda env: env.action_space("cell_3"), "cell_3"),
        (lambda env: env.step(np.zeros((3, 2))), "dict from each agent"),
        (lambda env: env.step({"cell_0": [0, 0]}), "cell_1 has no action"),
        (lambda env: env.step(ZEROS | {"cell_3": [0, 0]}), "cell_3"),
        (lambda env: env.step(ZEROS | {"cell_1": 0.0}), r"cell_1.*shape \(2,\)"),
        (lambda env: env.step(ZEROS | {"cell_2": [0, np.nan]}), "cell_2"),
    ],
)
def test_refusals_leave_the_episode_as_it_was(request_, message):
    env = parallel_env(**SMALL)
    env.reset(0)
    before = env.state()
    with pytest.raises(InputError, match=message):
        request_(env)
    assert np.array_equal(env.state(), before)


def test_without_pettingzoo_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, "dis_env.envs.parallel", raising=False)
    with pytest.raises(ModuleNotFoundError, match=r"dis-env\[pettingzoo\]"):
        parallel_env()
