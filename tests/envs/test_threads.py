"""Neither threads nor how far one copy draws ahead may change a result."""

import threading
import time

import gymnasium as gym
import numpy as np
import pytest

import dis_env
from dis_env import InputError, Link
from dis_env._utils import threads
from dis_env.envs import prefetch
from support import gaussian

IDS = ["JointPower", "DelayedCSI", "Network", "MMSEReceiver", "FairHetNet"]


@pytest.fixture
def small_groups(monkeypatch):
    monkeypatch.setattr(prefetch, "_ENTRIES_AT_ONCE", 1)


@pytest.fixture
def pools(monkeypatch):
    """The size of each pool that is started."""
    sizes, real = [], threads.ThreadPoolExecutor
    monkeypatch.setattr(threads, "ThreadPoolExecutor", lambda n, _: sizes.append(n) or real(n))
    return sizes


def play(env_id, count, **settings):
    envs = gym.make_vec(env_id, 6, threads=count, horizon=40, **settings)
    envs.action_space.seed(0)
    seen = [envs.reset(seed=0)[0]]
    for step in range(50):
        if step == 9:
            seen.append(envs.reset(options={"reset_mask": np.arange(6) % 2 == 0})[0])
        seen += envs.step(envs.action_space.sample())[:2]
    return seen


@pytest.mark.parametrize("name", IDS)
def test_threads_play_the_same_episodes(name, small_groups, pools):
    alone = play(f"DIS/{name}-v0", 1, block_correlation=0.5)
    assert not pools
    np.testing.assert_equal(play(f"DIS/{name}-v0", 3, block_correlation=0.5), alone)
    assert max(pools) == 3


def test_a_simulator_with_a_global_generator_is_never_called_twice_at_once(small_groups):
    shared = {}

    def draw(rng, blocks):
        shared["rng"] = np.random.default_rng(rng.integers(2**32))
        time.sleep(0.001)
        return [gaussian(shared["rng"], blocks, 2, 2) for _ in range(3)]

    np.testing.assert_equal(*(play("DIS/MultiStream-v0", n, channels=draw) for n in (1, 3)))


@pytest.mark.parametrize(("name", "copies"), [*zip(IDS, (1100, 600, 70, 300, 260), strict=True)])
def test_threads_find_the_same_oracle_actions(name, copies, pools):
    def actions(count):
        envs = gym.make_vec(f"DIS/{name}-v0", copies, threads=count, horizon=1)
        envs.reset(seed=0)
        pools.clear()
        return envs.oracle_action()

    np.testing.assert_array_equal(actions(1), actions(2))
    assert pools


@pytest.mark.parametrize("search", [dis_env.optimal_allocation, dis_env.optimal_mmse_steering])
def test_the_searches_take_threads(search, pools):
    link = Link(*gaussian(np.random.default_rng(0), 3, 4200, 2, 2), 10, 1, 2, 2)
    np.testing.assert_array_equal(search(link).rho, search(link, threads=2).rho)
    assert pools == [2]


def test_evaluate_calls_a_policy_on_the_callers_thread(small_groups, pools):
    callers = set()

    def policy(observations):
        callers.add(threading.current_thread())
        return np.tanh(observations[:, :1])

    one, two = (dis_env.evaluate(policy, "DIS/SingleStream-v0", 9, threads=n) for n in (1, 2))
    assert one.se == two.se
    assert pools
    assert callers == {threading.current_thread()}


def test_bad_numbers_of_threads_are_refused():
    with pytest.raises(InputError, match="threads must be"):
        gym.make_vec("DIS/MultiStream-v0", 2, threads=0)
    with pytest.raises(InputError, match="threads must be"):
        dis_env.evaluate("paper", episodes=2, threads=1.5)
    with pytest.raises(InputError, match="environment has no work to share"):
        gym.make("DIS/MultiStream-v0", threads=2)


def spawning(rng, blocks):
    return [gaussian(child, blocks, 4, 4) for child in rng.spawn(3)]


@pytest.mark.parametrize(
    ("name", "fading"),
    [
        ("MMSEReceiver", {"block_correlation": 0.7}),
        ("HetNet", {}),
        ("JointPower", {"channels": spawning}),
    ],
)
def test_one_copy_plays_what_it_would_among_many_however_early_it_is_reset(name, fading):
    settings = fading | {"horizon": 300}
    env = gym.make(f"DIS/{name}-v0", **settings)
    envs = gym.make_vec(f"DIS/{name}-v0", 2, **settings)
    actions = np.zeros(envs.action_space.shape, np.float32)
    for seed, steps in (3, 40), (None, 33), (None, 2), (None, 300), (None, 64), (5, 1), (None, 1):
        np.testing.assert_array_equal(env.reset(seed=seed)[0], envs.reset(seed=[seed, 0])[0][0])
        for _ in range(steps):
            ours, theirs = env.step(actions[0]), envs.step(actions)
            np.testing.assert_array_equal(ours[0], theirs[0][0])
            assert ours[1] == theirs[1][0]
