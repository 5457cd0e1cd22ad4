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
