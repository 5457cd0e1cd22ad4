import csv
from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given
from scipy.linalg import null_space
from scipy.optimize import root

from dis_env import InputError, Link, apply_scheme, evaluate, optimal_steering
from dis_env.phy import transceivers
from dis_env.solvers.schemes import RHO_SCHEMES, SCHEMES
from support import assert_mean, gaussian, links, outside_path, rayleigh_link


def arriving(link):
    return np.sqrt(link.macro_power / link.interferences) * link.h10 @ link.macro_precoders


def roomy(link):
    return min(link.h0.shape[-2:]) >= link.streams + link.interferences


def roomy_links():
    rng = np.random.default_rng(0)
    for rx, tx, m, n in [(2, 2, 1, 1), (4, 3, 1, 2), (4, 6, 2, 2), (5, 4, 3, 1), (14, 14, 2, 3)]:
        h0, h1, h10 = gaussian(rng, rx, tx), gaussian(rng, 3, 4), gaussian(rng, rx, 4)
        yield Link(h0, h1, h10, 12, 0.7, m, n)


def norm2(vectors, axis=None):
    return (abs(vectors) ** 2).sum(axis=axis)


@pytest.mark.parametrize("link", list(roomy_links()))
@pytest.mark.parametrize("design", [transceivers.zero_forcing, transceivers.zero_forcing_beams])
def test_zero_forcing_leaves_no_interference(link, design):
    beams, filters, _ = design(link)
    filters = filters / np.sqrt(norm2(filters, 0))
    heard = filters.conj().T @ link.h0 @ beams
    assert abs(filters.conj().T @ arriving(link)).max() < 1e-11
    np.testing.assert_allclose(heard, np.diag(heard.diagonal()), atol=1e-11)
    assert norm2(beams) == pytest.approx(link.pico_power)


@pytest.mark.parametrize("link", list(roomy_links()))
def test_receivers_equal_their_textbook_formulas(link):
    m, power, interference = link.streams, link.pico_power / link.streams, arriving(link)
    streams = np.sqrt(power) * link.h0 @ link.precoders
    both = np.hstack([streams, interference])
    gram = both.conj().T @ both
    allowed = null_space(interference.conj().T @ link.h0)
    sinrs = {
        "zf": 1 / np.linalg.inv(gram).diagonal()[:m].real,
        "mmse": 1 / np.linalg.inv(gram + np.eye(len(gram))).diagonal()[:m].real - 1,
        "zfbf": power * np.linalg.svd(link.h0 @ allowed)[1][:m] ** 2,
    }
    for name, sinr in sinrs.items():
        assert apply_scheme(name, link).se == pytest.approx(np.log2(1 + sinr).sum(), abs=1e-9)


@given(links())
def test_neutralization_cancels_all_that_h0_can_reach(link):
    beams, filters, counter = transceivers.neutralization(link)
    np.testing.assert_allclose(counter, -np.linalg.pinv(link.h0) @ arriving(link), atol=1e-7)
    residual = arriving(link) + link.h0 @ counter
    wide = link.h0.shape[0] <= link.h0.shape[1]
    assert abs(residual if wide else filters.conj().T @ residual).max() < 1e-8
    result = apply_scheme("in", link)
    assert result.overhead == pytest.approx(norm2(counter) / link.pico_power)
    if result.fell_back:
        assert result.overhead > 1 and result.se == apply_scheme("mf", link).se
    else:
        assert norm2(beams) + norm2(counter) == pytest.approx(link.pico_power)


@given(links(blocks=(30,)))
def test_steering_schemes_stay_within_each_streams_power(link):
    for name, choose in RHO_SCHEMES.items():
        rho = choose(link.snr(), link.interference)
        sent = np.sqrt(link.steering_power(rho))[..., None] * link.steering_precoders
        within = norm2(sent, (-2, -1)) <= link.pico_power[:, None] / link.streams * (1 + 1e-12)
        np.testing.assert_array_equal(apply_scheme(name, link).fell_back, ~within.all(axis=-1))
        assert within.all() or name == "ois"
    assert norm2(transceivers.mmse(link).beams, (-2, -1)) == pytest.approx(link.pico_power)


