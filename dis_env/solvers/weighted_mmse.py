"""WMMSE (Shi, Razaviyayn, Luo and He, 2011) over each cell's steering and power together.

A cell's variables are its two amplitudes, x for steering and y = √d for data, in the symbols of
`phy.hetnet`. With each user's receive gain u_k and weight w_k held, the weighted mean square error
is q·(x² + y²) − 2·b_x·x − 2·b_y·y in one cell's amplitudes. Its least value inside the unit disc
and x ≤ √(a/S) is at the point nearest to (b_x, b_y)/q. The cells take that step in turn, so no
iteration lowers the weighted sum of the SEs. With x held at 0 this is the textbook power control.

Blocks are solved `LANES` at a time on the last axis, which the compiler turns into vector code.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array, divide, power_of
from dis_env._utils.compiled import kernel
from dis_env._utils.threads import in_parts
from dis_env.phy.hetnet import Cells
from dis_env.phy.steering import best_rho, largest_rho

ITERATIONS = 100
LANES = 16
_GRAIN = 2.0**-25
_ENTRIES_AT_ONCE = 2**14


class Problem(NamedTuple):
    """Blocks in groups, each array (groups, ..., `LANES`)."""

    paths: Array
    """The real part, imaginary part and power of g_kj, with √S_k where j = k, as (j, k, 3)."""
    macro: Array
    """The macro's amplitude √a at each user."""
    reach: Array
    """The largest x of each cell."""
    weights: Array
    paper: Array
    """The paper's method as a point: x and y, as (2, K)."""


class Solution(NamedTuple):
    """Each cell's ρ and fraction of the full power, each (copies, K)."""

    rho: Array
    fractions: Array


def wmmse(cells: Cells, weights: Array, steering: bool, iterations: int = ITERATIONS) -> Solution:
    """Run WMMSE from the paper's method, or from full power. `weights` is (copies, K)."""
    return solve(cells, weights, steering, lambda p: iterate(p, p.paper[:, None], iterations)[0])[0]


def solve(
    cells: Cells, weights: Array, steering: bool, method: Callable[[Problem], Array]
) -> list[Solution]:
    """One for each point that a method gives, as (groups, points, 2, K, `LANES`)."""
    copies, count = cells.snr.shape
    reach = np.sqrt(divide(cells.interference, cells.snr)) * steering
    x = best_rho(cells.snr, cells.interference) * reach
    paper = np.stack([x, np.sqrt(np.maximum(1 - x * x, 0))], axis=1)

    def part(rows: Array) -> Array:
        g = cells.paths[rows].swapaxes(1, 2) + np.sqrt(cells.snr[rows, None]) * np.eye(count)
        paths = np.stack([g.real, g.imag, power_of(g)], axis=-1)
        rest = np.sqrt(cells.interference[rows]), reach[rows], weights[rows], paper[rows]
        found = method(Problem(*map(_in_lanes, (paths, *rest))))
        return np.moveaxis(found, -1, 1).reshape(len(rows), -1, 2, count)

    padded = np.arange(copies + -copies % LANES).clip(max=copies - 1)
    size = max(_ENTRIES_AT_ONCE // count**2 // LANES, 1) * LANES
    points = np.concatenate(in_parts(lambda rows: part(padded[rows]), copies, size))[:copies]
    return [
        _affordable(cells, divide(x, reach), np.minimum(x * x + y * y, 1))
        for x, y in points.transpose(1, 2, 0, 3)
    ]


def as_action(cells: Cells, solution: Solution) -> Solution:
    """The nearest that a float32 action can hold, so that rounding makes nothing unaffordable."""
    fractions = np.round(solution.fractions / _GRAIN) * _GRAIN
    rho = _affordable(cells, solution.rho, fractions).rho
    return Solution(np.floor(rho / _GRAIN) * _GRAIN, fractions)


def _affordable(cells: Cells, rho: Array, fractions: Array) -> Solution:
    """The solution with ρ cut to what these powers pay for, where rounding took it beyond."""
    most = largest_rho(fractions * cells.snr, cells.interference)
    return Solution(np.minimum(rho, most), fractions)


def _in_lanes(array: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(array.reshape(-1, LANES, *array.shape[1:]), 1, -1))


def iterate(
    problem: Problem, starts: Array, iterations: int, momentum: float = 0.0
) -> tuple[Array, Array]:
    """The points reached from these, (groups, starts, 2, K, `LANES`), and their weighted sums.

    With `momentum` it overshoots each step by that share of the last one, which is much quicker at
    a high SNR, but no longer certain to rise.
    """
    points = np.array(starts, order="C")
    sinr = _iterate.run(*problem[:4], points, iterations, momentum)
    return points, (np.log1p(sinr) * problem.weights[:, None]).sum(axis=2)


def _receive(paths: Array, macro: Array, point: Array, user: Array) -> None:
    """Each user's residual of the macro (two parts), and then all that disturbs it."""
    for k in range(len(macro)):
        for lane in range(LANES):
            user[k, 0, lane], user[k, 1, lane], user[k, 2, lane] = macro[k, lane], 0.0, 1.0
    for j in range(len(macro)):
        for k in range(len(macro)):
            other = 1.0 if j != k else 0.0
            for lane in range(LANES):
                x, y = point[0, j, lane], point[1, j, lane]
                user[k, 0, lane] -= paths[j, k, 0, lane] * x
                user[k, 1, lane] -= paths[j, k, 1, lane] * x
                user[k, 2, lane] += paths[j, k, 2, lane] * (y * y * other)
    for k in range(len(macro)):
        for lane in range(LANES):
            user[k, 2, lane] += user[k, 0, lane] ** 2 + user[k, 1, lane] ** 2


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


def _overshoot(reach: Array, point: Array, before: Array, momentum: float) -> None:
    for j in range(len(reach)):
        for lane in range(LANES):
            x, y = point[0, j, lane], point[1, j, lane]
            further_x = min(max(x + momentum * (x - before[0, j, lane]), 0.0), reach[j, lane])
            further_y = max(y + momentum * (y - before[1, j, lane]), y / 4)  # 0 would be for good
            scale = 1 / math.sqrt(max(further_x**2 + further_y**2, 1.0))
            before[0, j, lane], before[1, j, lane] = x, y
            point[0, j, lane], point[1, j, lane] = further_x * scale, further_y * scale


@kernel(_receive, _update, _overshoot, allocates=True)
def _iterate(
    paths: Array,
    macro: Array,
    reach: Array,
    weights: Array,
    points: Array,
    count: int,
    momentum: float,
) -> Array:
    """Move the points in place, and return their SINRs."""
    groups, starts, _, cells, _ = points.shape
    sinr = np.empty((groups, starts, cells, LANES))
    user, work = np.empty((cells, 4, LANES)), np.empty((3, LANES))
    for group in range(groups):
        for start in range(starts):
            point = points[group, start]
            before = point.copy()
            for iteration in range(count):
                _receive(paths[group], macro[group], point, user)
                _update(paths[group], reach[group], weights[group], point, user, work)
                if momentum > 0 and iteration < count - 2:
                    _overshoot(reach[group], point, before, momentum)
            _receive(paths[group], macro[group], point, user)
            for k in range(cells):
                for lane in range(LANES):
                    signal = paths[group, k, k, 2, lane] * point[1, k, lane] ** 2
                    sinr[group, start, k, lane] = signal / user[k, 2, lane]
    return sinr
