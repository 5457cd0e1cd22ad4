"""WMMSE (Shi, Razaviyayn, Luo and He, 2011) over each cell's steering and power together.

With each user's filter, receive gain u_k and weight w_k held, the weighted mean square error is
q·(x² + y²) − 2·b_x·x − 2·b_y·y in one cell's amplitudes, which `lanes` describes. Its least value
inside the unit disc and x ≤ √(a/S) is at the point nearest to (b_x, b_y)/q. The cells take that
step in turn, so no iteration lowers the weighted sum of the SEs. With x held at 0 this is the
textbook power control.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import kernel
from dis_env.solvers.ascent import weighted_sum
from dis_env.solvers.lanes import (
    HELPERS,
    LANES,
    Known,
    Problem,
    Solution,
    best_of,
    overshoot,
    project,
    receive,
    solve,
    weighted_sums,
)
from dis_env.solvers.log_power import climb_in_log_power

MOMENTUM, FAINT = 0.97, 0.03
_MOST_STEPS = 10_000


class Variant(NamedTuple):
    iterations: int = 100
    momentum: float = 0.0
    starts: int = 1


VARIANTS = {
    "wmmse": Variant(),
    "wmmse-momentum": Variant(momentum=MOMENTUM),
    "wmmse-multistart": Variant(32, MOMENTUM, 4),
}


def wmmse(known: Known, weights: Array, variant: Variant = VARIANTS["wmmse"]) -> Solution:
    """Run WMMSE from the paper's method, or from full power. `weights` is (copies, K)."""
    return solve(known, weights, lambda problem: from_starts(problem, *variant)[0])[0]


def converged_wmmse(known: Known, weights: Array, variant: Variant) -> Solution:
    """The same for power control, with each start then taken to a fixed point of WMMSE.

    At a high SNR that takes WMMSE about as many iterations as the SINR, so steps in log-power,
    which have the same fixed points, go the rest of the way.
    """

    def method(problem: Problem) -> Array:
        starts = problem.paper[:, None] * amplitudes(problem.macro.shape[1], variant.starts)
        points = iterate(problem, starts, variant.iterations, variant.momentum)[0]
        goal = weighted_sum(weights)
        return best_of(climb_in_log_power(problem, goal, points, _MOST_STEPS))[0]

    return solve(known, weights, method)[0]


def from_starts(
    problem: Problem, iterations: int, momentum: float, starts: int
) -> tuple[Array, Array]:
    """The best point that a variant reaches in each lane, and its weighted sum."""
    points = problem.paper[:, None] * amplitudes(problem.macro.shape[1], starts)
    reached = iterate(problem, points, iterations, momentum)
    return best_of(reached) if starts > 1 else reached


@functools.cache
def amplitudes(cells: int, starts: int) -> Array:
    """Each start's share of the paper's amplitudes: all at first, then with some cells faint."""
    kept = np.where(np.random.default_rng(0).random((starts, cells)) < 0.55, 1.0, FAINT)
    kept[0] = 1
    return kept[:, None, :, None]


def iterate(
    problem: Problem, starts: Array, iterations: int, momentum: float = 0.0
) -> tuple[Array, Array]:
    """The points reached from these, (groups, starts, 2, K, `LANES`), and their weighted sums.

    With `momentum` it overshoots each step by that share of the last one, which is much quicker at
    a high SNR, but no longer certain to rise.
    """
    points, weights = np.array(starts, order="C"), problem.weights
    if problem.steering or problem.mmse:
        vectors = problem.vectors if problem.mmse else problem.vectors[:, :, :, :0].copy()
        sinr = _iterate.run(*problem[:3], vectors, weights, points, iterations, float(momentum))
    else:
        sinr = _iterate_powers.run(*problem[:3], weights, points, iterations, float(momentum))
    return points, (np.log1p(sinr) * weights[:, None]).sum(axis=2)


