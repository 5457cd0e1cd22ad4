"""WMMSE where no cell steers. It is the textbook's power control, and needs only the gains.

A link that is off stays off, and most links of a dense network soon are. They are dropped from the
arrays as the iteration goes on, which changes no sum.
"""

from typing import Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import LANES, kernel, rows_of

_SETTLED = 1e-6
"""The relative change in every amplitude below which a block has converged."""
_OWN, _FLOOR, _WEIGHT, _Y, _BEFORE, _LINK = range(6)
"""A link's state: its own gain, outside noise, weight, last two amplitudes, and number."""
_POWER, _NOISE, _PRICE, _B_Y, _CHARGED = range(5)
"""What follows from the state in each iteration."""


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
    if 6 * off < count:  # too few to repay the moves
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


def _charge(cross: Array, state: Array, count: int, work: Array) -> None:
    """Fill in `work`. Each receiver's gains serve both sums while they are in the cache."""
    for k in range(count):
        work[_POWER, k], work[_CHARGED, k] = state[_Y, k] ** 2, 1e-300
    for k in range(count):
        noise = state[_FLOOR, k]
        for j in range(count):
            noise = noise + cross[k, j] * work[_POWER, j]
        signal = state[_OWN, k] * state[_Y, k]
        total = noise + signal * state[_Y, k]
        scale = state[_WEIGHT, k] * signal / (noise * total)
        price = scale * state[_Y, k]
        work[_NOISE, k], work[_PRICE, k], work[_B_Y, k] = noise, price, scale * total
        for j in range(count):
            work[_CHARGED, j] += cross[k, j] * price


def _update(state: Array, count: int, work: Array, momentum: float) -> None:
    """Take WMMSE's step, and overshoot it by a share of its length."""
    for j in range(count):
        q = work[_CHARGED, j] + state[_OWN, j] * work[_PRICE, j]
        y = np.minimum(work[_B_Y, j] / q, 1.0)
        state[_Y, j] = y = np.where(y > 1e-30, y, 0.0)
        if momentum > 0:
            further = np.maximum(y + momentum * (y - state[_BEFORE, j]), y / 4)
            state[_Y, j], state[_BEFORE, j] = np.minimum(further, 1.0), y


def _settle(state: Array, count: int, work: Array, moving: Any) -> Any:
    """Step the `moving` lanes as `log_power` does, and return those that have not converged."""
    changed = 0.0
    for j in range(count):
        y = np.sqrt(np.minimum(work[_PRICE, j] * work[_NOISE, j] / work[_CHARGED, j], 1.0))
        y = np.where(y > 1e-30, y, 0.0)
        changed += np.fabs(y - state[_Y, j]) > _SETTLED * state[_Y, j]
        state[_Y, j] = np.where(moving, y, state[_Y, j])
    return np.minimum(moving, changed)


@kernel(rows_of, _load, _drop_off_links, _charge, _update, _settle, allocates=True)
def _iterate(
    gains: Array,
    floor: Array,
    weights: Array,
    reached: Array,
    sums: Array,
    iterations: int,
    momentum: float,
    settling: int,
) -> None:
    groups, starts, links, _ = reached.shape
    cross, state = np.empty((links, links, LANES)), np.empty((6, links, LANES))
    cross_rows, rows, work = rows_of(cross), rows_of(state), rows_of(np.empty((5, links, LANES)))
    kept = np.empty((links, LANES), np.uint32)
    for group in range(groups):
        for start in range(starts):
            y, count, moving = reached[group, start], links, 1.0
            _load(gains[group], floor[group], weights[group], y, cross, state)
            for step in range(iterations + settling + 1):
                if step % 8 == 7:
                    count = _drop_off_links(cross, state, count, kept)
                _charge(cross_rows, rows, count, work)
                if step == iterations + settling or not np.any(moving):
                    break
                if step < iterations:
                    _update(rows, count, work, momentum if step < iterations - 2 else 0.0)
                else:
                    moving = _settle(rows, count, work, moving)
            y[:] = 0.0
            for k in range(count):
                sinr = rows[_OWN, k] * work[_POWER, k] / work[_NOISE, k]
                rows_of(sums)[group, start] += rows[_WEIGHT, k] * np.log1p(sinr)
                for lane in range(LANES):
                    y[int(state[_LINK, k, lane]), lane] = state[_Y, k, lane]
