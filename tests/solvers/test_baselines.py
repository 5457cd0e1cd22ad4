"""The networks' baselines: what they know, their arithmetic, and the oracle above them."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from dis_env import evaluate
from dis_env.evaluation import rules
from dis_env.tasks import FairHetNet, HetNet, PowerControl, PracticalHetNet, TrafficHetNet

WIDE = 10 ** np.random.default_rng(0).uniform(-2, 9, (200, 5, 5))
PUBLISHED = {
    "HetNet": {
        "wmmse": 37.6539,
        "wmmse-momentum": 37.98385,
        "wmmse-multistart": 38.25932,
        "ascent": 37.65842,
        "delayed-wmmse": 36.32205,
        "delayed-ascent": 36.36659,
        "local-pricing": 36.66774,
        "power-control": 29.47126,
    },
    "FairHetNet": {
        "wmmse": 23.32712,
        "wmmse-momentum": 23.18435,
        "wmmse-multistart": 23.94008,
        "ascent": 23.49621,
        "delayed-wmmse": 21.65094,
        "delayed-ascent": 22.26796,
        "local-pricing": 20.59882,
        "power-control": 18.02303,
    },
    "PracticalHetNet": {
        "wmmse": 32.93702,
        "wmmse-momentum": 32.32825,
        "wmmse-multistart": 32.37035,
        "ascent": 33.79475,
        "delayed-wmmse": 32.03216,
        "delayed-ascent": 33.41035,
        "local-pricing": 32.60369,
        "power-control": 31.44944,
    },
    "TrafficHetNet": {
        "wmmse": -1.34927,
        "wmmse-momentum": -1.35718,
        "wmmse-multistart": -1.35348,
        "ascent": -1.14046,
        "delayed-wmmse": -1.35547,
        "delayed-ascent": -1.25975,
        "local-pricing": -1.21161,
        "max-weight": -1.31951,
        "myopic": -1.11391,
    },
    "PowerControl": {
        "wmmse": 2.7911,
        "wmmse-momentum": 2.81322,
        "wmmse-multistart": 2.82573,
        "ascent": 2.81693,
        "delayed-wmmse": 1.27376,
        "delayed-ascent": 1.21918,
        "local-pricing": 2.16081,
        "random": 1.29668,
    },
    "HexPowerControl": {
        "wmmse": 82.9482,
        "wmmse-momentum": 81.58051,
        "wmmse-multistart": 82.31064,
        "ascent": 90.21502,
        "delayed-wmmse": 76.94509,
        "delayed-ascent": 79.10945,
        "local-pricing": 69.99846,
    },
}
"""The mean rewards of the code that made the benchmark's results, on 8 episodes of 4 blocks."""


def started(name, copies=4, **settings):
    envs = gym.make_vec(name if "/" in name else f"DIS/{name}-v0", copies, **settings)
    envs.reset(seed=0)
    return envs


def step(envs):
    return envs.step(np.full(envs.action_space.shape, -0.5))


def decided(envs, name):
    return rules(envs.task)[name](envs.moment)


@pytest.mark.parametrize("task", PUBLISHED)
def test_each_baseline_earns_what_it_did_in_the_benchmark(task):
    for name, reward in PUBLISHED[task].items():
        score = evaluate(name, f"DIS/{task}-v0", 8, horizon=4, oracle=False)
        assert score.reward == pytest.approx(reward, abs=3e-5), name


@pytest.mark.parametrize(
    ("task", "settings"),
    [
        ("PowerControl", {"gains": WIDE}),
        ("PowerControl", {"gains": WIDE, "max_se": 8, "snr_gap_db": 3}),
        ("HexPowerControl", {"links": 8, "sites": 3}),
        ("HetNet", {"noise_dbm": -140}),
        ("HetNet", {"noise_dbm": -140, "receiver": "mmse", "cells": 4}),
    ],
)
def test_at_a_high_snr_no_baseline_and_no_cell_alone_beats_the_oracle(task, settings):
    envs = started(task, 48, **settings)
    now, best = envs.moment, envs.preview(envs.oracle_action())[0]
    for name in rules(envs.task):
        assert (now.play(decided(envs, name)).reward <= best + 1e-4).all(), name
    paper = decided(envs, "paper")
    for alone in np.eye(paper.power.shape[1]):
        decision = paper._replace(rho=paper.rho * alone[:, None], power=paper.power * alone)
        assert (now.play(decision).reward <= best + 1e-4).all()


@pytest.mark.parametrize("task", ["PowerControl", "HetNet"])
def test_the_oracle_reaches_a_cap_that_needs_powers_far_below_full(task):
    """Powers of 1e-6 and 1 give both users an SINR of 500, which is over the cap."""
    gains = np.array([[1e9, 1.0], [1e9, 1e6]])
    own = {"gains": gains}
    if task == "HetNet":
        tensor = np.sqrt(np.c_[[1e-6, 1e-6], gains]).reshape(1, 2, 3, 1, 1) * (1j + 1) / 2**0.5
        own = {"network_channels": tensor, "as_is": True}
    envs = started(task, 1, max_se=8.9, **own)
    assert envs.preview(envs.oracle_action())[0] == pytest.approx(2 * 8.9, abs=0.03)


