"""The best known ρ and power for a network: a deterministic multi-start pattern search.

The last cell disturbs nobody, so it takes full power and ρ*. Each other cell has two coordinates
in [0, 1]. The first runs from ρ = 0 through that cell's own ρ* at 0.5 to its ρ_max, so that the
steering is always affordable; the second is the square root of its power fraction.

Every start takes a few coarse steps, and the best of them are polished. Some steps add to a
coordinate, and others multiply it, since a strong cell may have to fall by many decades. A block
follows one of two schedules. The kernel takes `LANES` blocks as one number, through `rows_of`.
"""

import functools
from typing import Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import LANES, kernel, rows_of
from dis_env._utils.threads import in_parts

_STARTS, _FAINT_STARTS = 20, 64
_RAMPS = 0.3, 0.1, 0.01
"""Each cell's amplitude over the next one's, in the starts whose powers rise along the chain."""
_STRONG = 100.0
"""The amplitude over the noise of a path between cells, beyond which a block is hard to search."""
Stages = tuple[tuple[tuple[float, ...], int], ...]
"""Each stage's steps, and the number of points that it keeps. A step above 1 is a factor."""
_QUICK: Stages = (
    ((0.5,), 13),
    ((0.25, 0.25, 0.12), 3),
    ((0.25, 0.12, 0.12, 0.06, 0.06, 0.06), 1),
    ((4, 0.03, 0.03, 2, 0.03, 1.3, 0.01, 0.01, 0.01, 1.05, 0.003), 1),
)
_THOROUGH: Stages = (
    ((3, 0.5), 24),
    ((0.25, 30, 0.25, 10, 3, 0.12, 2), 8),
    ((0.25, 30, 10, 3, 0.12, 2, 0.06, 1.5, 0.03, 1.2), 3),
    ((0.25, 30, 10, 3, 3, 0.12, 2, 2, 0.06, 1.5, 1.5, 0.03, 1.2, 1.2, 0.01, 1.05, 0.003) * 3, 1),
)
_LEVELS = 2.0**25  # the number of powers, and of ρ, that a float32 action can hold
_MARGIN = 1 - 1e-9  # below ρ_max, so that rounding makes nothing unaffordable


def search_network(snr: Array, paths: Array) -> Array:
    """Levels (copies, 2K): ρ, then the power fractions. The inputs are those of `phy.network`."""
    levels = np.empty((len(snr), 2 * snr.shape[1]))
    strong = (np.abs(paths[..., 1:]) > _STRONG).any(axis=(1, 2))
    for rows, faint, stages in ((~strong, 0, _QUICK), (strong, _FAINT_STARTS, _THOROUGH)):
        if rows.any():
            levels[rows] = _searched(snr[rows], paths[rows], _starts(snr.shape[1], faint), stages)
    return levels


def _searched(snr: Array, paths: Array, starts: Array, stages: Stages) -> Array:
    levels = np.empty((len(snr), 2 * snr.shape[1]))

    def fill(part: slice) -> None:
        lanes = np.arange(part.start, part.stop).clip(max=len(snr) - 1)
        t = np.moveaxis(paths[lanes], 0, -1)
        own = np.array([snr[lanes].T, 1 / np.sqrt(snr[lanes].T + 1e-300)], order="C")
        block = own, np.array([t.real, t.imag], order="C")
        points = starts[..., None].repeat(LANES, axis=-1)
        for steps, kept in stages:
            values, found = _climb.run(*block, points, _moves(snr.shape[1], steps))
            order = np.argsort(-values, axis=0, kind="stable")[:kept, None]
            points = np.ascontiguousarray(np.take_along_axis(points, order, axis=0))
        levels[lanes] = np.take_along_axis(found, order, axis=0)[0].T

    in_parts(fill, len(snr), LANES)
    return levels


@functools.cache
def _starts(cells: int, faint: int) -> Array:
    """The paper's method, points where most cells are near it, silent or all steering, each cell
    alone, powers that rise along the chain, and `faint` points with powers over seven decades.
    """
    first, second, fill = np.random.default_rng(0).random((3, _STARTS, cells))
    position = np.select([first < 0.5, first < 0.75], [0.5, 1.0], fill)
    amplitude = np.select([second < 0.4, second < 0.5], [1.0, 0.0], 2 * second - 1)
    position[0], amplitude[0] = 0.5, 1
    ramps = np.array(_RAMPS)[:, None] ** np.arange(cells)[::-1]
    scattered = 10 ** np.random.default_rng(1).uniform(-3.5, 0, (faint, cells))
    amplitude = np.vstack([amplitude, np.eye(cells - 1, cells), ramps, scattered])
    position = np.vstack([position, np.full((len(amplitude) - _STARTS, cells), 0.5)])
    position[:, -1], amplitude[:, -1] = 0.5, 1
    return np.hstack([position, amplitude])


