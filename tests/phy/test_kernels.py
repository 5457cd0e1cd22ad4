"""Each kernel against the plain NumPy code behind the same function."""

import numpy as np
import pytest

from dis_env import compiled
from dis_env.arrays import hermitian
from dis_env.phy.modes import project, strongest_modes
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
