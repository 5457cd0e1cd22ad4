"""What holds for every id."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

import dis_env
from dis_env import ENV_IDS, InputError
from support import STEERING_IDS, powers

every_id = pytest.mark.parametrize("env_id", ENV_IDS)
both_observations = pytest.mark.parametrize("raw", [False, True])


def seeing(env_id, raw):
    """Power control has no raw channels, so its other observation is the local one."""
    return ("csi" if env_id in STEERING_IDS else "local") if raw else "features"


@every_id
@both_observations
def test_checkers_pass_without_a_warning(env_id, raw):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    observation = seeing(env_id, raw)
    env = gym.make(env_id, observation=observation, horizon=9).unwrapped
    # Every id's frames have a test of their own. These three have the three kinds of picture.
    renders = not raw and env_id in ("DIS/SingleStream-v0", "DIS/HetNet-v0", "DIS/PowerControl-v0")
    check_env(env, skip_render_check=not renders)
    sb3_check_env(gym.make(env_id, observation=observation))


@every_id
def test_the_checks_that_users_run_on_their_tasks(env_id):
    import torch  # noqa: F401 (so that the gradient is checked)

    dis_env.check_task(env_id, horizon=4)


@every_id
@both_observations
def test_observations_are_fresh_bounded_and_vary(env_id, raw):
    observation = seeing(env_id, raw)
    ranges = {} if env_id in ENV_IDS[8:] else {"inr_db": (0, 20), "power_ratio": (1, 9)}
    env = gym.make(env_id, observation=observation, horizon=3, **ranges)
    env.action_space.seed(0)
    seen = []
    for seed in range(12):
        seen.append(env.reset(seed=seed)[0])
        seen += [env.step(env.action_space.sample())[0] for _ in range(3)]
    assert all(one in env.observation_space for one in seen)
    assert not any(map(np.shares_memory, seen, seen[1:]))
    varying = np.ptp(seen, axis=0) > 0  # a local row marks its six neighbours with a 1
    assert varying.all() or (observation == "local" and varying.mean() > 0.8)


@every_id
def test_only_seeds_and_splits_change_the_channels(env_id):
    def channels(seed=0, action=0.0, **settings):
        env = gym.make(env_id, horizon=100, **settings)
        env.reset(seed=seed)
        for _ in range(40):
            env.step(np.full(env.action_space.shape, action))
        return env.unwrapped.link.h10 if env_id in STEERING_IDS else env.unwrapped.state["gains"]

    np.testing.assert_array_equal(
        channels(), channels(action=0.7, observation=seeing(env_id, True))
    )
    draws = [channels(), channels(1), channels(split="test"), channels(split="validation")]
    assert len({draw.tobytes() for draw in draws}) == 4


@every_id
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, num_envs=3, **k)])
def test_a_copy_made_in_mid_episode_plays_on_alike(env_id, clone, make):
    env = make(env_id, horizon=140)
    action = np.full(env.action_space.shape, -0.5)
    env.reset(seed=1)
    env.step(action)
    twin = clone(env)
    for _ in range(139):
        assert data_equivalence(env.step(action), twin.step(action), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


@every_id
@pytest.mark.parametrize("inr_db", [-100, 100])
def test_extreme_powers_stay_finite(env_id, inr_db):
    envs = gym.make_vec(env_id, 8, horizon=4, **powers(env_id, inr_db))
    assert envs.reset(seed=0)[0] in envs.observation_space
    for value in (None, -1, 1, None):
        action = envs.oracle_action() if value is None else np.full(envs.action_space.shape, value)
        assert action.astype(np.float32) in envs.action_space
        observations, rewards, *_ = envs.step(action)
        assert observations in envs.observation_space
        assert (
            np.isfinite(rewards).all() and (rewards * (-1 if "Traffic" in env_id else 1) >= 0).all()
        )


@every_id
def test_actions_are_clipped_and_bad_ones_lose_nothing(env_id):
    env, twin = gym.make(env_id).unwrapped, gym.make(env_id).unwrapped
    ones = np.ones(env.action_space.shape)
    with pytest.raises(ResetNeeded, match="reset"):
        env.step(ones)
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match=rf"shape \(1, {ones.size}\).*\({ones.size},\)"):
        env.step(ones[None])
    with pytest.raises(InputError, match="NaN"):
        env.step(ones * np.nan)
    with pytest.raises(InputError, match="real numbers"):
        env.step(ones * 1j)
    assert data_equivalence(env.step(ones * np.inf), twin.step(ones.tolist()), exact=True)


@every_id
def test_the_horizon_ends_the_episode(env_id):
    env = gym.make(env_id, horizon=2)
    env.reset(seed=0)
    action, budget = np.zeros(env.action_space.shape), "Budget" in env_id or "Fair" in env_id
    assert env.step(action)[2:4] == (False, False)
    assert env.step(action)[2:4] == (budget, not budget)
    with pytest.raises(ResetNeeded):
        env.step(action)


@pytest.mark.parametrize("env_id", ENV_IDS[:3])
def test_the_oracle_earns_what_it_predicts(env_id):
    env = gym.make(env_id)
    env.reset(seed=3)
    for _ in range(100):
        link = env.unwrapped.link
        best = dis_env.optimal_steering(link)
        _, reward, _, _, info = env.step(env.unwrapped.oracle_action())
        assert reward == pytest.approx(best.se, abs=1e-9)
        np.testing.assert_allclose(info["rho"], best.rho, atol=1e-7)
        share = link.steering_power(info["rho"]).sum() / link.pico_power
        assert info["steering_share"] == pytest.approx(share)


def test_operating_points_follow_their_laws():
    from scipy.stats import kstest

    envs = gym.make_vec("DIS/SingleStream-v0", 2000, horizon=1)
    envs.reset(seed=0)
    link = envs.link
    assert kstest(link.inr_db / 20, "uniform").pvalue > 0.001
    assert kstest((np.log10(link.power_ratio) + 1) / 3, "uniform").pvalue > 0.001
    assert kstest(abs(np.array([link.h0, link.h1, link.h10])).ravel() ** 2, "expon").pvalue > 0.001


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"streams": 3}, "streams=3 needs 3 antennas.*at most streams=2"),
        ({"macro_user_antennas": 1}, "interferences=2.*its user 1"),
        ({"inr_db": (20, 0)}, r"reversed range \(20, 0\); write \(0, 20\)"),
        ({"power_ratio": 0}, "power_ratio must be a number from 1e-20.*not 0"),
        ({"inr_db": float("nan")}, "inr_db must be a number.*not nan"),
        ({"inr": 3}, "'inr'. Did you mean 'inr_db'"),
        ({"observation": "feature"}, "Did you mean 'features'"),
        ({"horizon": 2.5}, "horizon must be a whole number"),
        ({"streams": True}, "streams must be a whole number"),
        ({"antennas": 10**6}, "from 1 to 256"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make("DIS/MultiStream-v0", **settings)


def test_importing_is_light():
    heavy = ("torch", "matplotlib", "numba", "scipy", "h5py", "dis_agents")
    code = f"import sys, dis_env; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
