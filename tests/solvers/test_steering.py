from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import minimize

from dis_env import optimal_steering
from support import assert_mean, links, rayleigh_link


@pytest.mark.parametrize("inr_db", [-100, -20, 0, 10, 40, 100])
def test_rho_is_the_smaller_root_of_eq_11(inr_db):
    link = rayleigh_link(50, inr_db=inr_db, power_ratio=np.logspace(-2, 2, 50))
    best = optimal_steering(link)
    for index in range(50):
        u, gains, _ = np.linalg.svd(link.h0[index])
        in_phase = np.outer(u[:, 0], u[:, 0].conj()) @ link.h10[index]
        in_phase = in_phase @ np.linalg.svd(link.h1[index])[2][0].conj()
        g = np.linalg.norm(np.linalg.solve(link.h0[index], in_phase))
        p1, chi = 10 ** (inr_db / 10), abs(u[:, 0].conj() @ in_phase)
        with localcontext(prec=60):  # the paper's form cancels badly in floating point
            a = Decimal(link.power_ratio[index] * p1 * gains[0] ** 2)
            b, e = Decimal(p1 * g**2 * gains[0] ** 2), Decimal(p1 * chi**2)
            c, d = e + 1, 2 * e
            root = (b * c + a * e - ((b * c + a * e) ** 2 - a * b * d**2).sqrt()) / (b * d)
        assert best.rho[index, 0, 0] == pytest.approx(float(root), rel=1e-9)
    assert not link.unaffordable(best.rho).any()
    np.testing.assert_allclose(link.spectral_efficiency(best.rho), best.se, rtol=1e-9)


@settings(max_examples=25)
@given(links())
def test_no_search_beats_it(link):
    best, shape = optimal_steering(link), (link.streams, link.interferences)
    tries = np.random.default_rng(0).random((2000, *shape))
    tried = link.spectral_efficiency(tries)
    assert tried.max() <= best.se + 1e-12
    found = minimize(
        lambda rho: -link.spectral_efficiency(rho.reshape(shape)),
        (best.rho * 0.9 + 0.05 * best.rho * tries[0]).ravel(),
        bounds=[(0, 1)] * best.rho.size,
    )
    assert -found.fun <= best.se + 1e-12
    assert link.spectral_efficiency(best.rho) == pytest.approx(best.se, abs=1e-10)


@pytest.mark.parametrize(
    ("antennas", "streams", "interferences", "se", "rho"),
    [
        (2, 1, 1, (4.35004, 0.00232), (0.91918, 0.00021)),
        (2, 2, 2, (3.51486, 0.00278), (0.53337, 0.00029)),
        (4, 1, 2, (6.39641, 0.00088), (0.98739, 0.00001)),
        (4, 4, 4, (6.84626, 0.00285), (0.51974, 0.00015)),
    ],
)
def test_means_agree_with_an_independent_simulation(antennas, streams, interferences, se, rho):
    best = optimal_steering(
        rayleigh_link(50_000, antennas, streams=streams, interferences=interferences)
    )
    assert_mean(best.se, *se)
    assert_mean(best.rho.mean(axis=(1, 2)), *rho)
