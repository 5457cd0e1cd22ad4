"""What a caller asks of a running environment is done or refused, never ignored."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from dis_env import ENV_IDS, InputError
from support import powers

ID = "DIS/SingleStream-v0"


def rewards(env, steps=3):
    action = np.full(env.action_space.shape, 0.4, np.float32)
    return np.array([env.step(action)[1] for _ in range(steps)])


def single(env_id=ID, **settings):
    return gym.make(env_id, horizon=3, **settings)


def vector(env_id=ID, **settings):
    return gym.make_vec(env_id, 2, horizon=3, **settings)


both = pytest.mark.parametrize("make", [single, vector])


@both
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_options_play_as_a_new_environment_with_those_settings(make, env_id):
    env, fresh = make(env_id), make(env_id, split="test", **powers(env_id, 30))
    env.reset(seed=1)
    rewards(env, 1)
    options = powers(env_id, 30) | {"split": "test", "of_a_wrapper": 1}
    np.testing.assert_array_equal(env.reset(seed=4, options=options)[0], fresh.reset(seed=4)[0])
    np.testing.assert_array_equal(rewards(env), rewards(fresh))
    np.testing.assert_array_equal(env.reset()[0], fresh.reset()[0])
    assert env.unwrapped.scenario == fresh.unwrapped.scenario


@both
def test_configure_waits_for_the_next_episode(make):
    env, twin = make(inr_db=5), make(inr_db=5)
    env.reset(seed=0), twin.reset(seed=0)
    env.unwrapped.configure(inr_db=30)
    env.unwrapped.configure(horizon=7)
    np.testing.assert_array_equal(rewards(env), rewards(twin))
    assert env.unwrapped.scenario.inr_db == 5
    env.reset() if make is single else rewards(env, 1)
    assert np.all(env.unwrapped.link.inr_db == 30) and env.unwrapped.scenario.horizon == 7
    assert np.all(rewards(env, 7) > 0)


def test_none_restores_a_default_and_geometry_replaces_the_powers():
    env = single(inr_db=5)
    env.reset(options={"geometry": {"pico_distance_m": 20}})
    assert env.unwrapped.scenario.inr_db is None
    env.reset(options={"geometry": None})
    assert env.unwrapped.scenario == single().unwrapped.scenario


@both
@pytest.mark.parametrize("change", [{"streams": 2}, {"observation": "csi"}, {"inr_db": "loud"}])
def test_a_refused_change_leaves_all_as_it_was(make, change):
    env, twin = make(), make()
    for request in (lambda: env.unwrapped.configure(**change), lambda: env.reset(options=change)):
        with pytest.raises(InputError, match=next(iter(change))):
            request()
    np.testing.assert_array_equal(env.reset(seed=0)[0], twin.reset(seed=0)[0])


@both
def test_assigning_the_scenario_is_refused(make):
    with pytest.raises(InputError, match="configure"):
        make().unwrapped.scenario = 30


def test_copies_out_of_step_cannot_change_apart():
    envs = vector()
    envs.reset(seed=0)
    rewards(envs, 1)
    with pytest.raises(InputError, match="reset_mask"):
        envs.reset(options={"reset_mask": np.array([True, False]), "inr_db": 30})
    envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(InputError, match="options"):
        envs.configure(inr_db=30)


@both
def test_np_random_seed_replays_an_unseeded_episode(make):
    env, again, other = make(), make(), make()
    first = env.reset()[0]
    np.testing.assert_array_equal(again.reset(seed=env.unwrapped.np_random_seed)[0], first)
    np.testing.assert_array_equal(rewards(env), rewards(again))
    assert not np.array_equal(other.reset()[0], first)


@both
def test_setting_np_random_decides_the_next_episode(make):
    firsts = []
    for seed, generator in ((0, 7), (1, 7), (0, 8)):
        env = make()
        env.reset(seed=seed)
        env.unwrapped.np_random = np.random.default_rng(generator)
        firsts.append(env.reset()[0])
        assert env.unwrapped.np_random_seed == -1
    assert np.array_equal(firsts[0], firsts[1]) and not np.array_equal(firsts[0], firsts[2])


@both
def test_a_limit_beyond_the_horizon_warns(make):
    with pytest.warns(UserWarning, match="pass horizon=500"):
        make(max_episode_steps=500).reset()
    make(max_episode_steps=3).reset()


def test_a_time_limit_wrapper_beyond_the_horizon_warns():
    with pytest.warns(UserWarning, match="pass horizon=500"):
        gym.wrappers.TimeLimit(single(), 500).reset()


@both
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_pending_change_survives_copying(make, clone):
    env = make().unwrapped
    env.reset(seed=0)
    env.configure(inr_db=30)
    twin = clone(env)
    np.testing.assert_array_equal(twin.reset()[0], env.reset()[0])
    assert twin.scenario.inr_db == 30


def test_a_frame_follows_new_settings():
    env, fresh = single(render_mode="rgb_array"), single(render_mode="rgb_array", inr_db=30)
    env.reset(seed=0), rewards(env, 1)
    env.reset(seed=1, options={"inr_db": 30}), fresh.reset(seed=1)
    np.testing.assert_array_equal(env.render(), fresh.render())


@both
@pytest.mark.parametrize(("option", "meant"), [("inr", "inr_db"), ("Horizn", "horizon")])
def test_an_option_that_is_nearly_a_setting_is_refused(make, option, meant):
    with pytest.raises(InputError, match=f"Did you mean '{meant}'"):
        make().reset(options={option: 30})


@both
def test_options_of_the_wrong_kind_are_refused(make):
    with pytest.raises(InputError, match="dict of settings"):
        make().reset(options=[("inr_db", 30)])
