"""Oracles and bounds where the answer is known, and what each version of an oracle earns."""

import gymnasium as gym
import numpy as np
import pytest

from dis_env import evaluate

pytestmark = pytest.mark.filterwarnings("ignore::dis_env.ChannelWarning")  # matrices by hand

BUDGET = "DIS/PowerBudget-v0"
AS_GIVEN = {"inr_db": 0, "power_ratio": 1, "normalize": False, "axes": "block,rx,tx", "as_is": True}


def quiet(gains):
    """Blocks of one antenna, with these power gains and no interference."""
    h0 = np.sqrt(gains).reshape(-1, 1, 1)
    return h0, np.ones_like(h0), np.zeros_like(h0)


@pytest.mark.parametrize(("split", "gain"), [("train", 1), ("validation", 0.625), ("test", 4)])
def test_the_budget_oracle_expects_the_training_blocks_on_every_split(split, gain):
    channels = quiet(np.repeat([1, 0.625, 4], [70, 15, 15]))
    env = gym.make(BUDGET, channels=channels, split=split, horizon=3, **AS_GIVEN)
    env.reset(seed=0)
    # Water-filling of three units over this block and two of gain 1.
    expected = (3 + 1 / gain + 2) / 3 - 1 / gain
    power = env.step(env.unwrapped.oracle_action())[4]["power"]
    assert power == pytest.approx(expected, abs=1 / 8)  # the programme's step


def test_hindsight_keeps_to_the_peak_power():
    channels = quiet([8.0, 0, 0, 0])
    settings = {"channels": channels, "split": "all", "horizon": 4, "peak_power": 2}
    score = evaluate("hindsight", BUDGET, 2, **settings, **AS_GIVEN)
    assert score.se == pytest.approx(np.log2(1 + 2 * 8) / 4)


def test_water_filling_by_hand():
    h0 = np.diag([2.0, 1.0])[None]
    settings = {"channels": (h0, h0, 0 * h0), "streams": 2, "interferences": 1, "horizon": 1}
    score = evaluate("water-filling", "DIS/JointPower-v0", 1, **settings, **AS_GIVEN)
    assert score.se == pytest.approx(np.log2(1 + 4 * 7 / 8) + np.log2(1 + 1 / 8))


def test_the_genie_earns_the_best_that_the_true_channel_allows():
    envs = gym.make_vec("DIS/DelayedCSI-v0", 20, split="test", horizon=1)
    envs.reset(seed=0)
    snr = envs.link.snr()[:, 0]
    true = snr / envs.step(-np.ones((20, 1)))[4]["sinr"][:, 0] - 1  # heard without steering
    rho = np.linspace(0, 1, 10_001)[:, None]
    best = np.log2(1 + ((snr - rho**2 * true) / (1 + (1 - rho) ** 2 * true)).max(axis=0))
    genie = evaluate("genie", "DIS/DelayedCSI-v0", 20, horizon=1)
    np.testing.assert_allclose(genie.episode_se, best, atol=1e-5)


@pytest.mark.parametrize(
    ("env_id", "settings", "version", "se"),
    [
        ("DIS/Network-v0", {"horizon": 1}, 2, 13.8608541),
        ("DIS/Network-v0", {"horizon": 1, "cells": 7}, 2, 21.5773674),
        ("DIS/PowerBudget-v0", {"horizon": 8}, 2, 2.4616668),
        ("DIS/DelayedCSI-v0", {"horizon": 2, "interferences": 2, "inr_db": (0, 40)}, 1, 3.3631611),
        ("DIS/JointPower-v0", {"horizon": 2}, 1, 9.4420475),
    ],
)
def test_an_oracle_whose_answers_change_has_a_new_version(env_id, settings, version, se):
    """Every published gap rests on these. They are what each version earns, not proven optima.

    A weaker search would flatter every agent, and still beat each baseline and coarse grid.
    """
    score = evaluate("oracle", env_id, 256, **settings)
    assert (score.oracle_version, score.se) == (version, pytest.approx(se, abs=1e-6))


@pytest.mark.parametrize(
    ("env_id", "horizon", "version", "reward"),
    [
        ("DIS/MMSEReceiver-v0", 1, 2, 8.7793),
        ("DIS/HetNet-v0", 1, 3, 37.9136),
        ("DIS/FairHetNet-v0", 2, 3, 23.2714),
        ("DIS/PracticalHetNet-v0", 1, 3, 34.3391),
        ("DIS/TrafficHetNet-v0", 4, 2, -0.8686),
        ("DIS/PowerControl-v0", 1, 3, 3.0060),
    ],
)
def test_a_search_whose_answers_change_has_a_new_version(env_id, horizon, version, reward):
    """Likewise, with room for another processor's rounding to end in another local optimum."""
    score = evaluate("oracle", env_id, 128, horizon=horizon)
    assert (score.oracle_version, score.reward) == (version, pytest.approx(reward, rel=3e-4))
