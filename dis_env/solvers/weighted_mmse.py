"""WMMSE (Shi, Razaviyayn, Luo and He, 2011) over each cell's steering and power together.

With each user's filter, receive gain u_k and weight w_k held, the weighted mean square error is
q·(x² + y²) − 2·b_x·x − 2·b_y·y in one cell's amplitudes, which `lanes` describes. Its least value
inside the unit disc and x ≤ √(a/S) is at the point nearest to (b_x, b_y)/q. The cells take that
step in turn, so no iteration lowers the weighted sum of the SEs. With x held at 0 this is the
textbook power control.
"""

import functools
from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import LANES, kernel, rows_of
from dis_env.solvers.lanes import (
    WITH_STEERING,
    Known,
    Problem,
    Solution,
    along,
    best_of,
    in_lanes,
    in_padded_parts,
    move,
    overshoot,
    project,
    receive,
    solve,
)
from dis_env.solvers.power_wmmse import iterate_powers

MOMENTUM, FAINT = 0.97, 0.03
_MOST_STEPS = 10_000
_GAINS_AT_ONCE = 2**17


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


def wmmse_on_gains(gains: Array, weights: Array, variant: Variant, converge: bool) -> Array:
    """The same for power control on gains (blocks, K, K), and if asked on to a fixed point."""
    blocks, links = weights.shape
    manner = variant.iterations, variant.momentum, _MOST_STEPS if converge else 0

    def part(rows: Array) -> Array:
        each = in_lanes(weights[rows])
        is_last = rows[-1] == blocks - 1  # only the last part is padded, and needs a copy
        taken = gains[rows] if is_last else gains[rows[0] : rows[-1] + 1]
        by_lane = taken.reshape(-1, LANES, links, links).transpose(0, 2, 3, 1)
        starts = (each[:, None] > 0) * amplitudes(links, variant.starts)[:, 0]
        y, sums = iterate_powers(by_lane, np.ones_like(each), each, starts, *manner)
        if variant.starts > 1:
            y = np.take_along_axis(y, sums.argmax(axis=1)[:, None, None], 1)
        return np.asarray(y[:, 0].swapaxes(1, 2).reshape(len(rows), links) ** 2)

    return in_padded_parts(part, blocks, _GAINS_AT_ONCE // links**2)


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
    if not (problem.steering or problem.mmse):
        gains, floor = problem.paths[:, :, :, 2].swapaxes(1, 2), 1 + problem.macro[:, :, 0] ** 2
        y, sums = iterate_powers(gains, floor, weights, points[:, :, 1], iterations, momentum)
        points[:, :, 1] = y
        return points, sums
    vectors = problem.vectors if problem.mmse else problem.vectors[:, :, :, :0].copy()
    sinr = _iterate.run(*problem[:3], vectors, weights, points, iterations, float(momentum))
    return points, (np.log1p(sinr) * weights[:, None]).sum(axis=2)


def _update(paths: Array, reach: Array, weights: Array, point: Array, user: Array) -> None:
    """One step of each cell in turn. It replaces each disturbance by w·u², and adds b_y."""
    cells = len(reach)
    for k in range(cells):
        y, noise = point[1, k], user[k, 2]
        signal = paths[k, k, 2] * y
        total = noise + signal * y
        scale = weights[k] * signal / (noise * total)
        user[k, 2], user[k, 3] = scale * y, scale * total
    for j in range(cells):
        q, pull = 1e-300, 0.0
        for k in range(cells):
            q += user[k, 2] * paths[j, k, 2]
            pull += user[k, 2] * along(paths, user, j, k)
        b_x, b_y = np.maximum(pull + q * point[0, j], 0.0), user[j, 3]
        x = b_x / np.maximum(q, np.sqrt(b_x * b_x + b_y * b_y))
        x = np.minimum(np.minimum(x, reach[j]), 1.0)
        y = np.minimum(b_y / q, np.sqrt(1 - x * x))
        move(paths, point, user, j, x, y * (y > 1e-30))


@kernel(*WITH_STEERING, _update, allocates=True)
def _iterate(
    all_paths: Array,
    macros: Array,
    reaches: Array,
    vectors: Array,
    all_weights: Array,
    points: Array,
    count: int,
    momentum: float,
) -> Array:
    """Move the points in place, and return their SINRs."""
    groups, starts, _, cells, _ = points.shape
    sinrs, axes = np.empty((groups, starts, cells, LANES)), vectors.shape[3]
    user = rows_of(np.empty((cells, 4, LANES)))
    work = rows_of(np.empty((axes + 1, axes + 1, 2, LANES)))
    for group in range(groups):
        paths, macro = rows_of(all_paths[group].copy()), rows_of(macros[group].copy())
        reach, weights = rows_of(reaches[group]), rows_of(all_weights[group])
        h = rows_of(vectors[group])
        for start in range(starts):
            point, sinr = rows_of(points[group, start]), rows_of(sinrs[group, start])
            before = rows_of(points[group, start].copy())
            for iteration in range(count + 1):
                if axes:
                    project(h, point, True, paths, macro, work)
                receive(paths, macro, point, user)
                if iteration < count:
                    _update(paths, reach, weights, point, user)
                if momentum > 0 and iteration < count - 2:
                    overshoot(reach, point, before, momentum)
            for k in range(cells):
                sinr[k] = paths[k, k, 2] * point[1, k] ** 2 / user[k, 2]
    return sinrs
