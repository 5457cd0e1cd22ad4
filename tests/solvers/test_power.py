"""The public solvers of power control, against a textbook's WMMSE, grids and torch."""

import itertools
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch

import dis_env
from dis_env import solvers
from dis_env.evaluation import rules
from dis_env.solvers import ascent, lanes
from support import textbook_wmmse


def gains(*shape, decades=3):
    rng = np.random.default_rng(0)
    return 10 ** rng.uniform(-1, decades - 1, (*shape, shape[-1]))


def total(given, powers):
    return solvers.se(given, powers).sum(axis=-1)


def test_se_is_the_formula_and_has_gradients():
    powers = torch.tensor([1.0, 0.5], dtype=torch.float64, requires_grad=True)
    given = np.array([[3.0, 4.0], [1.0, 12.0]])
    np.testing.assert_allclose(solvers.se(given, [1, 0.5]), [1, 2])
    assert torch.autograd.gradcheck(lambda x: solvers.se(given, x), powers)


def test_wmmse_is_the_textbooks_over_any_leading_axes():
    given, weights = gains(2, 3, 5), np.linspace(0.2, 1, 5)
    wanted = [textbook_wmmse(np.sqrt(one), 1, weights) for one in given.reshape(-1, 5, 5)]
    np.testing.assert_allclose(
        solvers.wmmse(given, weights, 100), np.reshape(wanted, (2, 3, 5)), atol=1e-6
    )


@pytest.mark.parametrize(("links", "steps"), [(2, 101), (3, 26)])
def test_no_grid_beats_the_bound(links, steps):
    given = gains(30, links)
    grid = np.array(list(itertools.product(np.linspace(0, 1, steps) ** 2, repeat=links)))
    best = total(given[:, None], grid).max(axis=1)
    powers, bound = solvers.global_optimum(given, tolerance=1e-3)
    assert (best <= bound).all() and (bound <= total(given, powers) + 1e-3).all()


def test_the_bound_holds_from_a_poor_start(monkeypatch):
    given = gains(10, 5)
    searched = total(given, solvers.search(given))
    monkeypatch.setattr("dis_env.solvers.power.search", lambda blocks, as_is: 0 * blocks[..., 0])
    powers, bound = solvers.global_optimum(given)
    assert (bound >= searched).all() and (total(given, powers) >= searched - 0.01).all()


@pytest.mark.parametrize(
    "given", [np.zeros((3, 3)), np.array([[5.0]]), gains(20, 4, decades=15), np.eye(2)]
)
def test_extreme_gains_are_ordinary(given):
    found = solvers.wmmse(given), solvers.search(given), solvers.global_optimum(given)[0]
    sums = [total(given, powers) for powers in found]
    assert (np.diff([total(given, np.ones(given.shape[-1])), *sums], axis=0) > -1e-6).all()


def test_the_bound_covers_the_boxes_that_a_wide_tolerance_prunes(monkeypatch):
    given = gains(200, 3, decades=5)
    searched = total(given, solvers.search(given))
    monkeypatch.setattr("dis_env.solvers.power.search", lambda blocks, as_is: 0 * blocks[..., 0])
    powers, bound = solvers.global_optimum(given, tolerance=3)
    assert (total(given, powers) < searched - 0.1).sum() > 10  # so the optimum was pruned
    assert (bound >= searched).all() and (bound <= total(given, powers) + 3).all()


def test_powers_that_were_not_certified_are_refused(monkeypatch):
    monkeypatch.setattr("dis_env.solvers.power._MOST_BOXES", 2)
    with pytest.raises(dis_env.InputError, match="larger tolerance"):
        solvers.global_optimum(gains(5, 6))


@pytest.mark.parametrize("links", range(2, 7))
def test_the_search_is_near_the_certified_optimum_from_minus_20_to_90_db(links):
    given = 10 ** np.random.default_rng(links).uniform(-2, 9, (100, links, links))
    found = total(given, solvers.search(given))
    assert np.mean(solvers.global_optimum(given, tolerance=1e-3)[1] - found) < 0.02
    assert (found >= np.log2(1 + given.diagonal(0, 1, 2)).max(axis=1) - 1e-9).all()
    assert (found >= total(given, solvers.wmmse(given))).all()


