"""Intervals on recorded data count its blocks, or are not given."""

import importlib

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from dis_env import Evaluator, evaluate, sweep
from dis_env.evaluation.pieces import correlation_reach
from support import ROOT, gaussian

POWER, LINK = "DIS/PowerControl-v0", "DIS/SingleStream-v0"


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("interval_coverage")


def half_power(seen):
    return np.zeros((len(seen), 2))


def sum_se(gains, power):
    own, cross = gains[:, [0, 1], [0, 1]], gains[:, [0, 1], [1, 0]]
    return np.log2(1 + power * own / (1 + power * cross)).sum(axis=1)


def student(mean, pieces):
    half = 1.1 * stats.t.ppf(0.975, len(pieces) - 1) * stats.sem(pieces)
    return pytest.approx((mean - half, mean + half))


def test_an_interval_is_students_over_sixteen_pieces():
    """An episode goes round its piece sixteen times, and round the whole once."""
    gains = 5 * np.random.default_rng(0).exponential(size=(160, 2, 2))
    evaluator = Evaluator(POWER, 16, gains=gains, split="all", horizon=160, oracle=False)
    half, full = evaluator.score(half_power), evaluator.score("full-power")
    own, other = (sum_se(gains, power).reshape(16, 10).mean(axis=1) for power in (0.5, 1))
    assert half.reward == pytest.approx(own.mean()) and half.reward_ci == student(own.mean(), own)
    gain, ends = half.gain_over(full)
    assert gain == pytest.approx((own - other).mean()) and ends == student(gain, own - other)
    assert not half.remarks


def test_the_regret_and_the_gap_closed_are_paired_piece_by_piece():
    h = tuple(gaussian(np.random.default_rng(1), 3, 160, 2, 2))
    settings = {"split": "all", "inr_db": 10, "power_ratio": 1, "normalize": False}
    score = evaluate("mf", LINK, 8, channels=h, horizon=160, **settings)

    def on_pieces(policy):
        pieces = (tuple(x[first : first + 20] for x in h) for first in range(0, 160, 20))
        evaluators = (
            Evaluator(LINK, 1, channels=p, horizon=20, as_is=True, **settings) for p in pieces
        )
        return np.array([one.record(policy).se[0] for one in evaluators])

    own, oracle, fixed = map(on_pieces, ("mf", "oracle", score.fixed_rho))
    assert score.regret_ci == student((oracle - own).mean(), oracle - own)
    gap = (oracle - fixed).mean()
    closed = (own - fixed).mean() / gap
    assert score.gap_closed_ci == student(closed, (own - fixed - closed * (oracle - fixed)) / gap)


def test_a_wrapped_policy_meets_the_pieces_too():
    gains = np.random.default_rng(0).exponential(size=(400, 2, 2))
    evaluator = Evaluator(POWER, 12, gains=gains, horizon=5, oracle=False)
    wrapped = evaluator.score(half_power, wrapper=gym.wrappers.ClipAction)
    assert wrapped.reward_ci == pytest.approx(evaluator.score(half_power).reward_ci)


@pytest.mark.parametrize("kind", ["gains", "channels", "pool", "network_channels", "arrivals"])
def test_independent_blocks_get_an_interval_that_covers(study, kind, monkeypatch):
    monkeypatch.setattr(study, "LONG", 10_000)
    monkeypatch.setattr(study, "EPISODES", 99)
    found = study.measure(kind, 2000, 0, sets=8).values()
    assert all(one.given == 8 for one in found)
    assert np.mean([one.covered for one in found]) >= 6.5


@pytest.mark.parametrize(("blocks", "correlation", "why"), [(100, 0, "15"), (2000, 0.99, "alike")])
def test_too_few_or_too_alike_blocks_get_none_and_a_remark(study, blocks, correlation, why):
    gains = abs(study.fading(np.random.default_rng(0), correlation, blocks, 2, 2)) ** 2
    score = evaluate(half_power, POWER, 20, gains=gains, horizon=2)
    assert np.isnan([score.reward_ci, score.regret_ci, score.gap_closed_ci]).all()
    assert np.isnan(score.gain_over(score)[1]).all() and why in score.remarks[0]
    seeds = {"seeds": [half_power, "full-power"]}
    found = sweep(seeds, POWER, over={"horizon": [2]}, episodes=20, gains=gains)
    assert np.isnan(found.rows[0]["reward_low"]) and score.remarks[0] in found.to_text()


def test_the_reach_of_a_known_correlation(study):
    """With r_k = r^k it is 2r / (1 − r²). A block's packet is alike however its subcarriers are."""
    rng = np.random.default_rng(0)
    levels = study.fading(rng, 0.8, 30_000, 1).real
    assert correlation_reach(100 + levels) == pytest.approx(1.6 / 0.36, rel=0.2)
    assert correlation_reach(100 + rng.normal(size=(3000, 1))) < 1
    packets = 100 + levels[:10_000, None] + rng.normal(size=(30, 1))
    assert correlation_reach(packets.reshape(-1, 1), 30) == pytest.approx(30 * 1.6 / 0.36, rel=0.3)


@pytest.mark.parametrize(("blocks", "split"), [(2, "all"), (40, "test")])
def test_data_that_is_not_held_out_is_not_called_test(blocks, split):
    gains = np.random.default_rng(0).exponential(size=(blocks, 2, 2))
    assert evaluate("full-power", POWER, 2, gains=gains, horizon=2, oracle=False).split == split
