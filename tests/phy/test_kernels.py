"""Each kernel against the plain NumPy code behind the same function."""

import gymnasium as gym
import numpy as np
import pytest

from dis_env import ENV_IDS
from dis_env._utils import compiled
from dis_env._utils.arrays import hermitian
from dis_env.channels.normals import normals
from dis_env.core.features import stream_features
from dis_env.envs.actions import to_decision
from dis_env.phy.hetnet import cells_of
from dis_env.phy.modes import project, strongest_modes
from dis_env.phy.steering import steer
from dis_env.tasks import Controls
from dis_env.tasks.networks.views import features
from support import gaussian


@pytest.fixture
def both(monkeypatch):
    def call(function, *arguments):
        results = []
        for enabled in (True, False):
            monkeypatch.setattr(compiled, "ENABLED", enabled)
            results.append(function(*arguments))
        return results

    return call


def awkward_matrices(rows, columns):
    rng = np.random.default_rng(rows * columns)
    random = gaussian(rng, 200, rows, columns)
    rank_one = gaussian(rng, 20, rows, 1) * gaussian(rng, 20, 1, columns)
    nearly = rank_one + np.logspace(-17, -3, 20)[:, None, None] * random[:20]
    exact = np.array([np.zeros((rows, columns)), np.ones((rows, columns)), np.eye(rows, columns)])
    tied = exact[2] + 1e-13 * random[:5]
    return np.concatenate([random, rank_one, nearly, exact, tied, random * 1e-100, random * 1e25])


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 3), (3, 1), (2, 2), (2, 5), (4, 4), (6, 3), (12, 12)]
)
def test_strongest_modes(both, shape):
    matrices, count = awkward_matrices(*shape), min(shape)
    (gains, vectors), (plain_gains, plain_vectors) = both(strongest_modes, matrices, count)
    scale = np.maximum(plain_gains[:, :1], 1e-300)
    np.testing.assert_allclose(np.sqrt(gains / scale), np.sqrt(plain_gains / scale), atol=2e-14)
    assert abs(hermitian(vectors) @ vectors - np.eye(count)).max() < 1e-13
    residual = hermitian(matrices) @ matrices @ vectors - vectors * gains[:, None]
    assert abs(residual / scale[..., None]).max() < 1e-13
    overlap = abs((vectors.conj() * plain_vectors).sum(axis=1))[:200]
    np.testing.assert_allclose(overlap, 1, atol=1e-12)


def test_a_matrix_decomposes_alike_in_any_batch():
    matrices = awkward_matrices(4, 4)
    gains, vectors = strongest_modes(matrices, 4)
    for index in range(0, len(matrices), 7):
        one_gains, one_vectors = strongest_modes(matrices[index], 4)
        np.testing.assert_array_equal(one_gains, gains[index])
        np.testing.assert_array_equal(one_vectors, vectors[index])


def test_project(both):
    rng = np.random.default_rng(0)
    arguments = gaussian(rng, 9, 3, 2), gaussian(rng, 9, 3, 5), gaussian(rng, 9, 5, 4)
    np.testing.assert_allclose(*both(project, *arguments), atol=1e-13)


@pytest.mark.parametrize("shape", [(2, 2), (2, 5), (4, 3)])
def test_left_vectors_are_those_of_the_hermitian(both, shape):
    matrices = awkward_matrices(*shape)
    for gains, vectors in both(strongest_modes, matrices, 2, True):
        powers = (abs(hermitian(matrices) @ vectors) ** 2).sum(axis=-2)
        assert (abs(powers - gains) <= 1e-12 * gains[:, :1]).all()
        np.testing.assert_allclose(gains, strongest_modes(matrices, 2)[0], atol=1e-12, rtol=1e-9)


@pytest.mark.parametrize(("streams", "interferences"), [(1, 1), (2, 3), (40, 1)])
def test_steering_and_its_features(both, streams, interferences):
    rng = np.random.default_rng(0)

    def powers(*shape):
        return 10 ** rng.uniform(-30, 30, shape) * (rng.random(shape) > 0.1)

    snr, a = powers(500, streams), powers(500, streams, interferences)
    rho = rng.uniform(-0.2, 1.2, a.shape).clip(0, 1)
    for fast, plain in zip(*both(steer, snr, a, rho), strict=True):
        np.testing.assert_allclose(fast, plain, rtol=1e-12)
    np.testing.assert_allclose(*both(stream_features, snr, a), atol=1e-6)


@pytest.mark.parametrize(("cells", "rx", "tx"), [(1, 2, 2), (5, 2, 2), (3, 1, 1), (4, 3, 2)])
def test_a_networks_block_and_its_features_from_minus_200_to_200_db(both, cells, rx, tx):
    rng = np.random.default_rng(0)

    def fading(*shape):
        return gaussian(rng, 50, 1, *shape) * (rng.random((50, 1, *shape[:-2], 1, 1)) > 0.1)

    matrices = fading(cells, cells, rx, tx), gaussian(rng, 50, 1, 1, 2, 2), fading(cells, rx, 2)
    matrices[0][:, :, range(cells), range(cells)] += 1e-3 * gaussian(rng, 50, 1, cells, rx, tx)
    gains = 10 ** rng.uniform(-20, 20, (50, 1, cells, cells + 1))
    fast, plain = both(cells_of, *matrices, gains[..., 1:], gains[..., 0])
    np.testing.assert_allclose(fast[:2], plain[:2], rtol=1e-9)
    np.testing.assert_allclose(abs(fast.paths), abs(plain.paths), rtol=1e-9)
    heard = plain.interference > 0  # or else the phase is the decomposition's accident
    phased = heard[..., None] & heard[..., None, :]
    np.testing.assert_allclose(fast.paths[phased], plain.paths[phased], rtol=1e-9)
    np.testing.assert_allclose(*both(features, plain), atol=2e-6)


def test_actions(both):
    action = np.array([[-np.inf, -1, -0.3, 0], [0.1, 1, 7, np.inf]], np.float32)
    np.testing.assert_equal(*both(to_decision, action.T, Controls((1, 1), 1), (4, 2)))


def test_normals_are_numpys_own_tails_included(both):
    fast, plain = both(normals, np.random.PCG64(0).random_raw((3, 4)), 100_000, 1.0)
    assert (abs(plain) > 3.7).sum() > 20
    np.testing.assert_allclose(fast, plain, rtol=1e-12)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_whole_episodes(both, env_id):
    def play():
        envs = gym.make_vec(env_id, 5, horizon=4)
        envs.action_space.seed(0)
        seen = [envs.reset(seed=0)[0].ravel()]
        for _ in range(7):
            observations, rewards, *_ = envs.step(envs.action_space.sample())
            seen += [observations.ravel(), rewards]
        return np.concatenate(seen)

    np.testing.assert_allclose(*both(play), atol=1e-6)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_decision_of_one_row_is_broadcast_and_never_read_beyond(env_id):
    envs = gym.make_vec(env_id, 3)
    envs.reset(seed=0)
    whole = envs.moment.constant(0.4)
    for name, rows in whole._asdict().items():
        short = whole._replace(**{name: rows[:1].copy()})
        np.testing.assert_allclose(envs.moment.play(short).reward, envs.moment.play(whole).reward)