def _update(
    paths: Array, reach: Array, weights: Array, point: Array, user: Array, work: Array
) -> None:
    """One step of each cell in turn. It replaces each disturbance by w·u², and adds b_y."""
    cells = len(reach)
    for k in range(cells):
        for lane in range(LANES):
            y, noise = point[1, k, lane], user[k, 2, lane]
            signal = paths[k, k, 2, lane] * y
            scale = weights[k, lane] * signal / (noise * (noise + signal * y))
            user[k, 2, lane], user[k, 3, lane] = scale * y, scale * (noise + signal * y)
    for j in range(cells):
        for lane in range(LANES):
            work[0, lane], work[1, lane] = 1e-300, 0.0
        for k in range(cells):
            for lane in range(LANES):
                along = (
                    user[k, 0, lane] * paths[j, k, 0, lane]
                    + user[k, 1, lane] * paths[j, k, 1, lane]
                )
                work[0, lane] += user[k, 2, lane] * paths[j, k, 2, lane]
                work[1, lane] += user[k, 2, lane] * along
        for lane in range(LANES):
            q, b_y = work[0, lane], user[j, 3, lane]
            b_x = max(work[1, lane] + q * point[0, j, lane], 0.0)
            x = b_x / max(q, math.sqrt(b_x * b_x + b_y * b_y))
            x = min(x, reach[j, lane], 1.0)
            work[0, lane], work[1, lane] = x, min(b_y / q, math.sqrt(1 - x * x))
        for lane in range(LANES):
            work[2, lane] = work[0, lane] - point[0, j, lane]
            point[0, j, lane], point[1, j, lane] = (
                work[0, lane],
                work[1, lane] * (work[1, lane] > 1e-30),
            )
        for k in range(cells):
            for lane in range(LANES):
                user[k, 0, lane] -= paths[j, k, 0, lane] * work[2, lane]
                user[k, 1, lane] -= paths[j, k, 1, lane] * work[2, lane]


@kernel(*HELPERS, _update, overshoot, allocates=True)
def _iterate(
    all_paths: Array,
    macros: Array,
    reach: Array,
    vectors: Array,
    weights: Array,
    points: Array,
    count: int,
    momentum: float,
) -> Array:
    """Move the points in place, and return their SINRs."""
    groups, starts, _, cells, _ = points.shape
    sinr, axes = np.empty((groups, starts, cells, LANES)), vectors.shape[3]
    user, work = np.empty((cells, 4, LANES)), np.empty((3, LANES))
    filters = np.empty((axes + 1, axes + 1, 2, LANES))
    for group in range(groups):
        paths, macro = all_paths[group].copy(), macros[group].copy()
        for start in range(starts):
            point = points[group, start]
            before = point.copy()
            for iteration in range(count + 1):
                if axes:
                    project(vectors[group], point, True, paths, macro, filters)
                receive(paths, macro, point, user)
                if iteration < count:
                    _update(paths, reach[group], weights[group], point, user, work)
                if momentum > 0 and iteration < count - 2:
                    overshoot(reach[group], point, before, momentum)
            for k in range(cells):
                for lane in range(LANES):
                    signal = paths[k, k, 2, lane] * point[1, k, lane] ** 2
                    sinr[group, start, k, lane] = signal / user[k, 2, lane]
    return sinr


@kernel(weighted_sums, overshoot, allocates=True)
def _iterate_powers(
    paths: Array,
    macro: Array,
    reach: Array,
    weights: Array,
    points: Array,
    count: int,
    momentum: float,
) -> Array:
    """The same iteration where no cell steers, which needs the paths' powers alone."""
    groups, starts, _, cells, _ = points.shape
    sinr = np.empty((groups, starts, cells, LANES))
    caused, heard = np.empty((cells, cells, LANES)), np.empty((cells, cells, LANES))
    factors, sums, b_y = (
        np.empty((cells, LANES)),
        np.empty((cells, LANES)),
        np.empty((cells, LANES)),
    )
    for group in range(groups):
        for j in range(cells):
            for k in range(cells):
                for lane in range(LANES):
                    caused[j, k, lane] = paths[group, j, k, 2, lane]
                    heard[k, j, lane] = paths[group, j, k, 2, lane] * (j != k)
        for start in range(starts):
            point = points[group, start]
            before, y = point.copy(), point[1]
            for iteration in range(count + 1):
                for k in range(cells):
                    for lane in range(LANES):
                        factors[k, lane], sums[k, lane] = y[k, lane] * y[k, lane], 1.0
                weighted_sums(heard, factors, sums)
                if iteration == count:
                    break
                for k in range(cells):
                    for lane in range(LANES):
                        noise = sums[k, lane] + macro[group, k, 0, lane] ** 2
                        signal = caused[k, k, lane] * y[k, lane]
                        total = noise + signal * y[k, lane]
                        scale = weights[group, k, lane] * signal / (noise * total)
                        factors[k, lane], b_y[k, lane] = scale * y[k, lane], scale * total
                        sums[k, lane] = 1e-300
                weighted_sums(caused, factors, sums)
                for k in range(cells):
                    for lane in range(LANES):
                        amplitude = min(b_y[k, lane] / sums[k, lane], 1.0)
                        y[k, lane] = amplitude * (amplitude > 1e-30)
                if momentum > 0 and iteration < count - 2:
                    overshoot(reach[group], point, before, momentum)
            for k in range(cells):
                for lane in range(LANES):
                    noise = sums[k, lane] + macro[group, k, 0, lane] ** 2
                    sinr[group, start, k, lane] = caused[k, k, lane] * factors[k, lane] / noise
    return sinr
