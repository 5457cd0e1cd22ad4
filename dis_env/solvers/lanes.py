"""A network's blocks as the compiled solvers take them, and the steps that those solvers share.

A cell's variables are its two amplitudes, x for steering and y = √d for data, in the symbols of
`phy.hetnet`. Blocks are solved `LANES` at a time on the last axis, and a kernel takes each such row
as one number, through `rows_of`. A complex number is two entries on the axis before that.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dis_env._utils.arrays import Array, divide
from dis_env._utils.compiled import LANES, kernel, rows_of, stacked
from dis_env._utils.threads import in_parts
from dis_env.phy.arrival import Arrival
from dis_env.phy.hetnet import Cells
from dis_env.phy.steering import best_rho, largest_rho

GRAIN = 2.0**-25
"""The step between the powers, and between the ρ, that a float32 action can hold."""
_ENTRIES_AT_ONCE = 2**14


class Known(NamedTuple):
    """All that a solver knows of one block of each sub-environment."""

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
    """The sub-environment that each lane holds, (groups × `LANES`,)."""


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

    points = in_padded_parts(part, copies, _ENTRIES_AT_ONCE // count**2)
    found = [
        Solution(divide(x, reach), np.minimum(x * x + y * y, 1))
        for x, y in points.transpose(1, 2, 0, 3)
    ]
    return [_affordable(cells, *one) for one in found] if known.steering else found


def in_padded_parts(function: Callable[[Array], Array], blocks: int, at_once: int) -> Array:
    """A row for each block, from a function of the numbers of whole groups of blocks."""
    padded = np.arange(blocks + -blocks % LANES).clip(max=blocks - 1)
    size = max(at_once // LANES, 1) * LANES
    return np.concatenate(in_parts(lambda rows: function(padded[rows]), blocks, size))[:blocks]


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


@kernel(rows_of, allocates=True)  # `rows_of` makes the cache watch the file of `LANES`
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
        real, imaginary, noise = macro[k, 0], macro[k, 1], 1.0
        for j in range(len(macro)):
            real = real - paths[j, k, 0] * point[0, j]
            imaginary = imaginary - paths[j, k, 1] * point[0, j]
            if j != k:
                noise += paths[j, k, 2] * point[1, j] ** 2
        user[k, 0], user[k, 1], user[k, 2] = real, imaginary, noise + (real**2 + imaginary**2)


def along(paths: Array, user: Array, j: int, k: int) -> Any:
    """The product of user k's residual with the path from station j, as vectors in the plane."""
    return user[k, 0] * paths[j, k, 0] + user[k, 1] * paths[j, k, 1]


def move(paths: Array, point: Array, user: Array, j: int, x: Any, y: Any) -> None:
    """Give cell j these amplitudes, and bring each user's residual up to date."""
    change = x - point[0, j]
    point[0, j], point[1, j] = x, y
    for k in range(len(user)):
        user[k, 0] -= paths[j, k, 0] * change
        user[k, 1] -= paths[j, k, 1] * change


def project(h: Array, point: Array, mmse: bool, paths: Array, macro: Array, work: Array) -> None:
    """Fill in `paths` and `macro` as each user's filter, of unit length, hears the vectors `h`.

    `work` is (R + 1, R + 1, 2, `LANES`). It holds a covariance, with the filter as its last column.
    """
    cells, axes = h.shape[1], h.shape[2]
    for k in range(cells):
        for a in range(axes):
            work[a, axes, 0], work[a, axes, 1] = h[k, k, a, 0], h[k, k, a, 1]
        if mmse:
            covariance(h, point, k, work)
            eliminate(work)
        power = 1e-300
        for a in range(axes):
            power += work[a, axes, 0] ** 2 + work[a, axes, 1] ** 2
        scale = 1 / np.sqrt(power)
        for a in range(axes):
            work[a, axes, 0] *= scale
            work[a, axes, 1] *= scale
        for j in range(cells + 1):
            real, imaginary = 0.0, 0.0
            for a in range(axes):
                u, v = work[a, axes, 0], work[a, axes, 1]
                real += u * h[j, k, a, 0] + v * h[j, k, a, 1]
                imaginary += u * h[j, k, a, 1] - v * h[j, k, a, 0]
            if j < cells:
                paths[j, k, 0], paths[j, k, 1] = real, imaginary
                paths[j, k, 2] = real**2 + imaginary**2
            else:
                macro[k, 0], macro[k, 1] = real, imaginary


def covariance(h: Array, point: Array, k: int, work: Array) -> None:
    """Fill in the upper half of R_k. The last row of `work` takes what is left of the macro."""
    cells, axes = h.shape[1], h.shape[2]
    for a in range(axes):
        for part in range(2):
            left = h[cells, k, a, part]
            for j in range(cells):
                left = left - h[j, k, a, part] * point[0, j]
            work[axes, a, part] = left
    for a in range(axes):
        for b in range(a, axes):
            p, q, r, s = work[axes, a, 0], work[axes, a, 1], work[axes, b, 0], work[axes, b, 1]
            real, imaginary = p * r + q * s + (1 if a == b else 0), q * r - p * s
            for j in range(cells):
                if j != k:
                    p, q, data = h[j, k, a, 0], h[j, k, a, 1], point[1, j] ** 2
                    r, s = h[j, k, b, 0] * data, h[j, k, b, 1] * data
                    real += p * r + q * s
                    imaginary += q * r - p * s
            work[a, b, 0], work[a, b, 1] = real, imaginary


def eliminate(work: Array) -> None:
    """Solve the Hermitian system for its last column. Its pivots are at least 1, the noise."""
    axes = len(work) - 1
    for a in range(axes):
        work[a, a, 0] = 1 / np.maximum(work[a, a, 0], 1.0)
        for b in range(a + 1, axes):
            p, q = work[a, b, 0] * work[a, a, 0], work[a, b, 1] * work[a, a, 0]
            for c in range(b, axes + 1):
                r, s = work[a, c, 0], work[a, c, 1]
                work[b, c, 0] -= p * r + q * s
                work[b, c, 1] -= p * s - q * r
    for a in range(axes - 1, -1, -1):
        for b in range(a + 1, axes):
            p, q, r, s = work[a, b, 0], work[a, b, 1], work[b, axes, 0], work[b, axes, 1]
            work[a, axes, 0] -= p * r - q * s
            work[a, axes, 1] -= p * s + q * r
        work[a, axes, 0] *= work[a, a, 0]
        work[a, axes, 1] *= work[a, a, 0]


def overshoot(reach: Array, point: Array, before: Array, momentum: float) -> None:
    """Go beyond `point` by a share of the step from `before`, which then takes its place."""
    for j in range(len(reach)):
        x, y = point[0, j], point[1, j]
        further_x = np.minimum(np.maximum(x + momentum * (x - before[0, j]), 0.0), reach[j])
        further_y = np.maximum(y + momentum * (y - before[1, j]), y / 4)  # 0 would be for good
        scale = 1 / np.sqrt(np.maximum(further_x**2 + further_y**2, 1.0))
        before[0, j], before[1, j] = x, y
        point[0, j], point[1, j] = further_x * scale, further_y * scale


WITH_STEERING = rows_of, receive, along, move, project, covariance, eliminate, overshoot
"""The helpers of a kernel in which cells may steer."""
