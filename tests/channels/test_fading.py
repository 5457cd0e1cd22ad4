"""The fading models against their theory, and many links at once from each kind of source."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import j0

import dis_env
from dis_agents.policy.differences import other_conditions
from dis_env import InputError, Scenario
from dis_env._utils import compiled
from dis_env.channels import open_channels
from dis_env.channels.fading import correlate_blocks
from dis_env.scenario import overlay
from dis_env.tasks import Sampler, make_task
from support import gaussian

POINT = {"inr_db": 10, "power_ratio": 1}
ALL = {"rician_k_db": 3, "antenna_correlation": 0.6, "block_correlation": 0.8}


def drawn(draw, copies, counts=(2, 1, 3)):
    """Six blocks of each episode, in three draws."""
    rngs, carried, parts = np.random.default_rng(0).spawn(copies), {}, []
    for place, count in enumerate(counts):
        parts.append(draw(Sampler(rngs, count, sum(counts[:place]), carried)))
    return np.concatenate(parts, axis=1)


def links(role="h0", count=4000, copies=2, **settings):
    source = open_channels(Scenario(**settings))
    h = drawn(lambda sampler: source.draw_links(sampler, role, count, "x"), copies)
    return h.swapaxes(1, 2).reshape(copies * count, 6, *h.shape[3:])


def over_time(h):
    flat = h.swapaxes(0, 1).reshape(6, -1)
    return flat @ flat.conj().T / flat.shape[1]


def lags(size):
    return abs(np.arange(size)[:, None] - np.arange(size))


@pytest.mark.parametrize("settings", [*({name: value} for name, value in ALL.items()), ALL])
def test_the_covariance_over_blocks_and_antennas(settings):
    h = links(pico_antennas=3, **settings).reshape(-1, 36)
    k = 10**0.3 if "rician_k_db" in settings else 0
    c, r = (settings.get(f"{name}_correlation", 0) for name in ("antenna", "block"))
    ray = np.kron(np.ones((6, 6)), np.kron(j0(np.pi * lags(2)), j0(np.pi * lags(3))))
    scattered = np.kron(r ** lags(6), np.kron(c ** lags(2), c ** lags(3)))
    np.testing.assert_allclose(h.T @ h.conj() / len(h), (k * ray + scattered) / (k + 1), atol=0.05)
    assert abs(h.mean(axis=0)).max() < 0.04


def test_the_k_factor_and_the_line_of_sight():
    steady = np.sqrt(2 - (abs(links(rician_k_db=6)) ** 4).mean())  # K/(K + 1), from the moments
    assert steady == pytest.approx(1 / (1 + 10**-0.6), abs=0.02)
    h = links(count=20, antennas=4, rician_k_db=60)
    assert np.linalg.svd(h, compute_uv=False)[..., 1].max() < 0.01
    np.testing.assert_allclose(h[..., 1:-1] ** 2, h[..., 2:] * h[..., :-2], atol=0.02)


def test_every_matrix_of_a_network_has_its_own_past():
    task = make_task("DIS/Network-v0", POINT | {"cells": 3, "block_correlation": 0.8})

    def matrices(sampler):
        channels = task.draw(sampler)
        return np.concatenate([*channels[:3], channels.cross], axis=2)

    h = drawn(matrices, 300).transpose(2, 1, 0, 3, 4).reshape(60, -1)
    expected = np.kron(np.eye(10), 0.8 ** lags(6))
    np.testing.assert_allclose(h @ h.conj().T / h.shape[1], expected, atol=0.12)


@pytest.mark.parametrize("env_id", dis_env.ENV_IDS)
def test_a_single_copy_plays_what_a_vectors_copy_does(env_id):
    settings = ALL | {"horizon": 100}
    if "PowerControl" in env_id:
        del settings["antenna_correlation"]
    env, envs = gym.make(env_id, **settings), gym.make_vec(env_id, 3, **settings)
    np.testing.assert_array_equal(env.reset(seed=2)[0], envs.reset(seed=0)[0][2])
    actions = np.zeros(envs.action_space.shape, np.float32)
    for _ in range(99):
        np.testing.assert_array_equal(env.step(actions[2])[0], envs.step(actions)[0][2])


def test_the_loop_carries_the_fading_through_a_long_episode():
    envs = gym.make_vec("DIS/SingleStream-v0", 2, antennas=16, horizon=300, block_correlation=0.9)
    envs.reset(seed=0)
    for _ in range(299):
        before = envs.unwrapped.link.h0.copy()
        envs.step(np.zeros((2, 1), np.float32))
        innovation = envs.unwrapped.link.h0 - 0.9 * before
        assert (abs(innovation) ** 2).mean() == pytest.approx(1 - 0.9**2, rel=0.25)


def test_no_correlation_is_the_default():
    zero = {"antenna_correlation": 0, "block_correlation": 0}
    np.testing.assert_array_equal(links(count=3, **zero), links(count=3))
    cases = [{}, zero, {"rician_k_db": 0}, {"antenna_correlation": 0.5}, {"block_correlation": 0.5}]
    tasks = [make_task("DIS/PowerBudget-v0", POINT | case) for case in cases]
    prints = [task.source.fingerprint for task in tasks]
    assert prints[0] == prints[1] and len(set(prints)) == 4
    assert [task.parts.oracle.kind == "best known" for task in tasks] == [0, 0, 1, 0, 1]
    settings = [task.scenario.to_mapping() for task in tasks]
    assert [len(other_conditions(settings[0], task)) for task in tasks] == [0, 0, 1, 1, 1]
    assert [len(other_conditions(one, tasks[4])) for one in settings] == [1, 1, 2, 2, 0]


def test_the_kernel_and_its_twin(monkeypatch):
    white, results = gaussian(np.random.default_rng(0), 3, 9, 5, 2, 2), []
    for enabled in (True, False):
        monkeypatch.setattr(compiled, "ENABLED", enabled)
        results.append(correlate_blocks(white.copy(), 0.9, white[:, 4]))
    np.testing.assert_allclose(*results, atol=1e-14)


@pytest.mark.parametrize("name", ALL)
def test_given_channels_have_their_own_fading(name):
    for channels in ("file.npz", np.ones((5, 2, 2)), lambda rng, blocks: None):
        with pytest.raises(InputError, match=f"own fading already; drop {name}"):
            gym.make("DIS/SingleStream-v0", channels=channels, **{name: 0.5})
    assert overlay({name: 0.5}, {"channels": "file.npz"}) == {"channels": "file.npz"}
    assert name in overlay({name: 0.5}, {"channels": "rayleigh"})


def numbered(blocks):
    return np.arange(1.0, blocks + 1)[:, None, None] * np.ones((2, 2))


@pytest.mark.parametrize("pool", [False, True])
def test_links_replay_a_recording_in_order(pool):
    channels = numbered(20) if pool else {"h0": 1j * numbered(20), "h10": numbered(20)}
    h = links("h10", 200, channels=channels, as_is=True)[:, :, 0, 0]
    places = h * np.sqrt((numbered(14) ** 2).mean()) - 1
    starts = places[:, :1].real.round()
    np.testing.assert_allclose(places, (starts + np.arange(6)) % 14, atol=1e-5)
    assert set(starts.flat) == set(range(14))  # the training split


def test_links_take_runs_of_a_callable_and_a_missing_h1_is_rayleigh():
    def draw(rng, blocks):
        return 1j * numbered(blocks), None, numbered(blocks)

    h = links("h10", 2, 1, channels=draw, as_is=True)[:, :, 0, 0]
    np.testing.assert_array_equal(h, [[1, 2, 1, 1, 2, 3], [3, 4, 2, 4, 5, 6]])
    for channels in (draw, {"h0": 1j * numbered(20), "h10": numbered(20)}):
        h1 = links("h1", channels=channels, as_is=True)
        np.testing.assert_allclose(over_time(h1), np.eye(6), atol=0.03)
    with pytest.raises(InputError, match="role"):
        links("h2")
