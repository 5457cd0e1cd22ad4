"""The best known steering and powers for a network: a deterministic search around WMMSE.

WMMSE finds a local optimum, and never switches a cell back on. So the search races many starts,
then tries the best with a few cells switched on or off, and polishes what wins.
"""

import functools

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.phy.hetnet import Cells, steer
from dis_env.solvers.weighted_mmse import ITERATIONS, Problem, Solution, as_action, iterate, solve

_STARTS, _TRIES = 24, 8
_RACE, _POLISH = 24, 250  # iterations
_MOMENTUM = 0.97
_FAINT = 0.03


def search_hetnet(cells: Cells, weights: Array, steering: bool) -> Solution:
    """The best known ρ and powers, never below `wmmse` in the weighted sum of the SEs."""
    found, plain = (as_action(cells, one) for one in solve(cells, weights, steering, _search))
    sums = [(np.log1p(steer(cells, *one).sinr) * weights).sum(axis=1) for one in (found, plain)]
    better = (sums[0] >= sums[1])[:, None]
    return Solution(*np.where(better, found, plain))


def _search(problem: Problem) -> Array:
    """The best point found, and plain WMMSE's."""
    paper, count = problem.paper[:, None], problem.macro.shape[1]
    plain = iterate(problem, paper, ITERATIONS)
    best = _best(plain, iterate(problem, paper * _amplitudes(count), _RACE, _MOMENTUM))
    opposite = paper * np.where(best[0][:, :, 1:] > 3 * _FAINT, _FAINT / 10, 0.7)
    switched = np.arange(count) % _TRIES == np.arange(min(_TRIES, count))[:, None]
    starts = np.where(switched[:, None, :, None], opposite, _awake(best[0]))
    best = _best(best, iterate(problem, starts, _RACE, _MOMENTUM))
    best = _best(best, iterate(problem, _awake(best[0]), _POLISH, _MOMENTUM))
    return np.concatenate([best[0], plain[0]], axis=1)


def _awake(points: Array) -> Array:
    """These points with every cell just audible, so that it can grow."""
    return np.asarray(np.maximum(points, np.array([0, 1e-3])[:, None, None]))


def _best(*results: tuple[Array, Array]) -> tuple[Array, Array]:
    points, values = (np.concatenate(part, axis=1) for part in zip(*results, strict=True))
    winner = values.argmax(axis=1, keepdims=True)
    return np.take_along_axis(points, winner[:, :, None, None], 1), values.max(1, keepdims=True)


@functools.cache
def _amplitudes(cells: int) -> Array:
    """Each start's share of the paper's amplitudes: all at first, then with some cells faint."""
    kept = np.where(np.random.default_rng(0).random((_STARTS, cells)) < 0.55, 1.0, _FAINT)
    kept[0] = 1
    return kept[:, None, :, None]
