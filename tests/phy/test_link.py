import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dis_env import InputError, Link, optimal_steering
from support import gaussian, links, rayleigh_link


def paper_equations(link, rho, shares):
    """Eqs. 5, 18, 19 and 21, matrix by matrix: the SE, the steering powers and the precoders."""
    p1 = 10 ** (link.inr_db / 10)
    p0 = link.power_ratio * p1
    u, gains, vh = np.linalg.svd(link.h0)
    macro_beams = np.linalg.svd(link.h1)[2].conj()
    se, powers, precoders = 0.0, np.zeros(rho.shape), {}
    for m in range(link.streams):
        d = link.h0 @ vh[m].conj()
        d = (d / np.linalg.norm(d))[:, None]
        projector = d @ np.linalg.inv(d.conj().T @ d) @ d.conj().T
        arriving = np.zeros(link.interferences)
        for n in range(link.interferences):
            in_phase = projector @ link.h10 @ macro_beams[n]
            g = np.linalg.pinv(link.h0) @ in_phase
            precoders[m, n] = -g / np.linalg.norm(g)
            powers[m, n] = rho[m, n] ** 2 * p1 / link.interferences * np.linalg.norm(g) ** 2
            arriving[n] = p1 / link.interferences * abs(u[:, m].conj() @ in_phase) ** 2
        left, residual = shares[m] * p0 - powers[m].sum(), (1 - rho[m]) ** 2 @ arriving
        if left < 0:
            left, residual = shares[m] * p0, arriving.sum()
        se += np.log2(1 + left * gains[m] ** 2 / (1 + residual))
    return se, powers, precoders


@given(links(), st.integers(0, 999))
def test_se_and_steering_equal_the_papers_matrix_equations(link, seed):
    rng = np.random.default_rng(seed)
    rho = rng.random((link.streams, link.interferences))
    shares = rng.dirichlet(np.ones(link.streams))
    se, powers, precoders = paper_equations(link, rho, shares)
    assert link.spectral_efficiency(rho, shares) == pytest.approx(se, abs=1e-9)
    np.testing.assert_allclose(link.steering_power(rho), powers, rtol=1e-9)
    for (m, n), precoder in precoders.items():
        # The phase of a macro beam is arbitrary, and its steering signal follows it.
        phase = np.linalg.svd(link.h1)[2][n] @ link.macro_precoders[:, n]
        np.testing.assert_allclose(link.steering_precoders[m, n], precoder * phase, atol=1e-8)


@pytest.mark.parametrize(("rx", "tx", "m", "n"), [(2, 2, 1, 1), (3, 4, 2, 3), (4, 3, 3, 2)])
def test_symbols_arrive_with_the_predicted_sinr_within_the_power_budget(rx, tx, m, n):
    rng, count = np.random.default_rng(1), 100_000
    link = Link(gaussian(rng, rx, tx), gaussian(rng, 3, 3), gaussian(rng, rx, 3), 10, 2, m, n)
    rho = optimal_steering(link).rho * rng.uniform(0.7, 1, (m, n))
    steering = link.steering_power(rho)
    data, macro_data = gaussian(rng, m, count), gaussian(rng, n, count)
    data_power = link.pico_power / m - steering.sum(axis=1)
    sent = link.precoders @ (np.sqrt(data_power)[:, None] * data)
    sent += np.einsum("mn,mnt,ns->ts", np.sqrt(steering), link.steering_precoders, macro_data)
    macro_sent = np.sqrt(link.macro_power / n) * link.macro_precoders @ macro_data
    received = link.h0 @ sent + link.h10 @ macro_sent + gaussian(rng, rx, count)
    filtered = link.receive_filters.conj().T @ received
    gain = (filtered * data.conj()).sum(axis=1) / (abs(data) ** 2).sum(axis=1)
    measured = abs(gain) ** 2 / (abs(filtered - gain[:, None] * data) ** 2).mean(axis=1)
    np.testing.assert_allclose(measured, link.sinr(rho), rtol=0.03)
    assert (abs(sent) ** 2).sum(axis=0).mean() == pytest.approx(link.pico_power, rel=0.01)


