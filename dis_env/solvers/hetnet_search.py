"""The best known steering and powers for a network, from a deterministic multi-start search.

A climb finds a local optimum, and seldom switches a cell back on. So the search races climbs in
log-power from many starts, tries the best with a few cells switched on or off, and polishes what
wins. On a known channel the baselines' answers take part. On an uncertain one, the winner is one
of several starts of `ascent`, which samples the true channel.
"""

import functools
from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array, divide
from dis_env.solvers.ascent import Objective, climb, default_steps
from dis_env.solvers.lanes import GRAIN, Known, Problem, Solution, as_action, best_of, solve
from dis_env.solvers.log_power import climb_in_log_power
from dis_env.solvers.weighted_mmse import FAINT, VARIANTS, amplitudes, from_starts

_TRIES = 8
_FIXED_RHOS = np.arange(21) / 20


class _Effort(NamedTuple):
    starts: int
    steps: int
    """The steps from each start."""
    polish: int
    """The steps from the winner."""
    momentum: float = 0.0


_FOR_A_SUM = _Effort(starts=24, steps=12, polish=70, momentum=0.75)
_FOR_A_CAP = _Effort(starts=16, steps=15, polish=60)
_FOR_QUEUES = _Effort(starts=6, steps=8, polish=30)
_FOR_A_START = _Effort(starts=8, steps=10, polish=0)


def search_hetnet(known: Known, goal: Objective) -> Solution:
    """The best known ρ and powers that an action can hold."""

    def method(problem: Problem) -> Array:
        if known.correlation is not None:
            return _on_samples(known, goal, problem)
        return _best_action(problem, goal, _candidates(known, goal, problem))

    return as_action(known.cells, solve(known, goal.weights, method)[0])


def search_unrounded(known: Known, goal: Objective) -> Solution:
    """The same on a known channel, with powers that may be too fine for an action."""
    return solve(known, goal.weights, lambda p: _best(p, goal, _candidates(known, goal, p)))[0]


def best_ascent(known: Known, goal: Objective) -> Solution:
    """The best of eight ascents, from the paper's method and from lower powers and ρ."""

    def method(problem: Problem) -> Array:
        return best_of(climb(problem, known, goal, _lowered(problem, 8), default_steps(goal)))[0]

    return as_action(known.cells, solve(known, goal.weights, method)[0])


def _candidates(known: Known, goal: Objective, problem: Problem) -> Array:
    """The best point found on a known channel, and then the baselines' points."""
    ascents = _lowered(problem, 2 if goal.cooling else 1)
    baselines = [climb(problem, known, goal, ascents, default_steps(goal), 0)[0]]
    baselines.append(_best(problem, goal, problem.paper[:, None] * _each_alone(problem)))
    if goal.cooling:  # the other baselines do not aim at the queues' objective
        effort = _FOR_QUEUES
    else:
        effort = _FOR_A_SUM if goal.is_a_weighted_sum else _FOR_A_CAP
        baselines += _sum_baselines(problem, goal)
    points = np.concatenate(baselines, axis=1)
    best = best_of(_raced(problem, goal, effort), climb_in_log_power(problem, goal, points, 0))
    start = _awake(problem, best[0])
    best = best_of(best, climb_in_log_power(problem, goal, start, effort.polish, effort.momentum))
    if effort is _FOR_A_CAP:
        sharp = goal._replace(softness=goal.softness / 4)
        best = best_of(best, climb(problem, known, sharp, best[0], 40, least=0.0))
    return np.concatenate([best[0], points], axis=1)


def _sum_baselines(problem: Problem, goal: Objective) -> list[Array]:
    """The points of each WMMSE, of the paper's method, and of the best fixed ρ at full power."""
    points = [from_starts(problem, *variant)[0] for variant in VARIANTS.values()]
    points.append(problem.paper[:, None])
    if problem.steering:
        x = _FIXED_RHOS[:, None, None] * problem.reach[:, None]
        x = np.where(x <= 1, x, 0)
        fixed = np.stack([x, np.sqrt(1 - x * x) * (problem.weights[:, None] > 0)], axis=2)
        unsteered = problem._replace(steering=False, reach=0 * problem.reach, paper=fixed[:, 0])
        points += [_best(problem, goal, fixed), from_starts(unsteered, *VARIANTS["wmmse"])[0]]
    return points


