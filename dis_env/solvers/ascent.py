"""One gradient solver for every objective, receiver and uncertainty of a network.

At each step it takes the known channel, or a fresh sample of the true one, and holds the users'
filters. It climbs Σ_k w_k·SE_k, where the objective gives the slopes w_k. A cell's step is scaled
by the running size of its gradient, as in Adam, and by its own amplitude, so that a faint cell
moves in proportion.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import kernel
from dis_env.solvers.lanes import (
    HELPERS,
    LANES,
    Known,
    Problem,
    Solution,
    in_lanes,
    project,
    receive,
    solve,
)

_RATE, _DECAY = 0.7, 0.9
_SAMPLES = 64
_LN_2 = math.log(2)


class Objective(NamedTuple):
    """Σ_k (weights·s − bend·s²/2), where s = min(SE_k, cap). Arrays are (copies, K)."""

    weights: Array
    bend: Array
    cap: Array
    softness: Array
    """The width in SE over which a user's slope fades out around its cap."""
    snr_gap: float = 1.0
    """The linear gap Γ in SE = log2(1 + SINR/Γ)."""
    cooling: bool = False
    """Whether that width shrinks in the course of a climb, and the steps have a momentum."""

    @property
    def is_a_weighted_sum(self) -> bool:
        """Whether this is the objective of WMMSE."""
        return self.snr_gap == 1 and not self.bend.any() and bool(np.isinf(self.cap).all())

    def worth(self, sinr: Array) -> Array:
        """Each user's term of the objective at these SINRs."""
        se = np.minimum(np.log1p(sinr / self.snr_gap) / _LN_2, self.cap)
        return np.asarray(se * (self.weights - self.bend * se / 2))


def weighted_sum(weights: Array) -> Objective:
    """The objective Σ_k w_k·SE_k."""
    zeros = np.zeros_like(weights)
    return Objective(weights, zeros, zeros + np.inf, zeros)


def default_steps(goal: Objective) -> int:
    return 30 if goal.cooling else 25


def ascent(known: Known, goal: Objective, steps: int | None = None) -> Solution:
    """Climb from the paper's method."""
    count = steps or default_steps(goal)
    return solve(
        known, goal.weights, lambda p: climb(p, known, goal, p.paper[:, None], count, 0)[0]
    )[0]


def climb(
    problem: Problem,
    known: Known,
    goal: Objective,
    starts: Array,
    steps: int,
    judged: int = 32,
    least: float = 0.05,
) -> tuple[Array, Array]:
    """The points reached from these, and their objective on `judged` further samples.

    A cell's step is in proportion to its amplitude plus `least`, so with 0 it climbs in log-power.
    """
    rows, vectors, spread = problem.rows, problem.vectors, np.empty((len(starts), 0, 0, LANES))
    if known.correlation is not None and known.mean_gains is not None:
        r = known.correlation[rows, None, None]
        spread = in_lanes(np.sqrt((1 - r * r) * known.mean_gains[rows]).swapaxes(1, 2))
        vectors = vectors * in_lanes(r)[:, :, :, None, None]
    terms = in_lanes(np.stack([array[rows] for array in goal[:4]], axis=1))
    points, errors = np.array(starts, order="C"), _errors(*vectors.shape[2:4])
    block = problem.paths, problem.macro, problem.reach, vectors, spread, errors, problem.mmse
    manner = goal.snr_gap, goal.cooling, goal.is_a_weighted_sum, least
    return points, _climb.run(
        *block, terms, *manner, points, steps, judged if spread.size else min(judged, 1)
    )