@given(links(blocks=(30,)))
def test_orderings(link):
    def se(name, **options):
        return apply_scheme(name, link, **options).se

    for rival in [se("fixed", rho=k / 10) for k in range(11)] + [se(n) for n in RHO_SCHEMES]:
        assert (se("dis") >= rival - 1e-10).all()
    assert (se("mmse") >= se("mf") - 1e-10).all()
    for name in ("dis", "mmse", "in"):
        assert (se("interference-free") >= se(name) - 1e-10).all()
    if roomy(link):
        assert (se("mmse") >= se("zf") - 1e-10).all()
        for name in ("dis", "ois"):
            assert (se("dis-or-zf") >= se(name, fallback="zf") - 1e-10).all()


def test_budgets_follow_their_definition():
    # S = 4 and a = (1, 9): alone, ρ* is 3 − √5 and 1/3 + (4 − √13)/9.
    link = Link([[2**0.5]], np.diag([2, 1]), [[1, 3]], 10 * np.log10(2), 1, 1, 2)
    alone = np.array([3 - 5**0.5, (7 - 13**0.5) / 9])
    for name, caps in (("budget-equal", [2, 2 / 9]), ("budget-by-strength", [0.4, 0.4])):
        rho = np.minimum(alone, np.sqrt(caps))
        assert apply_scheme(name, link).se == pytest.approx(link.spectral_efficiency(rho[None]))


@given(links())
def test_algorithm_1_lands_on_the_closed_form(link):
    assume(min(link.h1.shape) >= 2)
    link = Link(link.h0, link.h1, link.h10, link.inr_db, link.power_ratio, 1, 2)
    s, a = link.snr()[0], link.interference[0]

    def gradient(rho):  # of the SINR, whose stationary points are those of the SE
        top, bottom = s - a @ rho**2, 1 + a @ (1 - rho) ** 2
        return 2 * a * ((1 - rho) * top - rho * bottom) / bottom**2

    candidates = [np.array(corner, float) for corner in np.ndindex(2, 2)]
    for start in [(x, x**1.1) for x in np.linspace(0, 1, 21)]:
        point = root(lambda rho: gradient(rho) / a, start, tol=1e-13).x
        hessian = np.array([gradient(point + 1e-30j * step).imag for step in np.eye(2)]) * 1e30
        if np.linalg.det(hessian) > 0 > hessian[0, 0] and ((point > 0) & (point <= 1)).all():
            candidates.append(point)
    best = max(candidates, key=lambda rho: link.spectral_efficiency(rho[None]))
    np.testing.assert_allclose(best, optimal_steering(link).rho[0], atol=1e-6)


@pytest.mark.parametrize("inr_db", [-100, 10, 100])
@pytest.mark.parametrize("name", SCHEMES)
def test_degenerate_channels(name, inr_db):
    options = {"rho": 0.5} if name == "fixed" else {}
    h, zero, ones = gaussian(np.random.default_rng(0), 3, 3), np.zeros((3, 3)), np.ones((3, 3))
    link = Link([zero, h, ones, ones], [h, zero, ones, h], [h, zero, zero, ones], inr_db, 1, 2, 1)
    result = apply_scheme(name, link, **options)
    free = apply_scheme("interference-free", link).se
    assert np.isfinite(result.overhead).all()
    if name not in ("modulo", "dirty-paper"):  # these never equal it
        np.testing.assert_allclose(result.se[:3], free[:3], rtol=1e-9)
    if name == "dirty-paper":  # all the power goes to the channel's one mode, of gain 9
        assert result.se[3] == pytest.approx(np.log2(1 + 9 * 10 ** (inr_db / 10)), rel=1e-6)
    else:
        assert 0 <= result.se[3] <= free[3] * (1 + 1e-9)


