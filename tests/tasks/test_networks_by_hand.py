"""The networks' stages and rewards, exactly, on cases that are small enough to work out by hand."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import kstest

import dis_env
from dis_env._utils import compiled
from support import gaussian

GAINS = np.array([[40.0, 2, 1], [6, 900, 3], [0.5, 8, 12]])
POWERS = np.array([0.5, 1, 0.25])
SINRS = np.array([20 / (1 + 2 + 0.25), 900 / (1 + 3 + 0.75), 3 / (1 + 0.25 + 8)])


def started(env_id, copies=1, **settings):
    envs = gym.make_vec(f"DIS/{env_id}-v0", copies, **settings)
    envs.reset(seed=0)
    return envs


@pytest.fixture(params=[True, False], autouse=True)
def kernels(request, monkeypatch):
    monkeypatch.setattr(compiled, "ENABLED", request.param)


@pytest.mark.parametrize(
    ("settings", "rates"),
    [
        ({}, np.log2(1 + SINRS)),
        ({"snr_gap_db": 10}, np.log2(1 + SINRS / 10)),
        ({"max_se": 3}, np.log2(1 + SINRS).clip(max=3)),
        ({"max_se": 3, "snr_gap_db": 10}, np.log2(1 + SINRS / 10).clip(max=3)),
    ],
)
def test_the_rates_of_three_links(settings, rates):
    _, reward, _, _, info = started("PowerControl", gains=GAINS, **settings).step([2 * POWERS - 1])
    np.testing.assert_allclose(info["sinr"][0], SINRS)
    np.testing.assert_allclose(info["se"][0], rates)
    np.testing.assert_allclose(info["power_fractions"][0], POWERS)
    assert reward[0] == pytest.approx(rates.sum())


@pytest.mark.parametrize("receiver", ["matched", "mmse"])
@pytest.mark.parametrize("r", [1, 0.7])
def test_two_cells_that_steer_on_one_channel_and_meet_another(receiver, r):
    channels = gaussian(np.random.default_rng(1), 1, 2, 3, 2, 2)
    channels *= np.sqrt([[30, 200, 5], [900, 8, 40]])[..., None, None]
    envs = started("HetNet", network_channels=channels, receiver=receiver, csi_correlation=r)
    drawn, rho, power = envs.moment.channels, np.array([0.6, 0.9]), np.array([0.8, 0.3])
    known = channels[0]
    true = known.copy()
    if r < 1:
        true[:, 0] = drawn.true_h10[0] * np.sqrt(drawn.macro_gains[0])[:, None, None]
        true[:, 1:] = drawn.true_between[0] * np.sqrt(drawn.pico_gains[0])[..., None, None]
    macro_beam = np.linalg.svd(drawn.h1[0, 0])[2][0].conj()
    u, s, vh = np.linalg.svd(known[[0, 1], [1, 2]])
    steering = -rho * (u[..., 0].conj() * (known[:, 0] @ macro_beam)).sum(axis=1) / s[:, 0]
    affordable = abs(steering) ** 2 <= power
    assert affordable.tolist() == [True, False]
    steering *= affordable
    data, sinrs = power - abs(steering) ** 2, []
    for k in range(2):
        beams = np.einsum("jrt,jt->jr", true[k, 1:], vh[:, 0].conj())
        left, own, other = true[k, 0] @ macro_beam + steering @ beams, beams[k], beams[1 - k]
        noise = (
            np.eye(2) + np.outer(left, left.conj()) + data[1 - k] * np.outer(other, other.conj())
        )
        w = np.linalg.solve(noise, own) if receiver == "mmse" else own
        sinrs.append(data[k] * abs(w.conj() @ own) ** 2 / (w.conj() @ noise @ w).real)

    _, reward, _, _, info = envs.step([2 * np.r_[rho, power] - 1])
    np.testing.assert_allclose(info["sinr"][0], sinrs)
    np.testing.assert_allclose(info["rho"].ravel(), [0.6, 0])
    np.testing.assert_allclose(info["power_fractions"][0], power)
    assert info["fell_back"][0].tolist() == [False, True]
    assert info["steering_share"][0] == pytest.approx(abs(steering[0]) ** 2 / 1.1)
    assert reward[0] == pytest.approx(np.log2(1 + np.array(sinrs)).sum())


def test_every_paths_mean_gain_follows_from_the_places():
    layout = {"stations": [[30, 0], [30, 100]], "users": [[30, 4], [30, 160]]}
    powers = {"pico_power_dbm": 20, "macro_power_dbm": 40, "noise_dbm": -90}
    drawn = started("HetNet", layout=layout, shadowing_db=0, **powers).moment.channels
    to_picos, to_macro = np.array([[10, 96], [160, 60]]), np.array([35, np.hypot(30, 160)])
    np.testing.assert_allclose(10 * np.log10(drawn.pico_gains[0]), 72 - 30 * np.log10(to_picos))
    macro_db = 130 - 128.1 - 37.6 * np.log10(to_macro / 1000)
    np.testing.assert_allclose(10 * np.log10(drawn.macro_gains[0]), macro_db)


def test_the_hexagons_have_nasir_and_guos_sizes_and_levels():
    drawn = started("HexPowerControl", 400, links=4, sites=7, horizon=1).moment.channels
    assert set(np.linalg.norm(drawn.stations, axis=-1).round(6).flat) == {0, 800}
    distances = np.linalg.norm(drawn.users[:, :, None] - drawn.stations[:, None], axis=-1)
    own = distances.diagonal(0, 1, 2)
    assert own.min() > 35 and 440 < own.max() < 800 / 3**0.5
    assert (own <= distances.min(axis=2) + 1e-9).all()
    mean_db = 38 + 114 - 128.1 - 37.6 * np.log10(own / 1000)
    shadowing = 10 * np.log10(drawn.pico_gains.diagonal(0, 1, 2)) - mean_db
    assert kstest(shadowing.ravel() / 10, "norm").pvalue > 0.001
    assert shadowing.std() == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("env_id", ["PracticalHetNet", "HexPowerControl"])
def test_the_true_fading_has_the_correlation_that_was_asked_for(env_id):
    drawn = started(env_id, 100, csi_correlation=0.6, horizon=1).moment.channels
    assert (drawn.true_between * drawn.between.conj()).mean() == pytest.approx(0.6, abs=0.02)
    assert (abs(drawn.true_between - 0.6 * drawn.between) ** 2).mean() == pytest.approx(0.64, 0.02)


def test_the_fair_reward_of_two_steady_cells():
    settings = {"mean_gains": [[1e-3, 1e9, 0], [1e-3, 0, 1e9]], "max_se": 3, "steering": False}
    envs = started("FairHetNet", **settings)
    rewards = [envs.step([action])[1][0] for action in ([1, -1], [1, 1])]
    np.testing.assert_allclose(rewards, [2 * (4**0.5 - 1), 2 * ((7 * 4) ** 0.5 - 4**0.5)])


@pytest.mark.parametrize(
    ("env_id", "defaults"),
    [
        ("HetNet", {"cells": 8, "block_correlation": 0.9, "shadowing_db": 8, "spacing_m": 250}),
        ("HetNet", {"hotspot_distance_m": (300, 1000), "user_distance_m": (10, 100)}),
        ("PracticalHetNet", {"receiver": "mmse", "csi_correlation": 0.9, "max_se": 7.4063}),
        ("TrafficHetNet", {"load": 0.45, "max_se": 7.4063, "horizon": 100}),
        ("PowerControl", {"links": 10, "max_se": None}),
        (
            "HexPowerControl",
            {"links": 40, "sites": 20, "block_correlation": 0.642, "max_se": 9.967},
        ),
    ],
)
def test_the_documented_defaults(env_id, defaults):
    scenario = dis_env.tasks.make_task(f"DIS/{env_id}-v0", {}).scenario
    assert {name: getattr(scenario, name) for name in defaults} == defaults