def test_rho_max_is_the_edge_of_the_cliff():
    link = rayleigh_link(500, power_ratio=0.1, streams=2, interferences=2)
    edge = link.rho_max()[..., None]
    assert not link.unaffordable(edge).any()
    beyond = np.minimum(edge * (1 + 1e-9), 1)
    limited = edge[..., 0] < 1
    assert limited.any()
    np.testing.assert_array_equal(link.unaffordable(beyond), limited)
    np.testing.assert_allclose(link.sinr(beyond)[limited], link.sinr(0)[limited])


def test_batch_axes_broadcast():
    rng = np.random.default_rng(0)
    h0, h1, h10 = gaussian(rng, 5, 2, 3), gaussian(rng, 2, 2), gaussian(rng, 4, 1, 2, 2)
    inr_db, rho = np.arange(3.0)[:, None, None], rng.random((5, 2, 1))
    link = Link(h0, h1, h10, inr_db, 1, 2, 2)
    se = link.spectral_efficiency(rho)
    assert se.shape == (3, 4, 5)
    for i, j, k in np.ndindex(se.shape):
        one = Link(h0[k], h1, h10[j, 0], i, 1, 2, 2)
        assert se[i, j, k] == pytest.approx(one.spectral_efficiency(rho[k]))
    np.testing.assert_allclose(link[2][1].spectral_efficiency(rho), se[2, 1])


@pytest.mark.parametrize("inr_db", [-100, 0, 100])
def test_zero_and_rank_deficient_channels(inr_db):
    power, ones, zero = 10 ** (inr_db / 10), np.ones((2, 2)), np.zeros((2, 2))
    dead = Link(zero, zero, ones, inr_db, 1, 2, 2)
    assert optimal_steering(dead).se == dead.spectral_efficiency(1) == 0
    quiet = Link(ones, ones, zero, inr_db, 1, 2, 2)  # λ² = 4 and 0, and no interference
    expected = np.log1p(4 * power / 2) / np.log(2)
    assert optimal_steering(quiet).se == pytest.approx(expected, rel=1e-12)
    assert quiet.spectral_efficiency(0.3) == pytest.approx(expected, rel=1e-12)
    for link in (dead, quiet, Link(ones, ones, ones, inr_db, 1, 2, 2)):
        for values in (link.steering_power(1), link.steering_precoders, link.rho_max()):
            assert np.isfinite(values).all()
        np.testing.assert_allclose(link.precoders.conj().T @ link.precoders, np.eye(2), atol=1e-12)


def test_a_link_is_not_changed_through_its_inputs():
    h = gaussian(np.random.default_rng(0), 2, 2)
    expected, link = Link(h, h, h).spectral_efficiency(0.5), Link(h, h, h)
    h[:] = 0
    assert link.spectral_efficiency(0.5) == expected


EYE = np.eye(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Link(EYE, EYE, EYE, streams=3), "streams=3.*at most streams=2"),
        (lambda: Link(EYE, EYE, np.eye(3)), "h10 is 3 × 3, but must be 2 × 2"),
        (lambda: Link([EYE, EYE * np.nan], EYE, EYE), "h0 holds.*nan.*block 1"),
        (lambda: Link(EYE, EYE, EYE, power_ratio=0), "power_ratio.*holds 0"),
        (lambda: Link([EYE] * 2, [EYE] * 3, EYE), r"h0 \(2,\), h1 \(3,\)"),
        (lambda: Link("h", EYE, EYE), "h0 must be an array"),
        (lambda: Link(EYE, EYE, EYE).spectral_efficiency(1.5), "rho must lie from 0 to 1"),
        (lambda: rayleigh_link(3).spectral_efficiency(np.ones(3)), r"rho\[..., None, None\]"),
        (lambda: rayleigh_link(3, streams=2).sinr(1, [0.9, 0.9]), "sum to 1, not 1.8"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
