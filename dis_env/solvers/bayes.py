"""The ρ that maximises the expected SE when the interference channel is outdated.

Given the stale amplitudes, the residual interference X is a non-central χ² with 2N degrees of
freedom. For a given steering cost a common ρ leaves it the smallest non-centrality, (r − ρ)²·A, so
one factor a stream suffices. With D = S − ρ²A for the data's SNR, Frullani's integral gives

    E ln(1 + D / (1 + X)) = ∫ e^(−z)·(1 − e^(−zD))·E[e^(−zX)] / z dz,

    E[e^(−zX)] = (1 + zσ²)^(−N)·exp(−z·(r − ρ)²·A / (1 + zσ²)).

The integrand is smooth in ln z, where the trapezoidal rule converges geometrically. Its
derivative in ρ changes sign once, and is bisected.
"""

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.threads import in_parts
from dis_env.phy.steering import largest_rho

_NODES = np.linspace(0, 1, 64)[:, None]
_BISECTIONS = 26
_STREAMS_AT_ONCE = 512


def bayes_rho(snr: Array, stale: Array, correlation: Array, variance: Array, count: int) -> Array:
    """The ρ with the highest expected SE, for arrays that broadcast together.

    Args:
        snr: The SNR S.
        stale: A, the stream's total interference by the outdated channel.
        correlation: The correlation r of the known channel with the true one.
        variance: σ² = (1 − r²)·P1/N, the unknown part of each interference's power.
        count: The number of interferences N.
    """
    arrays = np.broadcast_arrays(snr, stale, correlation, variance)
    table = np.reshape(arrays, (4, -1))
    rho = np.empty(table.shape[1])

    def fill(part: slice) -> None:
        s, a, r, v = table[:, part]
        rho[part] = _bisect(s, a, r, v, count)

    in_parts(fill, len(rho), _STREAMS_AT_ONCE)
    return rho.reshape(arrays[0].shape)


def _bisect(snr: Array, stale: Array, correlation: Array, variance: Array, count: int) -> Array:
    smallest = 1e-7 / (1 + snr + stale + count * variance)
    z = smallest * (30 / smallest) ** _NODES
    shrink = 1 / (1 + z * variance)
    weight, decay = z * np.exp(-z) * shrink**count, -z * shrink * stale
    low, high = np.zeros_like(snr), np.minimum(correlation, largest_rho(snr, stale))
    for _ in range(_BISECTIONS):
        rho = (low + high) / 2
        left = correlation - rho
        heard = -np.expm1(z * (rho**2 * stale - snr))
        slope = heard * shrink * left - (1 - heard) * rho
        rising = (weight * np.exp(decay * left**2) * slope).sum(axis=0) > 0
        low, high = np.where(rising, rho, low), np.where(rising, high, rho)
    return np.asarray((low + high) / 2)
