"""A baseline is what someone else earns on the block, and no action of the learner moves it."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from dis_env import InputError, wrappers
from dis_env.wrappers.vector import PerUnit, SubtractBaseline

TRAFFIC, LINK = "DIS/TrafficHetNet-v0", "DIS/MultiStream-v0"
each_mode = pytest.mark.parametrize("mode", AutoresetMode)


def make(mode=AutoresetMode.NEXT_STEP, **more):
    settings = {"cells": 2, "horizon": 6, "load": 2, "observation": "local"}
    return gym.make_vec(TRAFFIC, 6, autoreset_mode=mode, group_size=3, **settings | more)


def rewards_of(envs, act, steps=15):
    """The rewards over several episodes, for a function of the step and the observations."""
    observations, rewards = envs.reset(seed=3)[0], []
    for step in range(steps):
        observations, reward, terminated, truncated, _ = envs.step(act(step, observations))
        rewards.append(reward)
        if envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED and truncated.any():
            observations = envs.reset(options={"reset_mask": terminated | truncated})[0]
    return np.array(rewards)


def random(seed, shape=(6, 4)):
    return lambda step, _: np.random.default_rng([seed, step]).uniform(-1, 1, shape)


def by_backlog(observations):
    """A policy whose action depends on its memory."""
    return np.tanh(observations.sum(axis=1, keepdims=True) / 9).repeat(4, axis=1)


@each_mode
def test_the_default_is_the_mean_of_the_others_in_the_group(mode):
    plain = rewards_of(make(mode), random(0))
    others = [(1, 2), (0, 2), (0, 1), (4, 5), (3, 5), (3, 4)]
    wanted = plain - plain[:, others].mean(axis=-1)
    got = rewards_of(SubtractBaseline(make(mode)), random(0))
    np.testing.assert_allclose(got, wanted, atol=1e-12)
    assert np.abs(wanted).max() > 0.1


@each_mode
@pytest.mark.parametrize(
    ("baseline", "alone"),
    [
        ({"rho": 0.75}, lambda _, seen: np.tile([0.5, 0.5, 1, 1], (6, 1))),
        ({"policy": by_backlog}, lambda _, seen: by_backlog(seen)),
    ],
)
def test_a_baseline_earns_what_it_would_alone_whatever_the_learner_does(mode, baseline, alone):
    wanted = rewards_of(make(mode), alone)
    assert wanted.any()
    for seed in (0, 1):
        plain = rewards_of(make(mode), random(seed))
        got = rewards_of(SubtractBaseline(make(mode), **baseline), random(seed))
        np.testing.assert_allclose(plain - got, wanted, atol=1e-12)


@pytest.mark.parametrize("reward", ["team", "own", "difference"])
@pytest.mark.parametrize("action", ["physical", "affordable"])
def test_over_rows_each_unit_has_its_own_baseline(reward, action):
    def rows():
        return PerUnit(make(action=action), reward)

    def policy(seen):
        return by_backlog(seen)[:, :2]

    learner = random(0, (12, 2))
    plain, alone = rewards_of(rows(), learner), rewards_of(rows(), lambda _, seen: policy(seen))
    got = rewards_of(SubtractBaseline(rows(), policy=policy), learner)
    np.testing.assert_allclose(got, plain - alone, atol=1e-6)
    in_group = rewards_of(SubtractBaseline(rows()), learner)
    np.testing.assert_allclose(in_group[:, 1], plain[:, 1] - plain[:, [3, 5]].mean(-1), atol=1e-12)


def test_a_single_environment_and_its_spec():
    def rewards(env, action):
        env.reset(seed=0)
        first = [env.step(np.array(action, np.float32))[1] for _ in range(5)]
        env.reset()
        return np.array([*first, env.step(np.array(action, np.float32))[1]])

    settings = {"cells": 2, "horizon": 5, "load": 2}
    env = wrappers.SubtractBaseline(gym.make(TRAFFIC, **settings), rho=0.75)
    learner, fixed = [0, -0.5, 0, 0.5], [0.5, 0.5, 1, 1]
    wanted = np.subtract(*(rewards(gym.make(TRAFFIC, **settings), a) for a in (learner, fixed)))
    np.testing.assert_allclose(
        [rewards(env, learner), rewards(gym.make(env.spec), learner)], [wanted] * 2
    )
    assert wanted.any()


def test_it_sits_among_gymnasiums_wrappers():
    statistics = gym.wrappers.vector.RecordEpisodeStatistics(make())
    envs = SubtractBaseline(gym.wrappers.vector.NormalizeObservation(statistics), rho=0.5)
    got = rewards_of(gym.wrappers.vector.TransformReward(envs, np.arcsinh), random(0))
    wanted = rewards_of(SubtractBaseline(make(), rho=0.5), random(0))
    np.testing.assert_allclose(got, np.arcsinh(wanted))
    returns = rewards_of(make(), random(0), 6).sum(axis=0)
    np.testing.assert_allclose(list(statistics.return_queue)[:6], returns)


@pytest.mark.parametrize(
    ("wrap", "fix"),
    [
        (lambda: SubtractBaseline(gym.make_vec(LINK, 4)), "group_size=8"),
        (lambda: SubtractBaseline(gym.make_vec(LINK, 2, "sync"), rho=1), "vectorization_mode"),
        (lambda: SubtractBaseline(make(), rho=1, policy=by_backlog), "one of rho and policy"),
        (lambda: SubtractBaseline(make(), rho=2), "from 0 to 1"),
        (lambda: SubtractBaseline(make(), policy="paper"), "function"),
        (lambda: wrappers.SubtractBaseline(gym.make(LINK)), "one of rho and policy"),
        (lambda: wrappers.SubtractBaseline(make(), rho=1), "dis_env.wrappers.vector"),
    ],
)
def test_a_mistake_names_its_fix(wrap, fix):
    with pytest.raises(InputError, match=fix):
        wrap()
