"""A network's blocks as the compiled solvers take them, and the steps that those solvers share.

A cell's variables are its two amplitudes, x for steering and y = √d for data, in the symbols of
`phy.hetnet`. Blocks are solved `LANES` at a time on the last axis, which the compiler turns into
vector code. A complex number is two entries on the axis before that.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array, divide
from dis_env._utils.compiled import kernel, stacked
from dis_env._utils.threads import in_parts
from dis_env.phy.arrival import Arrival
from dis_env.phy.hetnet import Cells
from dis_env.phy.steering import best_rho, largest_rho

LANES = 16
GRAIN = 2.0**-25
"""The step between the powers, and between the ρ, that a float32 action can hold."""
_ENTRIES_AT_ONCE = 2**14


class Known(NamedTuple):
    """All that a solver knows of one block of each copy."""

    cells: Cells
    steering: bool
    """Whether the stations may steer."""
    arrival: Arrival | None = None
    """The vectors at the antennas, if the receivers are MMSE or the channel is uncertain."""
    mmse: bool = False
    correlation: Array | None = None
    """The correlation r of the known channel with the true one, (copies,), if it is below 1."""
    mean_gains: Array | None = None
    """The mean power at user k of station j, with the macro last, (copies, K, K + 1)."""


class Problem(NamedTuple):
    """Blocks in groups, each array (groups, ..., `LANES`)."""

    paths: Array
    """The real part, imaginary part and power of g_kj, with √S_k where j = k, as (j, k, 3)."""
    macro: Array
    """The macro's amplitude at each user, as (k, 2)."""
    reach: Array
    """The largest x of each cell."""
    vectors: Array
    """The vectors h_kj and then m_k, as (j, k, R, 2). R is 0 where `paths` and `macro` are all."""
    paper: Array
    """The paper's method as a point: x and y, as (2, K)."""
    weights: Array
    steering: bool
    mmse: bool
    rows: Array
    """The copy that each lane holds, (groups × `LANES`,)."""


class Solution(NamedTuple):
    """Each cell's ρ and fraction of the full power, each (copies, K)."""

    rho: Array
    fractions: Array


