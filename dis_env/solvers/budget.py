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


def se_at(powers: Array, snr: Array, interference: Array) -> Array:
    """The SE with ρ*, for `powers` (...), and S at nominal power and A, both (..., M)."""
    return efficiency(best_sinr(powers[..., None] * snr, interference))


class ValueTable:
    """V on a grid of energies, with sample blocks (samples, M) in place of the expectation."""

    def __init__(self, snr: Array, interference: Array, horizon: int, peak: float) -> None:
        self.depth = min(horizon, MAX_PLANNED_BLOCKS)
        choices = math.ceil(_STEPS_A_UNIT * peak)
        self.step = peak / choices
        energy = min(horizon, 4 * self.depth)
        gains = se_at(np.arange(choices + 1) * self.step, snr[:, None], interference[:, None])
        self.values = _induct.run(gains, self.depth, math.ceil(energy / self.step) + 1)

    def __call__(self, blocks_left: Array, energy: Array) -> Array:
        # Far from the end only the energy per block matters, so the deepest row is scaled.
        scale = np.maximum(blocks_left / self.depth, 1)
        row = np.minimum(blocks_left, self.depth)
        position = np.minimum(energy / scale / self.step, self.values.shape[1] - 1)
        below = np.minimum(position.astype(int), self.values.shape[1] - 2)
        low, high = self.values[row, below], self.values[row, below + 1]
        return np.asarray(scale * (low + (high - low) * (position - below)))


@kernel(allocates=True)
def _induct(gains: Array, depth: int, states: int) -> Array:
    samples, choices = gains.shape
    values = np.zeros((depth + 1, states))
    best = np.empty(states)
    for left in range(1, depth + 1):
        later, now = values[left - 1], values[left]
        for sample in range(samples):
            for energy in range(states):
                best[energy] = later[energy]
            for spent in range(1, min(choices, states)):
                gain, rest = gains[sample, spent], best[spent:]
                for energy in range(states - spent):
                    rest[energy] = max(rest[energy], gain + later[energy])
            now += best
        now /= samples
    return values


def best_power(
    snr: Array, interference: Array, energy: Array, peak: float, later: Callable[[Array], Array]
) -> Array:
    """The power for each copy's block. `later` values energies (choices, copies) left after it."""
    powers = _CHOICES * np.minimum(energy, peak)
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
