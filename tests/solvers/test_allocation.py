import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from dis_env import Link, evaluate, optimal_allocation, optimal_steering
from dis_env.solvers import allocation
from support import assert_mean, links, rayleigh_link


def spread_link(blocks, streams):
    rng = np.random.default_rng(1)
    powers = {"inr_db": rng.uniform(0, 30, blocks), "power_ratio": 10 ** rng.uniform(-1, 1, blocks)}
    return rayleigh_link(blocks, streams, streams=streams, interferences=streams, **powers)


def test_no_point_of_a_fine_grid_is_better_even_among_several_local_optima():
    link = spread_link(4000, 2)
    w = np.linspace(0, 1, 401)[:, None]
    grid = optimal_steering(link, np.stack([w, 1 - w], axis=-1)).se
    padded = np.pad(grid, ((1, 1), (0, 0)))
    peaks = ((grid > padded[:-2]) & (grid > padded[2:])).sum(axis=0)
    assert (peaks > 1).sum() > 40
    best = optimal_allocation(link)
    assert best.exact and (best.se >= grid.max(axis=0) - 1e-10).all()
    np.testing.assert_allclose(link.spectral_efficiency(best.rho, best.shares), best.se, atol=1e-9)


def test_no_point_of_a_grid_over_four_streams_is_better():
    link = spread_link(1000, 4)
    splits = [w for w in itertools.product(range(17), repeat=4) if sum(w) == 16]
    grid = optimal_steering(link, np.array(splits)[:, None] / 16).se
    assert (optimal_allocation(link).se >= grid.max(axis=0) - 1e-10).all()


@given(links(blocks=(2, 3)))
def test_shares_are_a_split_that_beats_equal_power(link):
    best = optimal_allocation(link)
    assert (best.shares >= 0).all() and np.allclose(best.shares.sum(axis=-1), 1)
    assert (best.se >= optimal_steering(link).se - 1e-10).all()


def test_the_search_for_many_streams_says_so_and_nears_the_optimum(monkeypatch):
    assert not optimal_allocation(spread_link(3, 9)).exact
    task = {"streams": 9, "antennas": 9, "horizon": 1}
    assert evaluate("paper", "DIS/JointPower-v0", 2, **task).oracle_kind == "best known"
    link = spread_link(200, 6)
    exact = optimal_allocation(link).se
    monkeypatch.setattr(allocation, "MAX_EXACT_STREAMS", 1)
    assert 0 <= (exact - optimal_allocation(link).se).mean() + 1e-12 < 1e-3


@pytest.mark.parametrize("inr_db", [-200, -100, 10, 100, 200])
@pytest.mark.parametrize("h0", [np.zeros((2, 2)), np.ones((2, 2)), np.eye(2)])
@pytest.mark.parametrize("h10", [np.zeros((2, 2)), np.eye(2)])
def test_degenerate_channels(h0, h10, inr_db):
    link = Link(h0, np.eye(2), h10, inr_db, 1, 2, 2)
    rivals = optimal_steering(link, [[1, 0], [0.5, 0.5]]).se
    assert optimal_allocation(link).se >= rivals.max() * (1 - 1e-9)


def test_water_filling_is_the_optimum_without_interference():
    link = spread_link(200, 4)
    quiet = Link(link.h0, link.h1, 0 * link.h10, link.inr_db, link.power_ratio, 4, 4)
    shares = allocation.water_filling(4 * link.snr())
    np.testing.assert_allclose(optimal_allocation(quiet).shares, shares, atol=1e-7)


@pytest.mark.parametrize(
    ("antennas", "interferences", "mean", "error"),
    [(2, 1, 4.48674, 0.00618), (2, 2, 4.44847, 0.00582), (4, 4, 8.99192, 0.00579)],
)
def test_means_of_an_independent_simulation(antennas, interferences, mean, error):
    link = rayleigh_link(20_000, antennas, streams=antennas, interferences=interferences)
    assert_mean(optimal_allocation(link).se, mean, error)


def test_the_environment_pays_what_the_oracle_predicts():
    envs = gym.make_vec("DIS/JointPower-v0", 300)
    envs.reset(seed=0)
    best = optimal_allocation(envs.link)
    _, rewards, _, _, info = envs.step(envs.oracle_action())
    np.testing.assert_allclose(rewards, best.se, atol=1e-6)
    assert (best.shares == 0).any() and (info["shares"][best.shares == 0] == 0).all()
    assert (envs.step(-np.ones((300, 20)))[4]["shares"] == 0.25).all()
