import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dis_env
from dis_env.tasks import Sampler, make_task
from support import assert_mean, gaussian

ID = "DIS/DelayedCSI-v0"


@pytest.mark.parametrize("interferences", [1, 3])
def test_no_steering_earns_more_by_monte_carlo(interferences):
    rng = np.random.default_rng(0)
    envs = gym.make_vec(ID, 12, antennas=3, interferences=interferences, inr_db=(0, 30))
    envs.reset(seed=0)
    link, chosen = envs.link, (envs.oracle_action() + 1) / 2
    for i, r in enumerate(envs.state["csi_correlation"]):
        snr, stale = link.snr()[i, 0], np.sqrt(link.interference[i, 0])
        deviation = np.sqrt((1 - r**2) * link.macro_power[i] / interferences)
        change = deviation * gaussian(rng, 5000, interferences)
        true = r * stale + np.concatenate([change, -change])

        def se(rho, snr=snr, stale=stale, true=true):
            data = max(snr - ((rho * stale) ** 2).sum(), 0)
            return np.log2(1 + data / (1 + (abs(true - rho * stale) ** 2).sum(axis=1))).mean()

        rivals = [*np.linspace(0, 1, 41), *chosen[i] + rng.normal(0, 0.05, (20, interferences))]
        assert se(chosen[i]) >= max(map(se, rivals)) - 1e-3


def test_fresh_csi_is_the_papers_problem():
    envs = gym.make_vec(ID, 500, csi_correlation=1, streams=2, interferences=2, inr_db=(-30, 60))
    envs.reset(seed=0)
    best = dis_env.optimal_steering(envs.link)
    _, rewards, _, _, info = envs.step(envs.oracle_action())
    np.testing.assert_allclose(info["rho"], best.rho, atol=1e-6)
    np.testing.assert_allclose(rewards, best.se, atol=1e-6)


@given(st.floats(0, 1))
def test_channel_power_stays_one_at_every_correlation(r):
    task = make_task(ID, {"csi_correlation": r})
    drawn = task.draw(Sampler([np.random.default_rng(0)], 2000))._asdict()
    assert_mean(abs(drawn["true_h10"]) ** 2, 1, 0)
    assert_mean((drawn["true_h10"] * drawn["h10"].conj()).real, r, 0)


@pytest.mark.parametrize("observation", ["features", "csi"])
def test_the_true_channel_reaches_nothing_but_the_reward(observation, monkeypatch):
    def first_step():
        env = gym.make(ID, observation=observation)
        seen = [env.reset(seed=0)[0], env.unwrapped.link.h10, env.unwrapped.oracle_action()]
        return [*seen, *env.unwrapped.state.values()], env.step(seen[2])[1]

    known, reward = first_step()
    monkeypatch.setattr(Sampler, "complex_normal", lambda _, *s: np.ones((1, *s)))
    other_known, other_reward = first_step()
    np.testing.assert_equal(known, other_known)
    assert reward != other_reward


def test_clarkes_correlation():
    doppler_hz = 3 * 2e9 / 299_792_458
    delays = np.array([0, 1, 2.404826, 3.831706]) / (2 * np.pi * doppler_hz)  # J0's zero and trough
    r = dis_env.csi_correlation(speed_m_per_s=3, carrier_hz=2e9, delay_s=delays)
    np.testing.assert_allclose(r, [1, 0.765198, 0, 0.402759], atol=1e-6)
    gym.make(ID, csi_correlation=dis_env.csi_correlation(3, 2e9, 0.005))
