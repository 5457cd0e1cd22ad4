"""WMMSE where no cell steers. It is the textbook's power control, and needs only the gains.

A link that is off stays off, and most links of a dense network soon are. They are dropped from the
arrays as the iteration goes on, which changes no sum.
"""

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import LANES, kernel, rows_of
from dis_env.solvers.lanes import add_charged, add_heard

_SETTLED = 1e-6
"""The relative change in every amplitude below which a block has converged."""
_OWN, _FLOOR, _WEIGHT, _Y, _BEFORE, _LINK = range(6)
"""The rows of a state: each link's own gain, noise, weight, two last amplitudes, and number."""


def iterate_powers(
    gains: Array,
    floor: Array,
    weights: Array,
    starts: Array,
    iterations: int,
    momentum: float,
    settling: int = 0,
) -> tuple[Array, Array]:
    """The amplitudes reached from these, (groups, starts, K, `LANES`), and their weighted sums.

    Args:
        gains: The power at receiver k of transmitter j, (groups, k, j, `LANES`).
        floor: Each receiver's noise and outside interference, (groups, K, `LANES`).
        weights: The weight of each link's SE, likewise.
        starts: The amplitudes from which to start.
        iterations: The number of iterations.
        momentum: The share of each iteration by which the next overshoots.
        settling: The most steps in log-power that follow, until the powers have converged. They
            have WMMSE's fixed points, which at a high SNR it takes about SINR iterations to reach.
    """
    reached, sums = np.array(starts, order="C"), np.zeros((*starts.shape[:2], LANES))
    _iterate.run(gains, floor, weights, reached, sums, iterations, float(momentum), settling)
    return reached, sums


def _load(gains: Array, floor: Array, weights: Array, y: Array, cross: Array, state: Array) -> None:
    for k in range(len(gains)):
        for j in range(len(gains)):
            for lane in range(LANES):
                cross[k, j, lane] = gains[k, j, lane]
        for lane in range(LANES):
            state[_OWN, k, lane], cross[k, k, lane] = cross[k, k, lane], 0.0
            state[_FLOOR, k, lane], state[_WEIGHT, k, lane] = floor[k, lane], weights[k, lane]
            state[_Y, k, lane] = state[_BEFORE, k, lane] = y[k, lane]
            state[_LINK, k, lane] = k


def _drop_off_links(cross: Array, state: Array, count: int, kept: Array) -> int:
    """Drop as many of the first `count` links as every lane has off, and return how many stay."""
    off = count
    for lane in range(LANES):
        zeros = 0
        for k in range(count):
            zeros += state[_Y, k, lane] == 0
        off = min(off, zeros)
    if 4 * off < count:  # too few to repay the moves
        return count
    for lane in range(LANES):
        dropped = 0
        for k in range(count):
            kept[k - dropped, lane] = k
            dropped += (state[_Y, k, lane] == 0) & (dropped < off)
    for k in range(count - off):
        for row in range(len(state)):
            for lane in range(LANES):
                state[row, k, lane] = state[row, kept[k, lane], lane]
        for j in range(count - off):
            for lane in range(LANES):
                cross[k, j, lane] = cross[kept[k, lane], kept[j, lane], lane]
    return count - off


@kernel(rows_of, add_heard, add_charged, _load, _drop_off_links, allocates=True)
def _iterate(
    all_gains: Array,
    floors: Array,
    all_weights: Array,
    reached: Array,
    sums: Array,
    iterations: int,
    momentum: float,
    settling: int,
) -> None:
    groups, starts, links, _ = reached.shape
    cross, state = np.empty((links, links, LANES)), np.empty((6, links, LANES))
    gains, rows, kept = rows_of(cross), rows_of(state), np.empty((links, LANES), np.uint32)
    own, floor, weights = rows[_OWN], rows[_FLOOR], rows[_WEIGHT]
    y, before, scratch = rows[_Y], rows[_BEFORE], rows_of(np.empty((4, links, LANES)))
    powers, noise, prices, b_y = scratch[0], scratch[1], scratch[2], scratch[3]
    for group in range(groups):
        for start in range(starts):
            result = reached[group, start]
            _load(all_gains[group], floors[group], all_weights[group], result, cross, state)
            count, moving = links, 1.0
            for step in range(iterations + settling + 1):
                if step % 8 == 7:
                    count = _drop_off_links(cross, state, count, kept)
                for k in range(count):
                    powers[k] = y[k] ** 2
                for k in range(count):
                    noise[k] = add_heard(gains, powers, count, k, floor[k])
                if step == iterations + settling or not np.any(moving):
                    break
                for k in range(count):
                    total = noise[k] + own[k] * powers[k]
                    scale = weights[k] * own[k] * y[k] / (noise[k] * total)
                    prices[k], b_y[k] = scale * y[k], scale * total
                changed = 0.0
                for j in range(count):
                    charged = add_charged(gains, prices, count, j, 1e-300)
                    if step < iterations:
                        new = np.minimum(b_y[j] / (charged + own[j] * prices[j]), 1.0)
                        y[j] = np.where(new > 1e-30, new, 0.0)
                    else:
                        new = np.sqrt(np.minimum(prices[j] * noise[j] / charged, 1.0))
                        new = np.where(new > 1e-30, new, 0.0)
                        changed += np.fabs(new - y[j]) > _SETTLED * y[j]
                        y[j] = np.where(moving, new, y[j])
                if step >= iterations:
                    moving = np.minimum(moving, changed)
                if momentum > 0 and step < iterations - 2:
                    for k in range(count):
                        further = np.maximum(y[k] + momentum * (y[k] - before[k]), y[k] / 4)
                        before[k] = y[k]
                        y[k] = np.minimum(further, 1.0)
            result[:] = 0.0
            for k in range(count):
                rows_of(sums)[group, start] += weights[k] * np.log1p(own[k] * powers[k] / noise[k])
                for lane in range(LANES):
                    result[int(state[_LINK, k, lane]), lane] = state[_Y, k, lane]