@functools.cache
def _moves(cells: int, steps: tuple[float, ...]) -> Array:
    """Each move's factor on every coordinate, and then what it adds, (moves, 2, 2K)."""
    axes, moves = np.eye(2 * cells), []
    for step in steps:
        for k in range(cells - 1):
            position, amplitude = axes[k], axes[cells + k]
            if step < 1:
                shifts = position, -position, amplitude, -amplitude
                moves += [(np.ones(2 * cells), step * shift) for shift in shifts]
                continue
            for factor in (step, 1 / step):
                moves.append((factor**amplitude, 0 * amplitude))
                moves.append((factor**position, 1 - factor**position))  # its distance from ρ_max
                if k:  # the cell together with those that it hears
                    moves.append((factor ** axes[cells : cells + k + 1].sum(0), 0 * amplitude))
    return np.array(moves).reshape(-1, 2, 2 * cells)


def _objective(snr: Array, paths: Array, point: Array, emitted: Array, levels: Array) -> Any:
    """Fill in the point's `levels`, and return a multiple of 2^SE, as `cascade` gives it.

    `snr` has a second row, 1/√S. `emitted` takes each sender's amplitude of each symbol.
    """
    cells, product = snr.shape[1], 1.0
    for k in range(cells):
        total = 0.0
        for i in range(k + 1):
            real, imaginary = 0.0, 0.0
            for j in range(i, k + 1):
                real += paths[0, k, j] * emitted[0, j, i] - paths[1, k, j] * emitted[1, j, i]
                imaginary += paths[0, k, j] * emitted[1, j, i] + paths[1, k, j] * emitted[0, j, i]
            emitted[0, k + 1, i], emitted[1, k + 1, i] = real, imaginary
            total += real * real + imaginary * imaginary
        fraction = np.floor(point[cells + k] ** 2 * _LEVELS + 0.5) / _LEVELS
        own, heard, inverse = fraction * snr[0, k], total + 1e-300, snr[1, k]
        rho = _rho_at(point[k], own, heard)
        data = np.maximum(own - rho * rho * heard, 0.0)
        sinr = data / (1 + (1 - rho) ** 2 * total)
        product *= (1 + sinr) * np.minimum(inverse, 1.0)  # scaled, against overflow
        levels[k], levels[cells + k] = rho, fraction
        emitted[0, k + 1, k + 1] = np.sqrt(data) * inverse
        for part in range(2):
            for i in range(k + 1):
                emitted[part, k + 1, i] *= (0.0 - rho) * inverse
    return product


def _rho_at(position: Any, own: Any, heard: Any) -> Any:
    """The ρ at a cell's first coordinate, rounded down to one that an action can hold."""
    b = own - heard - 1
    q = np.sqrt(b * b + 4 * own) + np.fabs(b)
    best = np.where(b > 0, q, 2 * own) / np.where(b > 0, q + 2, 2 * own + q)  # as in `best_rho`
    largest = np.sqrt(np.minimum(own * _MARGIN, heard) / heard)
    below, above = np.minimum(2 * position, 1.0), np.maximum(2 * position - 1, 0.0)
    return np.floor((below * best + above * (largest - best)) * _LEVELS) / _LEVELS


@kernel(rows_of, _objective, _rho_at, allocates=True)
def _climb(all_snr: Array, all_paths: Array, points: Array, moves: Array) -> tuple[Array, Array]:
    """Move `points` (starts, 2K, `LANES`) uphill in place. Return their values and their levels."""
    snr, paths, cells = rows_of(all_snr), rows_of(all_paths), all_snr.shape[1]
    values, levels = np.empty((len(points), LANES)), np.empty(points.shape)
    emitted = rows_of(np.zeros((2, cells + 1, cells + 1, LANES)))
    emitted[0, 0, 0], tried = 1.0, rows_of(np.empty(points.shape[1:]))
    for start in range(len(points)):
        point, out = rows_of(points[start]), rows_of(levels[start])
        best = _objective(snr, paths, point, emitted, out)
        for move in range(len(moves)):
            for axis in range(2 * cells):
                moved = point[axis] * moves[move, 0, axis] + moves[move, 1, axis]
                tried[axis] = np.minimum(np.maximum(moved, 0.0), 1.0)
            value = _objective(snr, paths, tried, emitted, out)
            for axis in range(2 * cells):
                point[axis] = np.where(value > best, tried[axis], point[axis])
            best = np.maximum(best, value)
        rows_of(values)[start] = _objective(snr, paths, point, emitted, out)
    return values, levels
