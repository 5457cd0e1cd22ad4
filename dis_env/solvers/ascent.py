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
from dis_env._utils.compiled import LANES, kernel, rows_of
from dis_env.solvers.lanes import (
    WITH_STEERING,
    Known,
    Problem,
    Solution,
    along,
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
                    out[j, k, axis, part] = (
                        mean[j, k, axis, part] + error[j, k, axis, part] * spread[j, k]
                    )


def slopes(paths: Array, point: Array, user: Array, terms: Array, gap: float, width: float) -> None:
    """Put the objective's slope in each user's SE in `user[:, 3]`. A `width` of 0 means a sum."""
    for k in range(len(user)):
        user[k, 3] = terms[0, k]
        if width > 0:
            sinr = paths[k, k, 2] * point[1, k] ** 2 / (gap * user[k, 2])
            se, cap = np.log(1 + sinr) / _LN_2, terms[2, k]
            beyond = np.minimum((se - cap) / (width * terms[3, k] + 1e-300), 50.0)
            user[k, 3] -= terms[1, k] * np.minimum(se, cap)
            user[k, 3] /= 1 + np.exp(np.maximum(beyond, -50.0))


def gradient(paths: Array, point: Array, user: Array, gap: float, out: Array) -> None:
    """Fill in the gradient of Σ_k w_k·SE_k in x and y. It uses up the last two rows of `user`."""
    cells = len(user)
    for k in range(cells):
        noise, signal = user[k, 2], paths[k, k, 2] * point[1, k] ** 2
        gain = 2 * user[k, 3] / (_LN_2 * (gap * noise + signal))
        user[k, 2], user[k, 3] = gain * signal / noise, gain
    for j in range(cells):
        in_x, in_y = 0.0, user[j, 3] * paths[j, j, 2]
        for k in range(cells):
            in_x += user[k, 2] * along(paths, user, j, k)
            if j != k:
                in_y -= user[k, 2] * paths[j, k, 2]
        out[0, j], out[1, j] = in_x, in_y * point[1, j]


def _step(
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
        x, y, g_x, g_y = point[0, j], point[1, j], g[0, j], g[1, j]
        g_x = g_x * np.where(g_x > 0, x < reach[j], x > 0)
        kept[0, j] = momentum * kept[0, j] + (1 - momentum) * g_x
        kept[1, j] = momentum * kept[1, j] + (1 - momentum) * g_y
        kept[2, j] = _DECAY * kept[2, j] + (1 - _DECAY) * (g_x * g_x + g_y * g_y)
        scale = size * (np.sqrt(x * x + y * y) + least) / np.sqrt(kept[2, j] + 1e-200)
        x = np.minimum(np.maximum(x + scale * kept[0, j], 0.0), reach[j])
        y = np.maximum(y + scale * kept[1, j], floor * y)
        scale = 1 / np.sqrt(np.maximum(x * x + y * y, 1.0))
        point[0, j], point[1, j] = x * scale, y * scale


@kernel(*WITH_STEERING, _sample, slopes, gradient, _step, allocates=True)
def _climb(
    all_paths: Array,
    macros: Array,
    reaches: Array,
    vectors: Array,
    spreads: Array,
    errors: Array,
    mmse: bool,
    all_terms: Array,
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
    user, g = rows_of(np.empty((cells, 4, LANES))), rows_of(np.empty((2, cells, LANES)))
    work = rows_of(np.empty((axes + 1, axes + 1, 2, LANES)))
    for group in range(groups):
        paths, macro = rows_of(all_paths[group].copy()), rows_of(macros[group].copy())
        mean, h = rows_of(vectors[group]), rows_of(vectors[group].copy())
        reach, terms = rows_of(reaches[group]), rows_of(all_terms[group])
        spread, value = rows_of(spreads[group]), rows_of(values[group])
        for start in range(starts):
            point, kept = rows_of(points[group, start]), rows_of(np.zeros((3, cells, LANES)))
            for step in range(steps + judged):
                if spread.size:  # the last samples judge, and every start meets the same ones
                    index = step if step < steps else steps - 1 - step
                    _sample(mean, spread, errors[index % _SAMPLES], h)
                if axes:
                    project(h, point, mmse, paths, macro, work)
                receive(paths, macro, point, user)
                if step < steps:
                    width = 1.1 - step / steps if cooling else 1.0
                    slopes(paths, point, user, terms, gap, 0.0 if is_sum else width)
                    gradient(paths, point, user, gap, g)
                    _step(point, reach, g, kept, step, steps, 0.5 * cooling, least)
                    continue
                for k in range(cells):
                    sinr = paths[k, k, 2] * point[1, k] ** 2 / (gap * user[k, 2])
                    se = np.minimum(np.log1p(sinr) / _LN_2, terms[2, k])
                    value[start] += se * (terms[0, k] - terms[1, k] * se / 2) / judged
    return values
