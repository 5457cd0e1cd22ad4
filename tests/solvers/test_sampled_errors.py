"""The search over sampled errors, which serves where the station's own channel is an estimate."""

import gymnasium as gym
import numpy as np
import pytest

import dis_env  # noqa: F401 (it registers the ids)

UNIT = {"channels": dict.fromkeys(("h0", "h1", "h10"), np.ones((20, 1, 1))), "as_is": True}


@pytest.mark.parametrize(("inr_db", "ratio", "r"), [(20, 0.5, 0.9), (30, 0.7, 0.95)])
def test_with_an_own_channel_all_but_known_it_finds_the_best_expected_se(inr_db, ratio, r):
    # Gauss and Hermite's rule gives the mean over the interference's complex normal error.
    nodes, weights = np.polynomial.hermite.hermgauss(60)
    errors, weights = (nodes[:, None] + 1j * nodes).ravel(), np.outer(weights, weights).ravel()
    rho, power = np.linspace(0, np.sqrt(ratio), 401), 10 ** (inr_db / 10)
    left = power * abs(r + np.sqrt(1 - r**2) * errors[:, None] - rho) ** 2
    best = rho[(weights @ np.log1p(power * (ratio - rho**2) / (1 + left))).argmax()]

    settings = {"inr_db": inr_db, "power_ratio": ratio, "csi_correlation": r}
    env = gym.make("DIS/DelayedCSI-v0", own_csi_correlation=0.999999, **UNIT, **settings)
    env.reset(seed=0)
    # Half the error's variance would move ρ by 0.05.
    assert (env.unwrapped.oracle_action()[0] + 1) / 2 == pytest.approx(best, abs=0.015)
