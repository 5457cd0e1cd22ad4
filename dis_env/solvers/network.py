"""The best known ρ and power for a network: a deterministic multi-start pattern search.

The last cell disturbs nobody, so it takes full power and ρ*. Each other cell has two coordinates
in [0, 1]. The first runs from ρ = 0 through that cell's own ρ* at 0.5 to its ρ_max, so that the
steering is always affordable; the second is the square root of its power fraction.

Every start takes a few coarse steps, and the best of them are polished. All blocks follow the
same schedule, `_LANES` at a time on the last axis, which the compiler turns into vector code.
"""

import functools
import math

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import kernel
from dis_env._utils.threads import in_parts

_LANES = 32
_STARTS = 20
_POLISHED = 3
_COARSE = np.array([0.5, 0.25, 0.25, 0.12])
_FINE = np.array([0.25, 0.12, 0.12, 0.06, 0.06, 0.06, 0.03, 0.03, 0.03, 0.01, 0.01, 0.01, 0.003])
_MARGIN = 1 - 1e-5  # below ρ_max, so that an action rounded to float32 is still affordable


def search_network(snr: Array, paths: Array) -> Array:
    """Levels (copies, 2K): ρ, then the power fractions. The inputs are those of `phy.network`."""
    levels = np.empty((len(snr), 2 * snr.shape[1]))

    def fill(part: slice) -> None:
        lanes = np.arange(part.start, part.stop).clip(max=len(snr) - 1)
        t = np.moveaxis(paths[lanes], 0, -1)
        block = snr[lanes].T.copy(), np.array([t.real, t.imag], order="C")
        points = _starts(snr.shape[1])[..., None].repeat(_LANES, axis=-1)
        for steps, kept in ((_COARSE, _POLISHED), (_FINE, 1)):
            values, found = _climb.run(*block, points, steps)
            order = np.argsort(-values, axis=0, kind="stable")[:kept, None]
            points = np.ascontiguousarray(np.take_along_axis(points, order, axis=0))
        levels[lanes] = np.take_along_axis(found, order, axis=0)[0].T

    in_parts(fill, len(snr), _LANES)
    return levels


@functools.cache
def _starts(cells: int) -> Array:
    """The paper's method, then points on which most cells are near it, silent or all steering."""
    first, second, fill = np.random.default_rng(0).random((3, _STARTS, cells))
    position = np.select([first < 0.5, first < 0.75], [0.5, 1.0], fill)
    amplitude = np.select([second < 0.4, second < 0.5], [1.0, 0.0], 2 * second - 1)
    position[0], amplitude[0] = 0.5, 1
    position[:, -1], amplitude[:, -1] = 0.5, 1
    return np.hstack([position, amplitude])


def _objective(
    snr: Array, paths: Array, point: Array, emitted: Array, work: Array, levels: Array
) -> None:
    """Write the point's `levels`, and in work[0] a multiple of 2^SE, as `cascade` gives it."""
    cells = len(snr)
    for lane in range(_LANES):
        work[0, lane] = 1.0
    for k in range(cells):
        for lane in range(_LANES):
            work[1, lane] = 0.0
        for i in range(k + 1):
            for lane in range(_LANES):
                work[2, lane] = work[3, lane] = 0.0
            for j in range(i, k + 1):
                for lane in range(_LANES):
                    tr, ti = paths[0, k, j, lane], paths[1, k, j, lane]
                    cr, ci = emitted[0, j, i, lane], emitted[1, j, i, lane]
                    work[2, lane] += tr * cr - ti * ci
                    work[3, lane] += tr * ci + ti * cr
            for lane in range(_LANES):
                re, im = work[2, lane], work[3, lane]
                emitted[0, k + 1, i, lane], emitted[1, k + 1, i, lane] = re, im
                work[1, lane] += re * re + im * im
        for lane in range(_LANES):
            position, amplitude = point[k, lane], point[cells + k, lane]
            own, heard = amplitude * amplitude * snr[k, lane], work[1, lane] + 1e-300
            b = own - heard - 1
            q = math.sqrt(b * b + 4 * own) + abs(b)
            top = q if b > 0 else 2 * own
            best = top / (top + (2.0 if b > 0 else q))
            largest = math.sqrt(min(own * _MARGIN, heard) / heard)
            rho = min(2 * position, 1.0) * best + max(2 * position - 1, 0.0) * (largest - best)
            work[2, lane], work[3, lane] = rho, max(own - rho * rho * heard, 0.0)
        for lane in range(_LANES):
            rho, data, inverse = work[2, lane], work[3, lane], work[4 + k, lane]
            sinr = data / (1 + (1 - rho) ** 2 * work[1, lane])
            work[0, lane] *= (1 + sinr) * min(inverse, 1.0)  # scaled, against overflow
            work[1, lane], work[3, lane] = -rho * inverse, math.sqrt(data) * inverse
        for lane in range(_LANES):
            levels[k, lane], emitted[0, k + 1, k + 1, lane] = work[2, lane], work[3, lane]
        for part in range(2):
            for i in range(k + 1):
                for lane in range(_LANES):
                    emitted[part, k + 1, i, lane] *= work[1, lane]


@kernel(_objective, allocates=True)
def _climb(snr: Array, paths: Array, points: Array, steps: Array) -> tuple[Array, Array]:
    """Move `points` (starts, 2K, lanes) uphill in place. Return their values and their levels."""
    cells = len(snr)
    values, levels = np.empty((len(points), _LANES)), np.empty(points.shape)
    emitted = np.zeros((2, cells + 1, cells + 1, _LANES))
    emitted[0, 0, 0] = 1
    work, before = np.empty((4 + cells, _LANES)), np.empty(_LANES)
    work[4:] = 1 / np.sqrt(snr + 1e-300)
    for start in range(len(points)):
        point, best, out = points[start], values[start], levels[start]
        _objective(snr, paths, point, emitted, work, out)
        best[:] = work[0]
        for step in steps:
            for move in range(4 * (cells - 1)):
                axis, change = move // 4 + cells * (move // 2 % 2), step * (1 - 2 * (move % 2))
                for lane in range(_LANES):
                    before[lane] = point[axis, lane]
                    point[axis, lane] = min(max(before[lane] + change, 0.0), 1.0)
                _objective(snr, paths, point, emitted, work, out)
                for lane in range(_LANES):
                    better = work[0, lane] > best[lane]
                    point[axis, lane] = point[axis, lane] if better else before[lane]
                    best[lane] = max(best[lane], work[0, lane])
        _objective(snr, paths, point, emitted, work, out)
        out[cells:] = point[cells:] ** 2
    return values, levels
