"""The MMSE task and its schemes, against symbols, textbook matrices and other searches."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import differential_evolution, minimize

import dis_env
from dis_env import Link, apply_scheme, evaluate, optimal_mmse_steering
from dis_env._utils import compiled
from dis_env.phy.modes import decompose
from dis_env.tasks.link import streams
from support import assert_mean, gaussian, links, rayleigh_link

ID = "DIS/MMSEReceiver-v0"
SIZES = [(2, 1, 1), (4, 1, 3), (2, 2, 2), (4, 2, 2), (5, 3, 4)]


def started(copies, antennas=4, m=2, n=2, **settings):
    envs = gym.make_vec(ID, copies, antennas=antennas, streams=m, interferences=n, **settings)
    envs.reset(seed=0)
    return envs


def transmitter(link, rho):
    """What one block's station sends for each of its own symbols, and of the macro's."""
    steering = link.steering_power(rho)
    beams = link.precoders * np.sqrt(link.pico_power / link.streams - steering.sum(axis=-1))
    return beams, np.einsum("mn,mnt->tn", np.sqrt(steering), link.steering_precoders)


@pytest.mark.parametrize("kernels", [True, False])
@pytest.mark.parametrize("size", SIZES)
def test_symbols_arrive_with_the_predicted_sinr(size, kernels, monkeypatch):
    monkeypatch.setattr(compiled, "ENABLED", kernels)
    rng, count = np.random.default_rng(1), 40_000
    envs = started(2, *size, inr_db=10, power_ratio=(0.1, 1))
    blocks, info = envs.link, envs.step(rng.uniform(-1, 1, envs.action_space.shape))[4]
    for link, rho, predicted in zip(blocks, info["rho"], info["sinr"], strict=False):
        beams, counter = transmitter(link, rho)
        own, macro = gaussian(rng, link.streams, count), gaussian(rng, link.interferences, count)
        sent = beams @ own + counter @ macro
        theirs = np.sqrt(link.macro_power / link.interferences) * link.macro_precoders
        heard = link.h0 @ sent + link.h10 @ theirs @ macro + gaussian(rng, size[0], count)
        assert (abs(sent) ** 2).sum(axis=0).mean() == pytest.approx(link.pico_power, rel=0.03)
        filters = np.linalg.lstsq(heard.T, own.T)[0]  # MMSE, from the symbols alone
        error = (abs(heard.T @ filters - own.T) ** 2).mean(axis=0)
        np.testing.assert_allclose(1 / error, 1 + predicted, rtol=0.03)
        paths = np.hstack([link.h0 @ beams, link.h0 @ counter + link.h10 @ theirs])
        exact = np.linalg.inv(np.eye(paths.shape[1]) + paths.conj().T @ paths).diagonal().real
        np.testing.assert_allclose(1 / exact[: link.streams], 1 + predicted, rtol=1e-9)


@pytest.mark.parametrize("inr_db", [10, 150])
@pytest.mark.parametrize("size", SIZES)
def test_no_steering_earns_mmse_and_the_oracle_what_it_says(size, inr_db):
    envs = started(20, *size, inr_db=inr_db)
    unsteered = envs.preview(-np.ones(envs.action_space.shape))[0]
    np.testing.assert_allclose(unsteered, apply_scheme("mmse", envs.link).se, rtol=1e-5)
    best, (earned, info) = optimal_mmse_steering(envs.link), envs.preview(envs.oracle_action())
    assert best.exact == (size[1] == 1) and (best.se >= unsteered - 1e-9).all()
    if inr_db < 100:  # or float32 cannot hold the action
        np.testing.assert_allclose(earned, best.se, atol=1e-5)
        assert not info["fell_back"].any()


@given(links((3,)))
def test_the_ladder_is_in_order(link):
    se = {name: apply_scheme(name, link).se for name in ("dis", "mmse", "dis-mmse", "modulo")}
    free, capacity = (apply_scheme(n, link).se for n in ("interference-free", "dirty-paper"))
    assert (se["dis-mmse"] >= np.maximum(se["dis"], se["mmse"]) - 1e-9).all()
    assert (np.maximum(se["dis-mmse"], se["modulo"]) <= free + 1e-9).all()
    assert (free <= capacity + 1e-9).all()


def test_modulo_and_capacity_by_hand():
    link = Link(np.diag([2, 0.5]), np.eye(2), np.eye(2), 0, [2, 10], streams=2)
    modulo = [np.log2(5) - 0.5092, np.log2(21 * 2.25) - 2 * 0.5092]
    np.testing.assert_allclose(apply_scheme("modulo", link).se, modulo, atol=1e-3)
    capacity = [np.log2(9), np.log2(4 * 7.125) + np.log2(0.25 * 7.125)]
    np.testing.assert_allclose(apply_scheme("dirty-paper", link).se, capacity)


def loss(actions, reward):
    return -reward(actions)


@pytest.mark.parametrize(("antennas", "n", "inr_db"), [(2, 1, 10), (4, 4, 10), (4, 3, 30)])
def test_no_other_search_beats_one_streams_oracle(antennas, n, inr_db):
    env = gym.make(ID, antennas=antennas, streams=1, interferences=n, inr_db=inr_db).unwrapped
    for seed in range(4):
        env.reset(seed=seed)
        reward, best = env.reward_function(), optimal_mmse_steering(env.link)
        for start in (np.full(n, -0.9), 2 * best.rho[0] - 1):
            found = minimize(loss, start, (reward,), "Powell", bounds=[(-1, 1)] * n)
            assert -found.fun <= best.se + 1e-9


def test_differential_evolution_gains_little_at_the_defaults():
    env, gains = gym.make(ID).unwrapped, []
    for seed in range(40):
        env.reset(seed=seed)
        many = env.moment.take(np.zeros(40, int))

        def losses(rho, many=many):
            rho = np.resize(rho.T, (40, 2, 2)), len(rho.T)
            return -many.play(env.task.controls.nominal(rho[0])).reward[: rho[1]]

        options = {"popsize": 10, "tol": 1e-5, "vectorized": True, "updating": "deferred"}
        found = differential_evolution(losses, [(0, 1)] * 4, rng=0, polish=False, **options)
        gains.append(-found.fun - env.step(env.oracle_action())[1])
    assert np.mean(np.maximum(gains, 0)) < 0.002 and np.median(gains) > -0.002


@pytest.mark.parametrize(
    ("antennas", "count", "means", "gain"),
    [(2, 1, (4.351, 3.927, 4.482, 4.472), 0.119), (4, 2, (8.794, 7.384, 8.971, 8.968), 0.216)],
)
def test_means_of_an_independent_simulation(antennas, count, means, gain):
    link = rayleigh_link(20_000, antennas, streams=count, interferences=count)
    assert_mean(apply_scheme("dis", link).se, means[0], 0.004)
    settings = {"streams": count, "interferences": count, "antennas": antennas}
    settings |= {"inr_db": 10, "power_ratio": 1, "episodes": 200}
    scores = [evaluate(name, ID, **settings) for name in ("mmse", "fixed", "paper", "oracle")]
    for score, mean in zip(scores, means[1:], strict=False):
        assert_mean(score.episode_se, mean, 0.004)
    assert_mean(scores[3].episode_se - scores[2].episode_se, gain, 0.002)
    assert scores[0].fixed_rho == (0.75, 0.8)[count - 1]


@pytest.mark.parametrize("size", SIZES)
def test_the_svds_phases_change_no_feature(size, monkeypatch):
    def turned(*arguments):
        modes, rng = decompose(*arguments), np.random.default_rng(0)
        left, right = (np.exp(7j * rng.random(v[..., :1, :].shape)) for v in modes[1:3])
        return modes._replace(
            filters=modes.filters * left,
            macro_precoders=modes.macro_precoders * right,
            leakage=modes.leakage * left.conj().swapaxes(-1, -2) * right,
        )

    before = started(9, *size).moment
    monkeypatch.setattr(streams, "decompose", turned)
    after = started(9, *size).moment
    assert not np.allclose(before.block.leakage, after.block.leakage)
    np.testing.assert_allclose(after.observe(), before.observe(), atol=1e-6)


def test_the_features_determine_the_reward():
    m, n = 2, 3
    envs = started(10, 4, m, n, inr_db=5, power_ratio=10)
    seen, rho = envs.moment.observe().astype(float), np.random.default_rng(0).random((m, n))
    sinrs = envs.step(np.tile(2 * rho.ravel() - 1, (10, 1)))[4]["sinr"]
    for row, sinr in zip(seen, sinrs, strict=True):
        own, _, c_nn, correlations, phases = np.split(row, np.cumsum([m * (4 + n), 16, n, 6]))
        powers = 100 ** own.reshape(m, -1)
        chi = np.sqrt(powers[:, 4:]).astype(complex)
        chi[1:, 1:] *= phases.view(complex)
        c = np.eye(n, dtype=complex) / 2
        c[np.triu_indices(n, 1)] = correlations.view(complex)
        c = (c + c.conj().T) * np.outer(10**c_nn, 10**c_nn)
        left, data = (1 - rho) * chi, powers[:, 0] - (rho**2 * powers[:, 4:]).sum(axis=1)
        inverse = np.linalg.inv(np.diag(1 + data) + left @ c @ left.conj().T).diagonal().real
        np.testing.assert_allclose(1 / (1 - data * inverse), 1 + sinr, rtol=1e-4)


def test_links_of_any_shape_and_too_many_factors():
    link = rayleigh_link(5, 4, streams=2, interferences=2, inr_db=[[0], [10], [20]])
    best = optimal_mmse_steering(link)
    assert best.rho.shape == (3, 5, 2, 2) and optimal_mmse_steering(link[1][2]).se == best.se[1, 2]
    with pytest.raises(dis_env.InputError, match="at most 256"):
        optimal_mmse_steering(rayleigh_link(1, 17, streams=17, interferences=17))
