"""The batched environment against Gymnasium's own loop over single ones."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from dis_env import ENV_IDS, InputError


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:  # `np.testing` would take longer than the steps
        ours, theirs = np.asarray(ours), np.asarray(theirs)
        assert ours.dtype == theirs.dtype and np.array_equal(ours, theirs)


class NoInfoAtReset(gym.Wrapper):
    """The batch masks a reset's `info`, which in a single environment holds zeros."""

    def reset(self, **arguments):
        return self.env.reset(**arguments)[0], {}


def pair(env_id, mode, copies=3, **settings):
    singles = [lambda: NoInfoAtReset(gym.make(env_id, **settings))] * copies
    batched = gym.make_vec(env_id, copies, autoreset_mode=mode, **settings)
    return batched, SyncVectorEnv(singles, autoreset_mode=mode)


def play_together(batched, singles, steps, reset_at=()):
    assert_same(batched.reset(seed=7), singles.reset(seed=7 * 2**32))
    batched.action_space.seed(0)
    for step in range(steps):
        action = batched.action_space.sample()
        result = batched.step(action)
        assert_same(result, singles.step(action))
        mask = (result[2] | result[3]) & (batched.autoreset_mode == AutoresetMode.DISABLED)
        if step in reset_at:
            mask[step % len(mask)] = True
        if mask.any():
            options = {"reset_mask": mask}
            assert_same(batched.reset(options=options), singles.reset(options=dict(options)))
            assert options["reset_mask"] is mask


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("mode", AutoresetMode)
def test_each_copy_plays_a_single_environments_episodes(env_id, mode):
    play_together(*pair(env_id, mode, horizon=40), 130, reset_at=(52, 57))


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("limit", [3, 5, 8])
@pytest.mark.filterwarnings("ignore:max_episode_steps=8 can only shorten")
def test_max_episode_steps_ends_episodes_alike(env_id, limit):
    play_together(*pair(env_id, AutoresetMode.NEXT_STEP, horizon=5, max_episode_steps=limit), 14)


@pytest.mark.parametrize("horizon", [1, 31, 32, 64])
def test_horizons_at_the_edge_of_a_chunk(horizon):
    envs = pair("DIS/MultiInterference-v0", AutoresetMode.NEXT_STEP, horizon=horizon)
    play_together(*envs, 3 * horizon + 5, reset_at=(3,))


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_number_of_copies_changes_nothing(env_id):
    few, many = gym.make_vec(env_id, 2), gym.make_vec(env_id, 150)
    assert_same(few.reset(seed=[2**63 + 5, 2**63 + 149])[0], many.reset(seed=2**31)[0][[5, 149]])
    for _ in range(40):
        ours, theirs = (envs.step(np.zeros(envs.action_space.shape)) for envs in (few, many))
        assert_same(ours[:2], (theirs[0][[5, 149]], theirs[1][[5, 149]]))


def test_the_mode_belongs_to_the_instance():
    first = gym.make_vec("DIS/SingleStream-v0", 2, autoreset_mode="SameStep")
    second = gym.make_vec("DIS/SingleStream-v0", 2)
    assert first.metadata["autoreset_mode"] == first.autoreset_mode == AutoresetMode.SAME_STEP
    assert second.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP


def test_misuse():
    envs = gym.make_vec("DIS/SingleStream-v0", 2, autoreset_mode="Disabled", horizon=1)
    action = np.zeros((2, 1))
    with pytest.raises(ResetNeeded):
        envs.step(action)
    with pytest.raises(InputError, match="3 seeds, and 2 are needed"):
        envs.reset(seed=[1, 2, 3])
    with pytest.raises(InputError, match="reset_mask"):
        envs.reset(options={"reset_mask": [0, 1]})
    envs.reset()
    envs.step(action)
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step(action)
    with pytest.raises(InputError, match="GiB"):
        gym.make_vec("DIS/SingleStream-v0", 100_000, antennas=256)


def test_call_and_get_attr_answer_as_gymnasiums_own_do():
    options = {"inr_db": 7, "horizon": 5, "render_mode": "rgb_array"}
    both = pair("DIS/PowerBudget-v0", AutoresetMode.NEXT_STEP, 2, **options)
    answers = []
    for envs in both:
        envs.reset(seed=0)
        names = ["inr_db", "state", "action_space", "render_mode", "observation_names"]
        answers.append([envs.get_attr(name) for name in names])
        answers[-1] += [envs.call("oracle_action"), envs.call("render"), envs.call("horizon")]
        answers[-1] += [[link.h0 for link in envs.get_attr("link")]]
        answers[-1] += [envs.call("configure", inr_db=9), envs.get_attr("inr_db")]
    np.testing.assert_equal(*answers)
    with pytest.raises(InputError, match="oracle_action"):
        both[0].call("step")
