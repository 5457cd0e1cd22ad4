"""Spending one energy budget over many blocks. Powers are in units of P0, energies of P0·block.

With n independent blocks and the energy e left, the best expected total of SE is

    V_n(e) = E max_p [ SE(p) + V_(n−1)(e − p) ],        0 ≤ p ≤ min(peak, e),  V_0 = 0.
"""

import math
from collections.abc import Callable

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import kernel
from dis_env.phy.steering import best_sinr, efficiency

MAX_PLANNED_BLOCKS = 256
_STEPS_A_UNIT = 8
_CHOICES = np.linspace(0, 1, 129)[:, None]
_NEAR = 1 + np.linspace(-1, 1, 21)[:, None] ** 3 / 32


def se_at(powers: Array, snr: Array, interference: Array) -> Array:
    """The SE with ρ*, for `powers` (...), and S at nominal power and A, both (..., M)."""
    return efficiency(best_sinr(powers[..., None] * snr, interference))


class ValueTable:
    """V on a grid of energies, with sample blocks (samples, M) in place of the expectation."""

    def __init__(self, snr: Array, interference: Array, horizon: int, peak: float) -> None:
        from scipy.interpolate import CubicSpline

        self.depth = min(horizon, MAX_PLANNED_BLOCKS)
        choices = math.ceil(_STEPS_A_UNIT * peak)
        self.step = peak / choices
        energy = min(horizon, 4 * self.depth)
        gains = se_at(np.arange(choices + 1) * self.step, snr[:, None], interference[:, None])
        self._peak, paces = peak, np.geomspace(1e-3, peak, 256)
        paced = se_at(paces, snr[:, None], interference[:, None]).mean(axis=0)
        self._paced = CubicSpline(np.log(paces), paced)
        self.values = np.zeros((self.depth + 1, math.ceil(energy / self.step) + 1))
        for left in range(1, self.depth + 1):
            self.values[left] = _induct.run(gains, self.values[left - 1])

    def __call__(self, blocks_left: Array, energy: Array) -> Array:
        # Far from the end only the energy per block matters, so the deepest row is scaled.
        scale = np.maximum(blocks_left / self.depth, 1)
        row = np.minimum(blocks_left, self.depth)
        position = np.minimum(energy / scale / self.step, self.values.shape[1] - 1)
        below = np.minimum(position.astype(int), self.values.shape[1] - 2)
        low, high = self.values[row, below], self.values[row, below + 1]
        # At a high SNR the grid's steps lose more than planning gains, and an even pace is better.
        pace = np.minimum(energy / np.maximum(blocks_left, 1), self._peak)
        even = blocks_left * self._paced(np.log(pace.clip(1e-3))) * (pace >= 1e-3)
        return np.asarray(np.maximum(scale * (low + (high - low) * (position - below)), even))


@kernel(allocates=True)
def _induct(gains: Array, later: Array) -> Array:
    """One row of V, from the row with one block fewer."""
    (samples, choices), states = gains.shape, len(later)
    now, best = np.zeros(states), np.empty(states)
    for sample in range(samples):
        for energy in range(states):
            best[energy] = later[energy]
        for spent in range(1, min(choices, states)):
            gain, rest = gains[sample, spent], best[spent:]
            for energy in range(states - spent):
                rest[energy] = max(rest[energy], gain + later[energy])
        now += best
    now /= samples
    return now


def best_power(
    snr: Array,
    interference: Array,
    energy: Array,
    peak: float,
    later: Callable[[Array], Array],
    pace: Array,
) -> Array:
    """The power for each row's block. `later` values energies (choices, copies) left after it.

    The choices are finer near `pace`, the energy for each block that is left.
    """
    most = np.minimum(energy, peak)
    powers = np.vstack([_CHOICES * most, np.minimum(_NEAR * pace, most)])
    totals = se_at(powers, snr, interference) + later(energy - powers)
    return np.asarray(powers[totals.argmax(axis=0), np.arange(len(energy))])


def hindsight_se(snr: Array, interference: Array, peak: float) -> float:
    """The mean SE of an episode (blocks, M) whose channels are all known in advance.

    This is the Lagrangian dual, so one block may share its time between two powers.
    """
    powers = _CHOICES * min(peak, len(snr))
    gains = se_at(powers, snr, interference)
    low, high = 0.0, float((gains[1:] / powers[1:]).max())
    for _ in range(30):
        price = (low + high) / 2
        overspent = powers[(gains - price * powers).argmax(axis=0)].mean() > 1
        low, high = (price, high) if overspent else (low, price)
    return float((gains - high * powers).max(axis=0).mean() + high)