def solve(known: Known, weights: Array, method: Callable[[Problem], Array]) -> list[Solution]:
    """A solution for each point that a method gives, as (groups, points, 2, K, `LANES`).

    A cell whose weight is 0 stays silent.
    """
    cells, (copies, count) = known.cells, known.cells.snr.shape
    reach = x = np.zeros((copies, count))
    if known.steering:
        reach = np.sqrt(divide(cells.interference, cells.snr)) * (weights > 0)
        x = best_rho(cells.snr, cells.interference) * reach
    paper = np.stack([x, np.sqrt(np.maximum(1 - x * x, 0)) * (weights > 0)], axis=1)
    arrays = [stacked(array, axes) for array, axes in zip(cells, (1, 1, 2), strict=True)]

    def part(rows: Array) -> Array:
        rest = in_lanes(reach[rows]), _vectors(known, rows), in_lanes(paper[rows])
        flags = known.steering, known.mmse
        paths, macro = _packed.run(*arrays, rows)
        problem = Problem(paths, macro, *rest, in_lanes(weights[rows]), *flags, rows)
        return np.moveaxis(method(problem), -1, 1).reshape(len(rows), -1, 2, count)

    padded = np.arange(copies + -copies % LANES).clip(max=copies - 1)
    size = max(_ENTRIES_AT_ONCE // count**2 // LANES, 1) * LANES
    points = np.concatenate(in_parts(lambda rows: part(padded[rows]), copies, size))[:copies]
    found = [
        Solution(divide(x, reach), np.minimum(x * x + y * y, 1))
        for x, y in points.transpose(1, 2, 0, 3)
    ]
    return [_affordable(cells, *one) for one in found] if known.steering else found


def as_action(cells: Cells, solution: Solution) -> Solution:
    """The nearest that a float32 action can hold, so that rounding makes nothing unaffordable."""
    fractions = np.round(solution.fractions / GRAIN) * GRAIN
    rho = _affordable(cells, solution.rho, fractions).rho
    return Solution(np.floor(rho / GRAIN) * GRAIN, fractions)


def best_of(*results: tuple[Array, Array]) -> tuple[Array, Array]:
    """The point with the highest value in each lane, and that value."""
    points, values = (np.concatenate(part, axis=1) for part in zip(*results, strict=True))
    winner = values.argmax(axis=1, keepdims=True)
    return np.take_along_axis(points, winner[:, :, None, None], 1), values.max(1, keepdims=True)


def in_lanes(array: Array) -> Array:
    return np.ascontiguousarray(
        np.moveaxis(array.reshape(len(array) // LANES, LANES, *array.shape[1:]), 1, -1), float
    )


def _affordable(cells: Cells, rho: Array, fractions: Array) -> Solution:
    """The solution with ρ cut to what these powers pay for, where rounding took it beyond."""
    most = largest_rho(fractions * cells.snr, cells.interference)
    return Solution(np.minimum(rho, most), fractions)


def _vectors(known: Known, rows: Array) -> Array:
    count = known.cells.snr.shape[1]
    if known.arrival is None:
        return np.empty((len(rows) // LANES, count + 1, count, 0, 2, LANES))
    snr, macro, paths = (array[rows] for array in known.arrival)
    vectors = np.concatenate([paths.swapaxes(1, 2), macro[:, None]], axis=1)
    vectors[:, np.arange(count), np.arange(count), 0] = np.sqrt(snr)
    return in_lanes(np.stack([vectors.real, vectors.imag], axis=-1))


@kernel(allocates=True)
def _packed(snr: Array, interference: Array, between: Array, rows: Array) -> tuple[Array, Array]:
    groups, cells = len(rows) // LANES, snr.shape[1]
    paths, macro = np.empty((groups, cells, cells, 3, LANES)), np.zeros((groups, cells, 2, LANES))
    for group in range(groups):
        for k in range(cells):
            for j in range(cells):
                for lane in range(LANES):
                    row = rows[group * LANES + lane]
                    g = between[row, k, j] if j != k else math.sqrt(snr[row, k])
                    paths[group, j, k, 0, lane], paths[group, j, k, 1, lane] = g.real, g.imag
                    paths[group, j, k, 2, lane] = g.real**2 + g.imag**2
            for lane in range(LANES):
                macro[group, k, 0, lane] = math.sqrt(interference[rows[group * LANES + lane], k])
    return paths, macro


def receive(paths: Array, macro: Array, point: Array, user: Array) -> None:
    """Fill in each user's residual of the macro (two parts), and then all that disturbs it."""
    for k in range(len(macro)):
        for lane in range(LANES):
            user[k, 0, lane], user[k, 1, lane] = macro[k, 0, lane], macro[k, 1, lane]
            user[k, 2, lane] = 1.0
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


def project(h: Array, point: Array, mmse: bool, paths: Array, macro: Array, work: Array) -> None:
    """Fill in `paths` and `macro` as each user's filter, of unit length, hears the vectors `h`.

    `work` is (R + 1, R + 1, 2, `LANES`). It holds a covariance, with the filter as its last column.
    """
    cells, axes = h.shape[1], h.shape[2]
    for k in range(cells):
        for a in range(axes):
            for lane in range(LANES):
                work[a, axes, 0, lane], work[a, axes, 1, lane] = (
                    h[k, k, a, 0, lane],
                    h[k, k, a, 1, lane],
                )
        if mmse:
            covariance(h, point, k, work)
            eliminate(work)
        for lane in range(LANES):
            work[axes, axes, 0, lane] = 1e-300
        for a in range(axes):
            for lane in range(LANES):
                work[axes, axes, 0, lane] += (
                    work[a, axes, 0, lane] ** 2 + work[a, axes, 1, lane] ** 2
                )
        for a in range(axes):
            for lane in range(LANES):
                scale = 1 / math.sqrt(work[axes, axes, 0, lane])
                work[a, axes, 0, lane] *= scale
                work[a, axes, 1, lane] *= scale
        for j in range(cells + 1):
            out = paths[j, k] if j < cells else macro[k]
            for lane in range(LANES):
                out[0, lane], out[1, lane] = 0.0, 0.0
            for a in range(axes):
                for lane in range(LANES):
                    u, v = work[a, axes, 0, lane], work[a, axes, 1, lane]
                    out[0, lane] += u * h[j, k, a, 0, lane] + v * h[j, k, a, 1, lane]
                    out[1, lane] += u * h[j, k, a, 1, lane] - v * h[j, k, a, 0, lane]
            if j < cells:
                for lane in range(LANES):
                    out[2, lane] = out[0, lane] ** 2 + out[1, lane] ** 2


def covariance(h: Array, point: Array, k: int, work: Array) -> None:
    """Fill in the upper half of R_k. The last row of `work` takes what is left of the macro."""
    cells, axes = h.shape[1], h.shape[2]
    for a in range(axes):
        for part in range(2):
            for lane in range(LANES):
                work[axes, a, part, lane] = h[cells, k, a, part, lane]
            for j in range(cells):
                for lane in range(LANES):
                    work[axes, a, part, lane] -= h[j, k, a, part, lane] * point[0, j, lane]
    for a in range(axes):
        for b in range(a, axes):
            for lane in range(LANES):
                p, q = work[axes, a, 0, lane], work[axes, a, 1, lane]
                r, s = work[axes, b, 0, lane], work[axes, b, 1, lane]
                work[a, b, 0, lane], work[a, b, 1, lane] = p * r + q * s + (a == b), q * r - p * s
            for j in range(cells):
                if j != k:
                    for lane in range(LANES):
                        p, q, data = (
                            h[j, k, a, 0, lane],
                            h[j, k, a, 1, lane],
                            point[1, j, lane] ** 2,
                        )
                        r, s = h[j, k, b, 0, lane] * data, h[j, k, b, 1, lane] * data
                        work[a, b, 0, lane] += p * r + q * s
                        work[a, b, 1, lane] += q * r - p * s


def eliminate(work: Array) -> None:
    """Solve the Hermitian system for its last column. Its pivots are at least 1, the noise."""
    axes = len(work) - 1
    for a in range(axes):
        for lane in range(LANES):
            work[a, a, 0, lane] = 1 / max(work[a, a, 0, lane], 1.0)
        for b in range(a + 1, axes):
            for c in range(b, axes + 1):
                for lane in range(LANES):
                    p, q = (
                        work[a, b, 0, lane] * work[a, a, 0, lane],
                        work[a, b, 1, lane] * work[a, a, 0, lane],
                    )
                    r, s = work[a, c, 0, lane], work[a, c, 1, lane]
                    work[b, c, 0, lane] -= p * r + q * s
                    work[b, c, 1, lane] -= p * s - q * r
    for a in range(axes - 1, -1, -1):
        for b in range(a + 1, axes):
            for lane in range(LANES):
                p, q = work[a, b, 0, lane], work[a, b, 1, lane]
                r, s = work[b, axes, 0, lane], work[b, axes, 1, lane]
                work[a, axes, 0, lane] -= p * r - q * s
                work[a, axes, 1, lane] -= p * s + q * r
        for lane in range(LANES):
            work[a, axes, 0, lane] *= work[a, a, 0, lane]
            work[a, axes, 1, lane] *= work[a, a, 0, lane]


def overshoot(reach: Array, point: Array, before: Array, momentum: float) -> None:
    """Go beyond `point` by a share of the step from `before`, which then takes its place."""
    for j in range(len(reach)):
        for lane in range(LANES):
            x, y = point[0, j, lane], point[1, j, lane]
            further_x = min(max(x + momentum * (x - before[0, j, lane]), 0.0), reach[j, lane])
            further_y = max(y + momentum * (y - before[1, j, lane]), y / 4)  # 0 would be for good
            scale = 1 / math.sqrt(max(further_x**2 + further_y**2, 1.0))
            before[0, j, lane], before[1, j, lane] = x, y
            point[0, j, lane], point[1, j, lane] = further_x * scale, further_y * scale


def weighted_sums(matrix: Array, factors: Array, out: Array) -> None:
    """Add Σ_j matrix[k, j]·factors[j] to each out[k], in order and four terms at a time."""
    cells = len(factors)
    for k in range(cells):
        for j in range(0, cells - 3, 4):
            for lane in range(LANES):
                total = out[k, lane] + matrix[k, j, lane] * factors[j, lane]
                total += matrix[k, j + 1, lane] * factors[j + 1, lane]
                total += matrix[k, j + 2, lane] * factors[j + 2, lane]
                out[k, lane] = total + matrix[k, j + 3, lane] * factors[j + 3, lane]
        for j in range(cells - cells % 4, cells):
            for lane in range(LANES):
                out[k, lane] += matrix[k, j, lane] * factors[j, lane]


HELPERS = receive, project, covariance, eliminate
