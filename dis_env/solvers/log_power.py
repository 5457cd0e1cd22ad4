"""A climb in log-power, whose steps do not shrink as the SNR grows.

WMMSE changes a power by about 1/SINR of itself in each iteration, and so stalls at a high SNR. This
has the same fixed points. It bounds each ln(1 + SINR) from below by α·ln SINR and a constant, with
α = SINR/(1 + SINR), as SCALE does (Papandriopoulos and Evans, 2009), and each −ln N by its tangent,
where N is a user's noise and interference. A user of weight w then has the benefit w·α from the
logarithm of its data power, and charges the price w·α/N for interference. Each cell maximises its
benefit less what it is charged, so without momentum no step lowers a weighted sum of the SEs.

Under a cap, a user's weight is a multiplier, which falls for as long as its SE is above the cap.
"""

import math

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import kernel
from dis_env.solvers.ascent import Objective
from dis_env.solvers.lanes import (
    HELPERS,
    LANES,
    Problem,
    in_lanes,
    overshoot,
    project,
    receive,
    weighted_sums,
)

_SETTLED = 1e-6
"""The relative change in every power below which a climb has converged."""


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
    return points, in_groups.worth(sinr).sum(axis=2)


def _reweigh(terms: Array, sinr: Array, multipliers: Array, weights: Array) -> None:
    """Move each cap's multiplier, up to the objective's slope. A weight leads it, which damps."""
    for k in range(len(weights)):
        for lane in range(LANES):
            slope, bend, enough = terms[0, k, lane], terms[1, k, lane], terms[2, k, lane]
            if bend > 0:
                slope -= bend * math.log2(1 + min(sinr[k, lane], enough))
            short = min(max(enough / (sinr[k, lane] + 1e-100), 1e-2), 1e2)
            lead = math.sqrt(short)
            multipliers[k, lane] = min(multipliers[k, lane] * math.sqrt(math.sqrt(lead)), slope)
            weights[k, lane] = min(multipliers[k, lane] * lead, slope)


def _charge(sinr: Array, noise: Array, weights: Array, benefits: Array, prices: Array) -> None:
    for k in range(len(weights)):
        for lane in range(LANES):
            price = weights[k, lane] * sinr[k, lane] / ((1 + sinr[k, lane]) * noise[k, lane])
            benefits[k, lane], prices[k, lane] = price * noise[k, lane], price


def _respond(
    paths: Array,
    reach: Array,
    benefits: Array,
    prices: Array,
    point: Array,
    user: Array,
    work: Array,
) -> None:
    """Each cell in turn maximises benefit·ln y² − others·y² − (others + own)·x² + 2·pull·x."""
    cells = len(reach)
    for j in range(cells):
        for lane in range(LANES):
            work[0, lane], work[1, lane] = 1e-300, 0.0
        for k in range(cells):
            other = 1.0 if j != k else 0.0
            for lane in range(LANES):
                along = (
                    user[k, 0, lane] * paths[j, k, 0, lane]
                    + user[k, 1, lane] * paths[j, k, 1, lane]
                )
                work[0, lane] += prices[k, lane] * paths[j, k, 2, lane] * other
                work[1, lane] += prices[k, lane] * along
        for lane in range(LANES):
            others, own, x = (
                work[0, lane],
                prices[j, lane] * paths[j, j, 2, lane],
                point[0, j, lane],
            )
            pull = max(work[1, lane] + (others + own) * x, 0.0)
            # At full power, pull = own·x + benefit·x/(1 − x²). With 1 + x held, it is a quadratic.
            held = benefits[j, lane] / (1 + x)
            root = math.sqrt((pull - own) ** 2 + held * (held + 2 * (pull + own)))
            x = pull / max((pull + own + held + root) / 2, others + own)
            x = min(x, reach[j, lane], 1.0)
            work[0, lane], work[1, lane] = x, min(benefits[j, lane] / others, 1 - x * x)
        for lane in range(LANES):
            work[2, lane] = work[0, lane] - point[0, j, lane]
            point[0, j, lane] = work[0, lane]
            point[1, j, lane] = math.sqrt(work[1, lane]) * (work[1, lane] > 1e-60)
        for k in range(cells):
            for lane in range(LANES):
                user[k, 0, lane] -= paths[j, k, 0, lane] * work[2, lane]
                user[k, 1, lane] -= paths[j, k, 1, lane] * work[2, lane]