def _on_samples(known: Known, goal: Objective, problem: Problem) -> Array:
    """The best of several ascents on an uncertain channel."""
    count, steps, judged = (6, 30, 32) if goal.cooling else (3, 100, 64)
    raced = _awake(problem, _raced(problem, goal, _FOR_A_START)[0])
    return best_of(
        climb(problem, known, goal, _lowered(problem, count), steps, judged),
        climb(problem, known, goal, raced, steps, judged, least=0.0),
    )[0]


def _raced(problem: Problem, goal: Objective, effort: _Effort) -> tuple[Array, Array]:
    """The best of short climbs, from starts with some cells quiet, and its objective."""
    paper, count, quiet = problem.paper[:, None], problem.macro.shape[1], _quiet(problem)
    climbed = functools.partial(
        climb_in_log_power, problem, goal, steps=effort.steps, momentum=effort.momentum
    )
    best = best_of(climbed(paper * np.where(amplitudes(count, effort.starts) == 1, 1, quiet)))
    switched = np.arange(count) % _TRIES == np.arange(min(_TRIES, count))[:, None]
    opposite = paper * np.where(best[0][:, :, 1:] > quiet, quiet / 30, 0.7)
    starts = np.where(switched[:, None, :, None], opposite, _awake(problem, best[0]))
    return best_of(best, climbed(starts))


def _best(problem: Problem, goal: Objective, points: Array) -> Array:
    return best_of(climb_in_log_power(problem, goal, points, 0))[0]


def _best_action(problem: Problem, goal: Objective, points: Array) -> Array:
    """The point that is best once `as_action` has rounded it, which matters above about 70 dB.

    The first is also tried with its powers rounded up, so that a faint cell is not switched off.
    """
    x, y = points[:, :1, 0], points[:, :1, 1]
    raised = np.minimum(np.floor((x * x + y * y) / GRAIN + 0.99) * GRAIN, 1)
    y = np.sqrt(np.maximum(raised - x * x, 0))
    points = np.concatenate([points, np.stack([x, y], axis=2)], axis=1)

    fractions = np.minimum(np.round((points**2).sum(axis=2) / GRAIN) * GRAIN, 1)
    step = GRAIN * problem.reach[:, None]
    x = np.floor(divide(np.minimum(points[:, :, 0], np.sqrt(fractions)), step)) * step
    rounded = np.stack([x, np.sqrt(np.maximum(fractions - x * x, 0))], axis=2)
    return best_of((points, climb_in_log_power(problem, goal, rounded, 0)[1]))[0]


def _quiet(problem: Problem) -> Array:
    """The amplitude at which a cell is faint, and its own user hears it below the noise."""
    own = np.arange(problem.macro.shape[1])
    snr = problem.paths[:, own, own, 2]
    return np.asarray(np.minimum(FAINT, 0.3 / np.sqrt(snr + 1e-300))[:, None, None])


def _awake(problem: Problem, points: Array) -> Array:
    """These points with every cell just audible, so that it can grow."""
    least = _quiet(problem) / 30 * (problem.weights[:, None, None] > 0)
    return np.concatenate([points[:, :, :1], np.maximum(points[:, :, 1:], least)], axis=2)


def _each_alone(problem: Problem) -> Array:
    """A mask for each cell, which silences all the others."""
    return np.eye(problem.macro.shape[1])[:, None, :, None]


def _lowered(problem: Problem, count: int) -> Array:
    """Up to eight starts: the paper's method, and then points with lower powers and ρ."""
    paper = problem.paper[:, None]
    level, share = np.random.default_rng(0).random((2, 8, 1, paper.shape[3], 1))[:, :count]
    level[0], share[0] = 0, 1
    x, live = paper[:, :, :1] * share, paper[:, :, 1:] > 0
    starts = np.concatenate([x, np.sqrt(1 - x * x) * live], axis=2)
    return np.asarray(10 ** (-1.25 * level) * starts)
