"""Local pricing: the rule of a cell that knows just what a local agent does.

Each cell tries a few powers, and takes the best for its own SE plus those of the users that hear it
most. It estimates each SE as the paper's single link with ρ*, counting what that user hears from
the other cells as noise.
"""

from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.phy.steering import best_rho, best_sinr, largest_rho
from dis_env.solvers.ascent import Objective
from dis_env.solvers.lanes import Solution

_POWERS = np.append(10 ** -(0.45 * np.arange(12) ** 1.15 / 1.5), 0)


class Neighbourhood(NamedTuple):
    """A local row as linear powers: the cell's own (copies, K), its neighbours' (copies, K, 3)."""

    snr: Array
    interference: Array
    heard: Array
    caused: Array
    path_to: Array
    their_snr: Array
    their_interference: Array
    their_heard: Array


class Prices(NamedTuple):
    """The rule's constants. All but `softness` and `backlog` are factors."""

    heard: float = 0.3
    """On the power that the cell hears from the others at full power."""
    macro: float = 1.0
    """On the macro's power at its user."""
    path: float = 0.5
    """On its path to a neighbour's user."""
    their_snr: float = 1.0
    their_heard: float = 0.3
    their_macro: float = 1.0
    price: float = 1.0
    """On the neighbours' SEs."""
    rest: float = 0.02
    """On the logarithm of the power that it causes all other users."""
    steering: float = 0.9
    """On ρ*."""
    steering_noise: float = 0.3
    """On the power heard, as the noise for which ρ* is taken."""
    softness: float = 0.5
    """The width of the soft cap in bit/s/Hz, where the objective's own is 0.3."""
    backlog: float = 1.0
    """The blocks that are added to a neighbour's last known backlog."""


def local_pricing(
    row: Neighbourhood, own: Objective, theirs: Objective, prices: Prices
) -> Solution:
    """Each cell's ρ and power. The arrays of `theirs` are (copies, K, 3), as the row's are."""
    noise, powers = 1 + prices.heard * row.heard, _POWERS[:, None, None]
    total = _worth(powers * row.snr / noise, prices.macro * row.interference / noise, own, prices)
    others = prices.their_heard * np.maximum(row.their_heard - row.path_to, 0)
    noise = 1 + others + prices.path * powers[..., None] * row.path_to
    signal, macro = prices.their_snr * row.their_snr, prices.their_macro * row.their_interference
    total += prices.price * _worth(signal / noise, macro / noise, theirs, prices).sum(axis=-1)
    rest = np.maximum(row.caused - row.path_to.sum(axis=-1), 0)
    total -= prices.rest * theirs.weights.mean(axis=-1) * np.log2(1 + powers * rest)
    fractions = _POWERS[total.argmax(axis=0)]
    snr, noise = fractions * row.snr, 1 + prices.steering_noise * row.heard
    rho = prices.steering * best_rho(snr / noise, prices.macro * row.interference / noise)
    return Solution(np.minimum(rho, 0.99 * largest_rho(snr, row.interference)), fractions)


def _worth(snr: Array, interference: Array, goal: Objective, prices: Prices) -> Array:
    """A user's part of the objective, with a soft cap on its SE."""
    se = np.log2(1 + best_sinr(*np.broadcast_arrays(snr, interference)) / goal.snr_gap)
    if not np.isinf(goal.cap).all():
        width = prices.softness * goal.softness / 0.3 + 1e-12
        se = -width * np.logaddexp(-se / width, -goal.cap / width)
    return np.asarray(se * (goal.weights - goal.bend * se / 2))
