"""The solvers' kernels against their own source, run as plain NumPy, and against the textbook."""

import gymnasium as gym
import numba
import numpy as np
import pytest

from dis_env import solvers
from dis_env._utils import compiled
from dis_env.evaluation import rules


def gains(*shape, low_db=-30, high_db=120):
    return 10 ** (np.random.default_rng(0).uniform(low_db, high_db, shape) / 10)


@pytest.fixture
def both(monkeypatch):
    def call(function):
        fast = function()
        with monkeypatch.context() as patch:
            patch.setattr(compiled.Kernel, "run", lambda self, *given: self.function(*given))
            return fast, function()

    return call


@pytest.mark.parametrize("options", [{}, {"iterations": 40, "momentum": 0.9, "starts": 2}])
def test_wmmse_over_150_db(both, monkeypatch, options):
    monkeypatch.setattr("dis_env.solvers.weighted_mmse._MOST_STEPS", 60)
    given = gains(5, 8, 8)
    np.testing.assert_allclose(*both(lambda: solvers.wmmse(given, **options)), rtol=1e-9)


@pytest.mark.parametrize(
    ("env_id", "settings", "name"),
    [
        ("DIS/HetNet-v0", {}, "oracle"),
        ("DIS/HetNet-v0", {"steering": False, "max_se": 6}, "oracle"),
        ("DIS/PracticalHetNet-v0", {}, "wmmse-multistart"),
        ("DIS/PracticalHetNet-v0", {}, "ascent"),
        ("DIS/TrafficHetNet-v0", {}, "oracle"),
    ],
)
def test_a_networks_solvers_over_150_db(both, env_id, settings, name):
    envs = gym.make_vec(env_id, 5, mean_gains=gains(3, 4), as_is=True, **settings)
    envs.reset(seed=0)
    for _ in range(3):
        envs.step(np.full(envs.action_space.shape, -0.99))
    rule, now = rules(envs.task)[name], envs.moment
    fast, plain = both(lambda: rule(now))
    np.testing.assert_allclose(now.play(fast).reward, now.play(plain).reward, atol=1e-6)


@pytest.mark.parametrize("high_db", [10, 120])
def test_dropping_the_links_that_are_off_changes_no_power(high_db):
    given, weights = gains(20, 30, 30, high_db=high_db), np.linspace(0, 1, 30)
    powers = solvers.wmmse(given, weights, 100)
    assert (powers == 0).sum(axis=1).min() > 5
    own, v = given.diagonal(0, 1, 2), np.ones((20, 1)) * (weights > 0)
    for _ in range(100):  # the textbook's, in a form where nothing cancels
        noise = 1 + np.einsum("bkj,bj->bk", given * (1 - np.eye(30)), v**2)
        u, w = own**0.5 * v / (noise + own * v**2), weights * (1 + own * v**2 / noise)
        v = np.minimum(w * u * own**0.5 / np.einsum("bk,bkj->bj", w * u**2, given), 1)
        v[v <= 1e-30] = 0
    np.testing.assert_allclose(powers, v**2, rtol=1e-6)


def test_a_block_converges_alike_in_any_batch():
    given = gains(20, 30, 30, high_db=10)
    np.testing.assert_array_equal(solvers.wmmse(given), [solvers.wmmse(one) for one in given])


def test_a_users_own_numba_code_compiles_as_before():
    def own(x):
        out = np.empty_like(x)
        np.sqrt(x, out)
        return np.where(x > 1)[0][0] + np.any(x) + np.minimum(out**2, 3).sum()

    solvers.wmmse(np.eye(2))
    assert numba.njit(own)(np.arange(5.0)) == pytest.approx(own(np.arange(5.0)))
