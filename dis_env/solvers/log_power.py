"""A climb in log-power, whose steps do not shrink as the SNR grows.

WMMSE changes a power by about 1/SINR of itself in each iteration, and so stalls at a high SNR. This
has the same fixed points. It bounds each ln(1 + SINR) from below by α·ln SINR and a constant, with
α = SINR/(1 + SINR), as SCALE does (Papandriopoulos and Evans, 2009), and each −ln N by its tangent,
where N is a user's noise and interference. A user of weight w then has the benefit w·α from the
logarithm of its data power, and charges the price w·α/N for interference. Each cell maximises its
benefit less what it is charged, so without momentum no step lowers a weighted sum of the SEs.

Under a cap, a user's weight is a multiplier, which falls for as long as its SE is above the cap.
"""

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import LANES, kernel, rows_of
from dis_env.solvers.ascent import Objective
from dis_env.solvers.lanes import (
    WITH_STEERING,
    Problem,
    along,
    in_lanes,
    move,
    overshoot,
    project,
    receive,
)


def climb_in_log_power(
    problem: Problem, goal: Objective, starts: Array, steps: int, momentum: float = 0.0
) -> tuple[Array, Array]:
    """The points reached from these on the known channel, and their objective."""
    weights, bend, cap = (in_lanes(array[problem.rows]) for array in goal[:3])
    terms = np.stack([weights, bend, np.exp2(cap.clip(max=500)) - 1], axis=1)
    points = np.array(starts, order="C")
    manner = goal.snr_gap, goal.is_a_weighted_sum, steps, float(momentum)
    if problem.steering or problem.mmse:
        vectors = problem.vectors if problem.mmse else problem.vectors[:, :, :, :0].copy()
        sinr = _climb.run(*problem[:3], vectors, terms, points, *manner)
    else:
        sinr = _climb_powers.run(*problem[:3], terms, points, *manner)
    in_groups = goal._replace(weights=weights[:, None], bend=bend[:, None], cap=cap[:, None])
    return points, in_groups.worth(sinr * goal.snr_gap).sum(axis=2)


def _reweigh(terms: Array, sinr: Array, multipliers: Array, weights: Array) -> None:
    """Move each cap's multiplier, up to the objective's slope. A weight leads it, which damps."""
    for k in range(len(weights)):
        slope, bend, enough = terms[0, k], terms[1, k], terms[2, k]
        if np.any(bend):
            slope = slope - bend * np.log2(1 + np.minimum(sinr[k], enough))
        lead = np.sqrt(np.minimum(np.maximum(enough / (sinr[k] + 1e-100), 1e-2), 1e2))
        multipliers[k] = np.minimum(multipliers[k] * np.sqrt(np.sqrt(lead)), slope)
        weights[k] = np.minimum(multipliers[k] * lead, slope)


def _charge(sinr: Array, noise: Array, weights: Array, benefits: Array, prices: Array) -> None:
    for k in range(len(weights)):
        prices[k] = weights[k] * sinr[k] / ((1 + sinr[k]) * noise[k])
        benefits[k] = prices[k] * noise[k]


def _respond(
    paths: Array, reach: Array, benefits: Array, prices: Array, point: Array, user: Array
) -> None:
    """Each cell in turn maximises benefit·ln y² − others·y² − (others + own)·x² + 2·pull·x."""
    cells = len(reach)
    for j in range(cells):
        others, pull = 1e-300, 0.0
        for k in range(cells):
            if j != k:
                others += prices[k] * paths[j, k, 2]
            pull += prices[k] * along(paths, user, j, k)
        own, x = prices[j] * paths[j, j, 2], point[0, j]
        pull = np.maximum(pull + (others + own) * x, 0.0)
        # At full power, pull = own·x + benefit·x/(1 − x²). With 1 + x held, it is a quadratic.
        held = benefits[j] / (1 + x)
        root = np.sqrt((pull - own) ** 2 + held * (held + 2 * (pull + own)))
        x = pull / np.maximum((pull + own + held + root) / 2, others + own)
        x = np.minimum(np.minimum(x, reach[j]), 1.0)
        data = np.minimum(benefits[j] / others, 1 - x * x)
        move(paths, point, user, j, x, np.sqrt(data) * (data > 1e-60))