def test_wmmse_converges_to_the_limit_of_its_iterations():
    given = gains(40, 4, decades=4)
    early, limit = (total(given, solvers.wmmse(given, iterations=n)) for n in (100, 200_000))
    np.testing.assert_allclose(total(given, solvers.wmmse(given)), limit, atol=1e-4)
    assert (limit - early).max() > 0.01


@pytest.mark.parametrize("scale", [1e-9, 1e15])
@pytest.mark.parametrize(
    "solver",
    [partial(solvers.se, powers=[1, 1]), solvers.wmmse, solvers.search, solvers.global_optimum],
)
def test_an_snr_that_no_radio_has_is_refused(solver, scale):
    with pytest.raises(dis_env.InputError, match=r"median SNR.*noise.*as_is=True"):
        solver(scale * gains(2))
    solver(scale * gains(2), as_is=True)


@pytest.mark.parametrize("convert", [np.array, torch.tensor])
def test_se_checks_each_librarys_arrays_alike(convert):
    given = [[3.0, 0.0], [0.0, 1.0]]
    np.testing.assert_allclose(solvers.se(convert(given), convert([1 + 2e-7, 0])), [2, 0], 1e-6)
    for bad, powers, said in (
        ([[1j, 0], [0, 1]], [1, 1], "complex"),
        ([[-3.0, 0], [0, 1]], [1, 1], "dB"),
        ([[1e-9, 0], [0, 1e-9]], [1, 1], "median SNR"),
        (given, [1.01, 1], "from 0 to 1"),
        (given, [np.nan, 1], "from 0 to 1"),
        (given, [1, 1, 1], "K"),
        ([given] * 2, [[1, 1]] * 3, "broadcast"),
    ):
        with pytest.raises(dis_env.InputError, match=said):
            solvers.se(convert(bad), convert(powers))


def test_a_link_of_no_weight_is_silent():
    assert not solvers.search(gains(5, 3), [1, 0, 1])[:, 1].any()


@pytest.mark.parametrize(
    ("given", "said"),
    [(gains(11), "at most 10"), (-gains(2), "dB"), (1j * gains(2), "abs"), (np.ones((2, 3)), "K")],
)
def test_refusals_name_the_cause(given, said):
    with pytest.raises(dis_env.InputError, match=said):
        solvers.global_optimum(given)


def test_the_baselines_are_these_solvers():
    envs = gym.make_vec("DIS/PowerControl-v0", 20)
    envs.reset(seed=0)
    for name, solver in {
        "wmmse": partial(solvers.wmmse, iterations=100),
        "oracle": solvers.search,
    }.items():
        played = envs.moment.play(rules(envs.task)[name](envs.moment)).reward
        given = envs.state["gains"]
        np.testing.assert_allclose(played, total(given, solver(given)), atol=1e-5)


def test_the_gradient_of_ascent_is_torchs():
    envs = gym.make_vec("DIS/HetNet-v0", lanes.LANES, cells=3, snr_gap_db=3)
    envs.reset(seed=0)
    block, rng, problems = envs.moment.block, np.random.default_rng(0), []
    point, weights = rng.uniform(0.1, 0.6, (2, 3, lanes.LANES)), rng.random((lanes.LANES, 3))
    known = lanes.Known(block, steering=True)
    lanes.solve(known, weights, lambda p: problems.append(p) or p.paper[:, None])
    paths, user, found = problems[0].paths[0], np.empty((3, 4, lanes.LANES)), 0 * point
    lanes.receive(paths, problems[0].macro[0], point, user)
    user[:, 3] = weights.T
    ascent.gradient(paths, point, user, 2.0, found)

    x, y = variables = torch.tensor(point.swapaxes(1, 2), requires_grad=True)
    snr, macro, g = (torch.tensor(np.array(one)) for one in block[:3])
    left = macro.sqrt() - snr.sqrt() * x - (g * x[:, None]).sum(-1)
    noise = 1 + left.abs() ** 2 + (g.abs() ** 2 * y[:, None] ** 2).sum(-1)
    (torch.tensor(weights) * torch.log2(1 + snr * y**2 / (2 * noise))).sum().backward()
    np.testing.assert_allclose(found.swapaxes(1, 2), variables.grad, rtol=1e-6, atol=1e-9)
