"""The best known steering and powers for a network: two deterministic searches.

WMMSE finds a local optimum, and never switches a cell back on. So where its model is the task's,
the search races many starts, then tries the best with a few cells switched on or off, and polishes
what wins. Everywhere else it is `ascent` from several starts.
"""

import functools

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.phy.arrival import sinr_of
from dis_env.phy.hetnet import send, steer
from dis_env.solvers.ascent import Objective, climb
from dis_env.solvers.lanes import Known, Problem, Solution, as_action, best_of, solve
from dis_env.solvers.weighted_mmse import (
    FAINT,
    MOMENTUM,
    VARIANTS,
    amplitudes,
    from_starts,
    iterate,
)

_STARTS, _TRIES = 24, 8
_RACE, _POLISH = 24, 250  # iterations


def search_hetnet(known: Known, goal: Objective) -> Solution:
    """The best known ρ and powers. On an exactly known channel it is never below any WMMSE."""
    if known.correlation is not None or not goal.is_a_weighted_sum:
        return as_action(
            known.cells, solve(known, goal.weights, functools.partial(_climbed, known, goal))[0]
        )
    found = [as_action(known.cells, one) for one in solve(known, goal.weights, _raced)]
    sums = [(np.log1p(_sinr(known, one)) * goal.weights).sum(axis=1) for one in found]
    return Solution(
        *np.take_along_axis(np.array(found), np.argmax(sums, 0)[None, None, :, None], 0)[0]
    )


def _sinr(known: Known, solution: Solution) -> Array:
    if known.arrival is None:
        return steer(known.cells, *solution).sinr
    return sinr_of(known.arrival, send(known.cells, *solution))


def _raced(problem: Problem) -> Array:
    """The best point found, and that of each variant of WMMSE."""
    paper, count = problem.paper[:, None], problem.macro.shape[1]
    rivals = [from_starts(problem, *variant) for variant in VARIANTS.values()]
    best = best_of(rivals[0], iterate(problem, paper * amplitudes(count, _STARTS), _RACE, MOMENTUM))
    opposite = paper * np.where(best[0][:, :, 1:] > 3 * FAINT, FAINT / 10, 0.7)
    switched = np.arange(count) % _TRIES == np.arange(min(_TRIES, count))[:, None]
    starts = np.where(switched[:, None, :, None], opposite, _awake(best[0]))
    best = best_of(best, iterate(problem, starts, _RACE, MOMENTUM))
    best = best_of(best, iterate(problem, _awake(best[0]), _POLISH, MOMENTUM))
    return np.concatenate([best[0], *(points for points, _ in rivals)], axis=1)


def _awake(points: Array) -> Array:
    """These points with every cell just audible, so that it can grow."""
    return np.asarray(np.maximum(points, np.array([0, 1e-3])[:, None, None]))


def _climbed(known: Known, goal: Objective, problem: Problem) -> Array:
    """The best of several climbs, from the paper's method and from lower powers and ρ."""
    climbed = functools.partial(climb, problem, known, goal)
    paper, count = problem.paper[:, None], problem.macro.shape[1]
    level, share = np.random.default_rng(0).random((2, 8, 1, count, 1))
    level[0], share[0] = 0, 1
    x, live = paper[:, :, :1] * share, paper[:, :, 1:] > 0
    starts = 10 ** (-1.25 * level) * np.concatenate([x, np.sqrt(1 - x * x) * live], axis=2)
    if goal.cooling:
        return best_of(climbed(starts, 30))[0]
    if known.correlation is not None:
        return best_of(climbed(starts[:, :5], 100, 64))[0]
    rivals = np.concatenate([from_starts(problem, *one)[0] for one in VARIANTS.values()], axis=1)
    best = best_of(climbed(rivals, 0), climbed(paper, 25), climbed(starts[:, :4], 100))
    sharp = goal._replace(softness=goal.softness / 4)
    return best_of(best, climb(problem, known, sharp, _awake(best[0]) * live, 100))[0]