@kernel(*WITH_STEERING, _reweigh, _charge, _respond, allocates=True)
def _climb(
    all_paths: Array,
    macros: Array,
    reaches: Array,
    vectors: Array,
    all_terms: Array,
    points: Array,
    gap: float,
    is_sum: bool,
    steps: int,
    momentum: float,
) -> Array:
    """Move the points in place, and return their SINRs over the gap."""
    groups, starts, _, cells, _ = points.shape
    sinrs, axes = np.empty((groups, starts, cells, LANES)), vectors.shape[3]
    user, scratch = rows_of(np.empty((cells, 4, LANES))), rows_of(np.empty((5, cells, LANES)))
    noise, benefits, prices = scratch[0], scratch[1], scratch[2]
    weights, multipliers = scratch[3], scratch[4]
    work = rows_of(np.empty((axes + 1, axes + 1, 2, LANES)))
    for group in range(groups):
        paths, macro = rows_of(all_paths[group].copy()), rows_of(macros[group].copy())
        reach, terms = rows_of(reaches[group]), rows_of(all_terms[group])
        h = rows_of(vectors[group])
        for start in range(starts):
            point, sinr = rows_of(points[group, start]), rows_of(sinrs[group, start])
            before = rows_of(points[group, start].copy())
            for k in range(cells):
                weights[k] = multipliers[k] = terms[0, k]
            for step in range(steps + 1):
                if axes:
                    project(h, point, True, paths, macro, work)
                receive(paths, macro, point, user)
                for k in range(cells):
                    noise[k] = user[k, 2]
                    sinr[k] = paths[k, k, 2] * point[1, k] ** 2 / (gap * noise[k])
                if step == steps:
                    break
                if not is_sum:
                    _reweigh(terms, sinr, multipliers, weights)
                _charge(sinr, noise, weights, benefits, prices)
                _respond(paths, reach, benefits, prices, point, user)
                if momentum > 0 and step < steps - 2:
                    overshoot(reach, point, before, momentum)
    return sinrs


@kernel(rows_of, overshoot, _reweigh, _charge, allocates=True)
def _climb_powers(
    all_paths: Array,
    macros: Array,
    reaches: Array,
    all_terms: Array,
    points: Array,
    gap: float,
    is_sum: bool,
    steps: int,
    momentum: float,
) -> Array:
    """The same climb where no cell steers, which needs the paths' powers alone."""
    groups, starts, _, cells, _ = points.shape
    sinrs = np.empty((groups, starts, cells, LANES))
    gains, scratch = rows_of(np.empty((cells, cells, LANES))), rows_of(np.empty((6, cells, LANES)))
    noise, benefits, prices = scratch[0], scratch[1], scratch[2]
    weights, multipliers, powers = scratch[3], scratch[4], scratch[5]
    for group in range(groups):
        paths, macro = rows_of(all_paths[group]), rows_of(macros[group])
        reach, terms = rows_of(reaches[group]), rows_of(all_terms[group])
        for j in range(cells):
            for k in range(cells):
                gains[k, j] = paths[j, k, 2]
            gains[j, j] = 0.0
        for start in range(starts):
            point, sinr = rows_of(points[group, start]), rows_of(sinrs[group, start])
            before, y = rows_of(points[group, start].copy()), point[1]
            for k in range(cells):
                weights[k] = multipliers[k] = terms[0, k]
            for step in range(steps + 1):
                for k in range(cells):
                    powers[k] = y[k] ** 2
                for k in range(cells):
                    heard = 1 + macro[k, 0] ** 2
                    for j in range(cells):
                        heard += gains[k, j] * powers[j]
                    noise[k] = heard
                    sinr[k] = paths[k, k, 2] * powers[k] / (gap * noise[k])
                if step == steps:
                    break
                if not is_sum:
                    _reweigh(terms, sinr, multipliers, weights)
                _charge(sinr, noise, weights, benefits, prices)
                for j in range(cells):
                    charged = 1e-300
                    for k in range(cells):
                        charged += gains[k, j] * prices[k]
                    new = np.sqrt(np.minimum(benefits[j] / charged, 1.0))
                    y[j] = np.where(new > 1e-30, new, 0.0)
                if momentum > 0 and step < steps - 2:
                    overshoot(reach, point, before, momentum)
    return sinrs
