"""What the means and percentiles of a score or a sweep are taken over."""

import numpy as np
import pytest

import dis_env

POWER = "DIS/PowerControl-v0"
# At full power the two links have SINRs of 9/3 and 2/2, and so SEs of 2 and 1.
LINKS = {"gains": np.array([[9.0, 2.0], [1.0, 2.0]]), "horizon": 2, "oracle": False}


def test_the_fifth_percentile_counts_episodes_in_which_nobody_earns():
    def silent_at_first(seen):
        actions = np.ones((len(seen), 2))
        actions[0] = -1
        return actions

    score = dis_env.evaluate(silent_at_first, POWER, 15, **LINKS)
    # The 30 SEs begin 0, 0, 1, and the percentile has the rank 0.05 · 29 = 1.45.
    assert score.user_se_p5 == pytest.approx(0.45)


def test_metrics_are_means_over_more_episodes_than_one_batch_has():
    metrics = dis_env.evaluate("full-power", POWER, 1100, **LINKS).metrics
    assert metrics["se"] == pytest.approx(1.5)
    assert metrics["power_fractions"] == pytest.approx(1)


def test_a_sweeps_rho_is_the_mean_over_the_steering_factors():
    def policy(seen):
        return np.tile(2 * np.array([0.1, 0.2, 0.3, 0.8]) - 1, (len(seen), 1))

    settings = {"streams": 2, "interferences": 2, "horizon": 2, "oracle": False}
    (row,) = dis_env.sweep(
        {"ours": policy}, "DIS/MultiStream-v0", over={"inr_db": [10]}, episodes=5, **settings
    ).rows
    assert [row["rho_low"], row["rho"], row["rho_high"]] == pytest.approx([0.35] * 3)
