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
    path_from: Array
    """The paths from the three cells that it hears most."""


class Prices(NamedTuple):
    """The rule's constants. Most are factors."""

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
    strongest: float = 1.0
    """On the strongest path to its user, which an MMSE receiver takes out."""
    idle: float = 1.0
    """On the path from a neighbour that the last block left with an empty queue."""
    heard_exponent: float = 1.0
    path_exponent: float = 1.0
    hedging: float = 1e-9
    """The temperature at which it averages the amplitudes that it tries; near 0, the best wins."""
    affordable: float = 0.99
    """On ρ_max, as a limit."""


def local_pricing(
    row: Neighbourhood, own: Objective, theirs: Objective, idle: Array, prices: Prices
) -> Solution:
    """Each cell's ρ and power. `idle` and the arrays of `theirs` are (copies, K, 3)."""
    shares = np.where(idle, prices.idle, 1) * [prices.strongest, 1, 1]
    heard = np.maximum(row.heard + ((shares - 1) * row.path_from).sum(axis=-1), 0)
    heard, powers = heard**prices.heard_exponent, _POWERS[:, None, None]
    noise = 1 + prices.heard * heard
    total = _worth(powers * row.snr / noise, prices.macro * row.interference / noise, own, prices)
    others = prices.their_heard * np.maximum(row.their_heard - row.path_to, 0)
    noise = 1 + others + prices.path * (powers[..., None] * row.path_to) ** prices.path_exponent
    signal, macro = prices.their_snr * row.their_snr, prices.their_macro * row.their_interference
    total += prices.price * _worth(signal / noise, macro / noise, theirs, prices).sum(axis=-1)
    rest = np.maximum(row.caused - row.path_to.sum(axis=-1), 0)
    total -= prices.rest * theirs.weights.mean(axis=-1) * np.log2(1 + powers * rest)
    scale = prices.hedging * (own.weights + 1e-9)
    chances = np.exp((total - total.max(axis=0)) / scale)
    fractions = np.minimum((chances * np.sqrt(powers)).sum(axis=0) / chances.sum(axis=0), 1) ** 2
    snr, noise = fractions * row.snr, 1 + prices.steering_noise * heard
    rho = prices.steering * best_rho(snr / noise, prices.macro * row.interference / noise)
    most = min(prices.affordable, 0.99) * largest_rho(snr, row.interference)
    return Solution(np.minimum(rho, most), fractions)


def _worth(snr: Array, interference: Array, goal: Objective, prices: Prices) -> Array:
    """A user's part of the objective, with a soft cap on its SE."""
    se = np.log2(1 + best_sinr(*np.broadcast_arrays(snr, interference)) / goal.snr_gap)
    if not np.isinf(goal.cap).all():
        width = prices.softness * goal.softness / 0.3 + 1e-12
        se = -width * np.logaddexp(-se / width, -goal.cap / width)
    return np.asarray(se * (goal.weights - goal.bend * se / 2))