@kernel(*HELPERS, overshoot, _reweigh, _charge, _respond, allocates=True)
def _climb(
    all_paths: Array,
    macros: Array,
    reach: Array,
    vectors: Array,
    terms: Array,
    points: Array,
    gap: float,
    is_sum: bool,
    steps: int,
    momentum: float,
) -> Array:
    """Move the points in place, and return their SINRs."""
    groups, starts, _, cells, _ = points.shape
    sinrs, axes = np.empty((groups, starts, cells, LANES)), vectors.shape[3]
    user, work = np.empty((cells, 4, LANES)), np.empty((3, LANES))
    filters = np.empty((axes + 1, axes + 1, 2, LANES))
    noise = np.empty((cells, LANES))
    benefits, prices = np.empty_like(noise), np.empty_like(noise)
    for group in range(groups):
        paths, macro = all_paths[group].copy(), macros[group].copy()
        for start in range(starts):
            point, sinr = points[group, start], sinrs[group, start]
            before, weights = point.copy(), terms[group, 0].copy()
            multipliers = weights.copy()
            for step in range(steps + 1):
                if axes:
                    project(vectors[group], point, True, paths, macro, filters)
                receive(paths, macro, point, user)
                for k in range(cells):
                    for lane in range(LANES):
                        noise[k, lane] = user[k, 2, lane]
                        signal = paths[k, k, 2, lane] * point[1, k, lane] ** 2
                        sinr[k, lane] = signal / (gap * user[k, 2, lane])
                if step == steps:
                    break
                if not is_sum:
                    _reweigh(terms[group], sinr, multipliers, weights)
                _charge(sinr, noise, weights, benefits, prices)
                _respond(paths, reach[group], benefits, prices, point, user, work)
                if momentum > 0 and step < steps - 2:
                    overshoot(reach[group], point, before, momentum)
    return sinrs * gap


def _respond_in_power(benefits: Array, charged: Array, y: Array, moving: Array) -> None:
    """Step the lanes where `moving[0]` is 1, and stop those that have converged.

    `moving[1]` counts each lane's powers that changed.
    """
    for lane in range(LANES):
        moving[1, lane] = 0.0
    for k in range(len(y)):
        for lane in range(LANES):
            old, new = y[k, lane], math.sqrt(min(benefits[k, lane] / charged[k, lane], 1.0))
            new = new if new > 1e-30 else 0.0
            moving[1, lane] += 1.0 if abs(new - old) > _SETTLED * old else 0.0
            y[k, lane] = new if moving[0, lane] > 0 else old
    for lane in range(LANES):
        moving[0, lane] = min(moving[0, lane], moving[1, lane])


@kernel(weighted_sums, overshoot, _reweigh, _charge, _respond_in_power, allocates=True)
def _climb_powers(
    paths: Array,
    macro: Array,
    reach: Array,
    terms: Array,
    points: Array,
    gap: float,
    is_sum: bool,
    steps: int,
    momentum: float,
) -> Array:
    """The same climb where no cell steers, which needs the paths' powers alone."""
    groups, starts, _, cells, _ = points.shape
    sinrs = np.empty((groups, starts, cells, LANES))
    caused, heard = np.empty((cells, cells, LANES)), np.empty((cells, cells, LANES))
    noise = np.empty((cells, LANES))
    powers, charged = np.empty_like(noise), np.empty_like(noise)
    benefits, prices = np.empty_like(noise), np.empty_like(noise)
    for group in range(groups):
        for j in range(cells):
            for k in range(cells):
                for lane in range(LANES):
                    between = paths[group, j, k, 2, lane] * (j != k)
                    caused[j, k, lane], heard[k, j, lane] = between, between
        for start in range(starts):
            point, sinr = points[group, start], sinrs[group, start]
            before, weights = point.copy(), terms[group, 0].copy()
            multipliers = weights.copy()
            y, moving = point[1], np.ones((2, LANES))
            for step in range(steps + 1):
                for k in range(cells):
                    for lane in range(LANES):
                        powers[k, lane], charged[k, lane] = y[k, lane] ** 2, 1e-300
                        noise[k, lane] = 1 + macro[group, k, 0, lane] ** 2
                weighted_sums(heard, powers, noise)
                for k in range(cells):
                    for lane in range(LANES):
                        signal = paths[group, k, k, 2, lane] * powers[k, lane]
                        sinr[k, lane] = signal / (gap * noise[k, lane])
                if step == steps or not moving[0].any():
                    break
                if not is_sum:
                    _reweigh(terms[group], sinr, multipliers, weights)
                _charge(sinr, noise, weights, benefits, prices)
                weighted_sums(caused, prices, charged)
                _respond_in_power(benefits, charged, y, moving)
                if momentum > 0 or not is_sum:  # a power may rest, and then move again
                    moving[0] = 1.0
                if momentum > 0 and step < steps - 2:
                    overshoot(reach[group], point, before, momentum)
    return sinrs * gap