@pytest.mark.parametrize("ratio", [0.1, 1, 3])
def test_how_often_ois_is_unaffordable_is_known_exactly(ratio):
    x = 1 + ratio
    exact = 1 / 12 if ratio == 1 else 2 / x**3 - 2 / x**2 + 2 / x - 2 / (1 + x)
    assert_mean(apply_scheme("ois", rayleigh_link(200_000, power_ratio=ratio)).fell_back, exact, 0)


@cache
def draws(antennas, streams, interferences):
    return rayleigh_link(50_000, antennas, streams=streams, interferences=interferences)


def check_row(antennas, streams, interferences, inr_db, ratio, quantity, mean, error):
    link = draws(int(antennas), int(streams), int(interferences)).at(float(inr_db), float(ratio))
    kind, _, scheme = quantity.partition(":")
    name, _, fallback = scheme.partition(" fallback=")
    if kind == "optimal-rho":
        samples = optimal_steering(link).rho.mean(axis=(1, 2))
    elif name == "rho=0.5":
        samples = apply_scheme("fixed", link, rho=0.5).se
    else:
        result = apply_scheme(name, link, fallback or "mf")
        samples = result.se if kind == "se" else result.fell_back
    if kind == "unaffordable":  # a rare event may not occur, and its sample spread is then zero
        error = np.hypot(float(error), np.sqrt(float(mean) * (1 - float(mean)) / samples.size))
        assert abs(samples.mean() - float(mean)) <= 4 * error + 1 / samples.size
    else:
        assert_mean(samples, float(mean), float(error))


@pytest.mark.parametrize(
    "row",
    [
        (2, 1, 1, 0, 0.1, "se:mf", 0.26509, 0.00028),
        (2, 1, 1, 5, 1, "se:rho=0.5", 2.70393, 0.00159),
        (2, 1, 1, 10, 1, "se:zfbf", 2.90605, 0.00240),
        (2, 1, 1, 20, 1, "se:ois fallback=zf", 7.51283, 0.00272),
        (2, 1, 1, 30, 1, "se:in fallback=zf", 10.30426, 0.00275),
        (2, 1, 2, 10, 1, "se:mmse", 2.85216, 0.00193),
        (2, 2, 2, 10, 1, "se:in", 2.11340, 0.00256),
        (2, 2, 2, 10, 1, "unaffordable:in", 0.83045, 0.00069),
        (4, 1, 2, 10, 1, "se:zf", 5.39626, 0.00167),
        (4, 4, 4, 10, 1, "se:ois", 5.95201, 0.00321),
    ],
)
def test_means_agree_with_an_independent_simulation(row):
    check_row(*row)


def test_every_reference_value():
    with outside_path("DIS_ENV_REFERENCE_VALUES").open() as file:
        rows = [row for row in list(csv.reader(file))[1:] if row[5] != "se:joint"]
    assert len(rows) > 200
    for row in rows:
        check_row(*row)


def test_schemes_are_scored_on_the_same_blocks():
    def se(name):
        return evaluate(name, "DIS/SingleStream-v0", 10, horizon=5).episode_se

    np.testing.assert_allclose(se("budget-equal"), se("oracle"))  # alike for one interference
    assert (se("interference-free") > se("dis-or-zf")).all()
    assert (se("dis-or-zf") >= se("oracle") - 1e-9).all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("zf", {}, "needs streams \\+ interferences = 3 antennas, but pico_user_antennas is 2"),
        ("zfbf", {}, "pico_antennas is 2"),
        ("ois", {"fallback": "zf"}, "ZF reception needs"),
        ("fixed", {}, "needs rho="),
        ("ois", {"rho": 0.5}, "no other takes it"),
        ("MMSE", {}, "Did you mean 'mmse'"),
    ],
)
def test_what_does_not_exist_is_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        apply_scheme(name, rayleigh_link(2, interferences=2), **options)
