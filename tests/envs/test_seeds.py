"""Two integer seeds share nothing, wherever one seed becomes many."""

import gymnasium as gym
import numpy as np
import pytest

import dis_agents
import dis_env
from dis_env import InputError

ID = "DIS/MultiStream-v0"


def from_vector(seed):
    return gym.make_vec(ID, 4).reset(seed=seed)[0]


def from_functional(seed):
    return dis_env.functional(ID, horizon=100).reset(seed, 4)[1]


def from_adapter(seed):
    return dis_agents.make_vec_env(ID, 4, seed).reset()


def from_singles(seeds):
    return np.array([gym.make(ID).reset(seed=seed)[0] for seed in seeds])


each_form = pytest.mark.parametrize("first", [from_vector, from_functional, from_adapter])


@each_form
def test_seeds_share_no_episode(first):
    rows = np.concatenate([first(seed) for seed in (0, 1, 2, 3, 2**32)])
    assert len(np.unique(rows, axis=0)) == 20


@each_form
def test_the_seed_0_and_a_list_are_single_environments_seeds(first):
    np.testing.assert_array_equal(first(0), from_singles(range(4)))
    for seeds in ([5, 3, 3, 70], np.array([1, 2, 3, 4]), range(8, 12)):
        np.testing.assert_array_equal(first(seeds), from_singles(map(int, seeds)))


@each_form
@pytest.mark.parametrize("seed", [-1, 0.5, "0", [1, 2], np.zeros((4, 1)), np.random.default_rng(0)])
def test_what_is_no_seed_is_refused(first, seed):
    with pytest.raises(InputError, match="seed"):
        first(seed)


def test_sb3s_own_seeding_of_the_adapter_shares_nothing():
    from stable_baselines3 import PPO

    models = [PPO("MlpPolicy", dis_agents.make_vec_env(ID, 4), seed=seed) for seed in (0, 1, 2)]
    assert len(np.unique(np.concatenate([model.env.reset() for model in models]), axis=0)) == 12


@pytest.mark.parametrize("seed", [None, 0, 3])
def test_each_sub_environment_tells_the_seed_that_replays_it(seed):
    envs = gym.make_vec(ID, 4)
    observations = envs.reset(seed=seed)[0]
    np.testing.assert_array_equal(from_singles(envs.get_attr("np_random_seed")), observations)
    np.testing.assert_array_equal(from_vector(envs.np_random_seed), observations)
    envs.reset(seed=[1, 2, 3, 4])
    assert envs.np_random_seed == -1
