import itertools

import gymnasium as gym
import numpy as np
import pytest

from dis_env import InputError, evaluate
from dis_env.phy.modes import decompose
from dis_env.tasks.link import streams
from support import gaussian

ID = "DIS/Network-v0"


@pytest.mark.parametrize("seed", range(6))
def test_symbols_sent_through_the_full_matrices_arrive_with_the_predicted_sinr(seed):
    rng, cells, symbols = np.random.default_rng(seed), 4, 100_000
    env = gym.make(ID, pico_antennas=3, coupling_db=-3)
    env.reset(seed=seed)
    link, cross = env.unwrapped.link, env.unwrapped.state["cross_channels"]
    levels = rng.uniform(0.2, 1, 2 * cells)
    info = env.step(2 * levels - 1)[4]
    macro_beam = np.linalg.svd(link.h1[0])[2][0].conj()
    macro = np.sqrt(link.macro_power[0]) * np.outer(macro_beam, gaussian(rng, symbols))
    sent = []
    for k in range(cells):
        left, values, right = np.linalg.svd(link.h0[k])
        u, v, budget = left[:, 0].conj(), right[0].conj(), levels[cells + k] * link.pico_power[k]
        arriving = link.h10[k] @ macro + sum(cross[k, j] @ sent[j] for j in range(k))
        steering = -levels[k] * (u @ arriving) / values[0]
        assert info["fell_back"][k] == (np.var(steering) > budget)
        steering *= ~info["fell_back"][k]
        data = np.sqrt(budget - np.var(steering)) * gaussian(rng, symbols)
        sent.append(np.outer(v, data + steering))
        received = u @ (link.h0[k] @ sent[k] + arriving + gaussian(rng, 2, symbols))
        sinr = np.var(values[0] * data) / np.var(received - values[0] * data)
        assert info["sinr"][k] == pytest.approx(sinr, rel=0.05)


def test_no_point_of_a_dense_grid_beats_the_search_at_two_cells():
    envs = gym.make_vec(ID, 200, cells=2)
    envs.reset(seed=0)
    found, grid = envs.preview(envs.oracle_action())[0], np.zeros(200)
    axis = np.linspace(-1, 1, 17)
    for action in itertools.product(axis, axis, 2 * np.linspace(0, 1, 13) ** 2 - 1, [0.0, 1.0]):
        grid = np.maximum(grid, envs.preview(np.tile(action, (200, 1)))[0])
    assert (found >= grid - 2e-3).all()


def test_one_cell_is_the_single_stream_task():
    settings = {"power_ratio": (0.1, 10), "horizon": 140}
    one, single = gym.make(ID, cells=1, **settings), gym.make("DIS/SingleStream-v0", **settings)
    np.testing.assert_allclose(one.reset(seed=0)[0][:4], single.reset(seed=0)[0], atol=1e-6)
    for rho in np.linspace(-1, 1, 140):
        best = [single.unwrapped.oracle_action()[0], 1]
        np.testing.assert_allclose(one.unwrapped.oracle_action(), best, atol=1e-6)
        assert one.step(np.array([rho, 1]))[1] == pytest.approx(single.step(np.array([rho]))[1])


def test_the_observation_ignores_the_phases_that_the_svd_picks(monkeypatch):
    def turned(h0, h1, h10, *counts):
        modes = decompose(h0, h1, h10, *counts)
        turn = np.exp(1j * np.random.default_rng(0).uniform(0, 7, modes.leakage.shape))
        leakage = modes.leakage * turn.conj() * 1j
        return modes._replace(filters=modes.filters * turn, leakage=leakage)

    before = gym.make(ID).reset(seed=0)[0]
    monkeypatch.setattr(streams, "decompose", turned)
    np.testing.assert_allclose(gym.make(ID).reset(seed=0)[0], before, atol=1e-6)


def test_the_search_is_deterministic_and_never_below_the_papers_method():
    many, few = gym.make_vec(ID, 300, horizon=1), gym.make_vec(ID, 5, horizon=1)
    many.reset(seed=0)
    few.reset(seed=range(40, 45))
    np.testing.assert_array_equal(many.oracle_action()[40:45], few.oracle_action())
    best, paper = (evaluate(name, ID, 300, horizon=1).episode_se for name in ("oracle", "paper"))
    assert (best >= paper - 1e-9).all()
    assert evaluate("paper", ID, 2, horizon=1).oracle_kind == "best known"


def test_several_streams_are_refused():
    with pytest.raises(InputError, match="one stream a cell"):
        gym.make(ID, streams=2)


def test_strong_coupling_is_searched_over_decades_of_power():
    envs = gym.make_vec(ID, 40, cells=3, inr_db=30, power_ratio=1000, coupling_db=40)
    envs.reset(seed=0)
    found, grid = envs.preview(envs.oracle_action())[0], np.zeros(40)
    levels = [0, *np.logspace(-7, 0, 8)]
    for first, second, rho in itertools.product(levels, levels, [0, 0.9, 0.999]):
        action = 2 * np.array([rho, rho, rho, first, second, 1]) - 1
        grid = np.maximum(grid, envs.preview(np.tile(action, (40, 1)))[0])
    alone = np.log2(1 + envs.link.snr()[..., 0] / (1 + envs.link.interference[..., 0, 0]))
    assert (found >= grid - 1e-6).all() and (found >= alone.max(axis=1) - 1e-6).all()
