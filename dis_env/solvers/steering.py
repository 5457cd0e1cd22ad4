"""The exact optimum of the steering factors at a given power split."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dis_env._utils.arrays import Array
from dis_env.phy.link import Link
from dis_env.phy.steering import best_rho, best_sinr, efficiency


@dataclass(frozen=True, eq=False)
class Steering:
    """A choice of steering factors and power shares, and what it earns."""

    rho: Array
    """The steering factors, (..., M, N)."""
    shares: Array
    """Each stream's share of P0, (..., M)."""
    se: Array
    """The SE in bit/s/Hz, (...)."""
    exact: bool = True
    """Whether the result is proven optimal, and not just the best that a search found."""


def optimal_steering(link: Link, shares: ArrayLike | None = None) -> Steering:
    """ρ* for any M and N. It is exact, and always affordable.

    Args:
        link: The link, with any number of blocks.
        shares: Each stream's share of P0, (..., M), summing to 1. Equal by default.
    """
    snr, total = link.snr(shares), link.interference.sum(axis=-1)
    split = np.asarray(1 / link.streams if shares is None else shares, dtype=float)
    return Steering(
        rho=np.repeat(best_rho(snr, total)[..., None], link.interferences, axis=-1),
        shares=np.broadcast_to(split, snr.shape).copy(),
        se=efficiency(best_sinr(snr, total)),
    )