@functools.lru_cache(maxsize=2)
def _errors(cells: int, axes: int) -> Array:
    """The solver's own table of CN(0, 1) errors, in opposite pairs. No episode's error is in it."""
    half = np.random.default_rng(0).normal(
        0, 0.5**0.5, (_SAMPLES // 2, 1, cells + 1, cells, axes, 2)
    )
    return np.concatenate([half, -half], axis=1).reshape(_SAMPLES, *half.shape[2:])


def _sample(mean: Array, spread: Array, error: Array, out: Array) -> None:
    for j in range(mean.shape[0]):
        for k in range(mean.shape[1]):
            for axis in range(mean.shape[2]):
                for part in range(2):
                    z = error[j, k, axis, part]
                    for lane in range(LANES):
                        out[j, k, axis, part, lane] = (
                            mean[j, k, axis, part, lane] + z * spread[j, k, lane]
                        )


def slopes(paths: Array, point: Array, user: Array, terms: Array, gap: float, width: float) -> None:
    """Put the objective's slope in each user's SE in `user[:, 3]`. A `width` of 0 means a sum."""
    for k in range(len(user)):
        for lane in range(LANES):
            user[k, 3, lane] = terms[0, k, lane]
        if width > 0:
            for lane in range(LANES):
                sinr = paths[k, k, 2, lane] * point[1, k, lane] ** 2 / (gap * user[k, 2, lane])
                se, cap = math.log(1 + sinr) / _LN_2, terms[2, k, lane]
                beyond = min((se - cap) / (width * terms[3, k, lane] + 1e-300), 50.0)
                user[k, 3, lane] -= terms[1, k, lane] * min(se, cap)
                user[k, 3, lane] /= 1 + math.exp(max(beyond, -50.0))


def gradient(paths: Array, point: Array, user: Array, gap: float, out: Array) -> None:
    """Fill in the gradient of Σ_k w_k·SE_k in x and y. It uses up the last two rows of `user`."""
    cells = len(user)
    for k in range(cells):
        for lane in range(LANES):
            noise, signal = user[k, 2, lane], paths[k, k, 2, lane] * point[1, k, lane] ** 2
            gain = 2 * user[k, 3, lane] / (_LN_2 * (gap * noise + signal))
            user[k, 2, lane], user[k, 3, lane] = gain * signal / noise, gain
    for j in range(cells):
        for lane in range(LANES):
            out[0, j, lane], out[1, j, lane] = 0.0, user[j, 3, lane] * paths[j, j, 2, lane]
        for k in range(cells):
            other = 1.0 if j != k else 0.0
            for lane in range(LANES):
                along = (
                    user[k, 0, lane] * paths[j, k, 0, lane]
                    + user[k, 1, lane] * paths[j, k, 1, lane]
                )
                out[0, j, lane] += user[k, 2, lane] * along
                out[1, j, lane] -= user[k, 2, lane] * paths[j, k, 2, lane] * other
        for lane in range(LANES):
            out[1, j, lane] *= point[1, j, lane]


def _move(
    point: Array,
    reach: Array,
    g: Array,
    kept: Array,
    step: int,
    steps: int,
    momentum: float,
    least: float,
) -> None:
    """Take a step, and project. `kept` has the running gradient, and its running square."""
    size = _RATE * (1 - step / steps) * math.sqrt(1 - _DECAY ** (step + 1))
    floor = 0.3 if steps < 60 else 0.6  # a cell whose y is 0 could never return
    for j in range(len(reach)):
        for lane in range(LANES):
            x, y, g_x, g_y = point[0, j, lane], point[1, j, lane], g[0, j, lane], g[1, j, lane]
            g_x *= (g_x > 0) * (x < reach[j, lane]) + (g_x < 0) * (x > 0)
            kept[0, j, lane] = momentum * kept[0, j, lane] + (1 - momentum) * g_x
            kept[1, j, lane] = momentum * kept[1, j, lane] + (1 - momentum) * g_y
            kept[2, j, lane] = _DECAY * kept[2, j, lane] + (1 - _DECAY) * (g_x * g_x + g_y * g_y)
            scale = size * (math.sqrt(x * x + y * y) + least) / math.sqrt(kept[2, j, lane] + 1e-200)
            x = min(max(x + scale * kept[0, j, lane], 0.0), reach[j, lane])
            y = max(y + scale * kept[1, j, lane], floor * y)
            scale = 1 / math.sqrt(max(x * x + y * y, 1.0))
            point[0, j, lane], point[1, j, lane] = x * scale, y * scale


@kernel(*HELPERS, _sample, slopes, gradient, _move, allocates=True)
def _climb(
    all_paths: Array,
    macros: Array,
    reach: Array,
    vectors: Array,
    spread: Array,
    errors: Array,
    mmse: bool,
    terms: Array,
    gap: float,
    cooling: bool,
    is_sum: bool,
    least: float,
    points: Array,
    steps: int,
    judged: int,
) -> Array:
    groups, starts, _, cells, _ = points.shape
    axes, values = vectors.shape[3], np.zeros((groups, starts, LANES))
    user, g, kept = (
        np.empty((cells, 4, LANES)),
        np.empty((2, cells, LANES)),
        np.empty((3, cells, LANES)),
    )
    work = np.empty((axes + 1, axes + 1, 2, LANES))
    for group in range(groups):
        paths, macro, h = all_paths[group].copy(), macros[group].copy(), vectors[group].copy()
        goal = terms[group]
        for start in range(starts):
            point = points[group, start]
            kept[:] = 0
            for step in range(steps + judged):
                if spread.size:  # the last samples judge, and every start meets the same ones
                    index = (
                        step % _SAMPLES
                        if step < steps
                        else _SAMPLES - 1 - (step - steps) % _SAMPLES
                    )
                    _sample(vectors[group], spread[group], errors[index], h)
                if axes:
                    project(h, point, mmse, paths, macro, work)
                receive(paths, macro, point, user)
                if step < steps:
                    width = 0.0 if is_sum else 1.1 - step / steps if cooling else 1.0
                    slopes(paths, point, user, goal, gap, width)
                    gradient(paths, point, user, gap, g)
                    _move(point, reach[group], g, kept, step, steps, 0.5 * cooling, least)
                    continue
                for k in range(cells):
                    for lane in range(LANES):
                        sinr = (
                            paths[k, k, 2, lane] * point[1, k, lane] ** 2 / (gap * user[k, 2, lane])
                        )
                        se = min(math.log1p(sinr) / _LN_2, goal[2, k, lane])
                        values[group, start, lane] += (
                            se * (goal[0, k, lane] - goal[1, k, lane] * se / 2) / judged
                        )
    return values