@pytest.mark.parametrize("base", [HetNet, FairHetNet, PracticalHetNet, TrafficHetNet, PowerControl])
def test_delayed_and_local_baselines_cannot_see_the_current_paths(base, register):
    class OtherPaths(base):
        def draw(self, sampler):
            channels = super().draw(sampler)
            own = np.eye(channels.between.shape[2])[:, :, None, None]
            return channels._replace(between=channels.between * (own + 5j * (1 - own)))

        def declare(self):
            return super().declare()

    ours, other = started(base.__name__, 8), started(register(OtherPaths), 8)
    for name in ("delayed-wmmse", "delayed-ascent", "local-pricing"):
        np.testing.assert_equal(*(tuple(decided(envs, name)) for envs in (ours, other)))
    assert not np.allclose(decided(ours, "wmmse").power, decided(other, "wmmse").power)


@pytest.mark.parametrize(("name", "share"), [("delayed-wmmse", 1), ("delayed-ascent", 0.9)])
def test_a_delayed_baseline_steers_by_the_current_rho_star(name, share):
    envs = started("HetNet")
    before = decided(envs, "wmmse").power
    step(envs)
    rho, power = decided(envs, name)
    snr, macro = power * envs.link.snr()[..., 0], envs.link.interference[..., 0, 0]
    total = snr + macro + 1
    best = 2 * snr / (total + np.sqrt(total**2 - 4 * snr * macro))
    np.testing.assert_allclose(rho[..., 0], share * best, atol=1e-6)
    assert np.allclose(power, before, atol=1e-6) == (name == "delayed-wmmse")


def test_wmmse_with_momentum_is_the_textbooks_with_an_overshoot():
    envs = started("PowerControl", 1, links=4)
    gains, v, last = envs.state["gains"][0], np.ones(4), np.ones(4)
    own = np.sqrt(gains.diagonal())
    for iteration in range(100):
        u = own * v / (gains @ v**2 + 1)
        w = 1 / (1 - u * own * v)
        v = (w * u * own / ((w * u**2) @ gains)).clip(0, 1)
        if iteration < 98:
            v, last = (v + 0.97 * (v - last)).clip(v / 4, 1), v
    np.testing.assert_allclose(decided(envs, "wmmse-momentum").power[0], v**2, atol=1e-6)


def test_ascent_takes_25_scaled_steps_up_torchs_gradient():
    envs = started("PowerControl", gains=WIDE**0.3)
    gains, y, square = torch.tensor(envs.state["gains"]), np.ones((4, 5)), 0
    for count in range(25):
        amplitude = torch.tensor(y, requires_grad=True)
        heard = gains * amplitude[:, None] ** 2
        noise = 1 + heard.sum(-1) - heard.diagonal(0, 1, 2)
        torch.log2((1 + heard.sum(-1)) / noise).sum().backward()
        slope = amplitude.grad.numpy()
        square = 0.9 * square + 0.1 * slope**2
        size = 0.7 * (1 - count / 25) * (y + 0.05) / np.sqrt(square / (1 - 0.9 ** (count + 1)))
        y = (y + size * slope).clip(0.3 * y, 1)
    np.testing.assert_allclose(decided(envs, "ascent").power, y**2, atol=1e-6)


def test_fair_rewards_add_up_to_the_geometric_mean():
    envs, totals, earned = started("FairHetNet", cells=3), 0, 0
    for _ in range(5):
        _, reward, _, _, info = step(envs)
        totals, earned = totals + np.log2(1 + info["sinr"]), earned + reward
        np.testing.assert_allclose(earned, 3 * (np.cbrt((1 + totals).prod(axis=1)) - 1))


@pytest.mark.parametrize("cells", [3, 6])
def test_each_entry_of_a_local_row(cells):
    envs = started("FairHetNet", 1, cells=cells, observation="local", horizon=10)
    gains, macro = envs.state["gains"][0], envs.link.interference[0, :, 0, 0]
    seen, _, _, _, info = step(envs)
    rows, totals = seen.reshape(cells, 50), 1 + info["se"][0]
    heard, caused = gains.sum(1) - gains.diagonal(), gains.sum(0) - gains.diagonal()
    for k, row in enumerate(rows):
        s, a = envs.state["gains"][0, k, k], envs.link.interference[0, k, 0, 0]
        others, slots = [j for j in range(cells) if j != k], []
        for strength in (gains[k], gains[:, k]):
            slots += [*sorted(others, key=strength.__getitem__, reverse=True), None][:3]
        powers = [s, a, s / a, s / (1 + a), heard[k], caused[k]]  # 100 to the power of each entry
        for j in slots:
            if j is None:
                powers += [1] * 6
            else:
                powers += [100, gains[k, j], gains[j, k], gains[j, j], macro[j], heard[j]]
        powers += [100**0.1, totals[k], *(1 if j is None else totals[j] for j in slots)]
        np.testing.assert_allclose(row, np.log10(powers) / 2, atol=1e-5)


def test_neighbours_that_tie_but_for_rounding_are_listed_by_number():
    for noise in (1e-15, -1e-15):
        gains = np.diag([10.0, 20, 30, 40, 50]) + (1 - np.eye(5)) * (1 + noise * np.arange(5))
        envs = started("PowerControl", 1, gains=gains, observation="local")
        row = dict(zip(envs.observation_names, step(envs)[0][0], strict=True))
        signals = [100 ** row[f"link 1: interferer {n}: L(signal)"] for n in (1, 2, 3)]
        assert signals == pytest.approx([10, 30, 40], rel=1e-5)
