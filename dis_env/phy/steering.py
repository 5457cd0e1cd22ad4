"""Steering on parallel streams, with the noise power as the unit.

Throughout, `snr` is S_m, (..., M), and `interference` is a_mn, (..., M, N).
"""

import math
from typing import NamedTuple

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, divide, namespace


class Steered(NamedTuple):
    """The result of steering."""

    se: Array
    """The SE in bit/s/Hz, (...)."""
    rho: Array
    """The steering factors as applied, (..., M, N)."""
    sinr: Array
    """The linear SINRs, (..., M)."""
    steering_share: Array
    """The fraction of the streams' power that went on steering, (...)."""
    fell_back: Array
    """Whether each stream could not afford it, (..., M)."""


def blank(rho: Array, each: tuple[int, ...]) -> Steered:
    """An empty result for a kernel to fill, with a copy of ρ as asked. `each` is (copies, M)."""
    copies = each[0]
    arrays = np.empty(copies), rho.copy(), np.empty(each), np.empty(copies), np.empty(each, bool)
    return tuple.__new__(Steered, arrays)  # in a third of the constructor's time


def efficiency(sinr: Array) -> Array:
    """The sum SE Σ_m log2(1 + SINR_m) in bit/s/Hz, (...).

    Args:
        sinr: The linear SINRs, (..., M).
    """
    xp = namespace(sinr)
    se: Array = xp.log1p(sinr).sum(-1) / math.log(2)
    return np.asarray(se) if xp is np else se


def steer(snr: Array, interference: Array, rho: Array, shares: Array | None = None) -> Steered:
    """Steer interference n off stream m by the factor ρ_mn (Eqs. 7, 19 and 21).

        SINR_m = (S_m − Σ_n ρ_mn² a_mn) / (1 + Σ_n (1 − ρ_mn)² a_mn)

    A stream that cannot afford its steering is sent unsteered. Any array library will do.

    Args:
        snr: Each stream's SNR S_m at equal power, (..., M).
        interference: The interference powers a_mn, (..., M, N).
        rho: The steering factors, (..., M, N).
        shares: Each stream's share of the power, (..., M), which scales its S. Equal if None.
    """
    each, pairs = snr.shape, interference.shape
    plain = len(each) == 2 and pairs[:-1] == each and (shares is None or shares.shape == each)
    if plain and compiled.takes(rho) and rho.shape == pairs:
        result = blank(rho, each)
        _steer.run(snr, interference, shares, *result)
        return result
    if shares is not None:
        snr = snr * each[-1] * shares
    xp = namespace(interference)
    cost = xp.sum(rho**2 * interference, axis=-1)
    fell_back = cost > snr
    applied = xp.where(fell_back[..., None], xp.zeros_like(interference), rho)
    cost = xp.where(fell_back, 0.0, cost)
    sinr = (snr - cost) / (1 + xp.sum((1 - applied) ** 2 * interference, axis=-1))
    spent = divide(cost, snr)
    share = xp.mean(spent, axis=-1) if shares is None else xp.sum(spent * shares, axis=-1)
    return Steered(efficiency(sinr), applied, sinr, share, fell_back)


@compiled.kernel()
def _steer(
    snr: Array,
    a: Array,
    shares: Array | None,
    se: Array,
    rho: Array,
    sinr: Array,
    steering_share: Array,
    fell_back: Array,
) -> None:
    streams = a.shape[1]
    for block in range(len(a)):
        gain, nats, spent = 0.0, 0.0, 0.0  # 1 + gain is the product of the streams' 1 + SINR
        for m in range(streams):
            own = snr[block, m] if shares is None else snr[block, m] * streams * shares[block, m]
            cost, residual = 0.0, 1.0
            for n in range(a.shape[2]):
                cost += rho[block, m, n] ** 2 * a[block, m, n]
            fell_back[block, m] = cost > own
            kept = (1 + math.copysign(1, own + 0.0 - cost)) / 2  # with no branch
            for n in range(a.shape[2]):
                rho[block, m, n] *= kept
                residual += (1 - rho[block, m, n]) ** 2 * a[block, m, n]
            sinr[block, m] = ratio = (own - kept * cost) / residual
            spent += kept * cost / max(own, 5e-324) * (1.0 if shares is None else shares[block, m])
            gain += ratio + gain * ratio
            if gain > 1e100:
                gain, nats = 0.0, nats + math.log1p(gain)
        steering_share[block] = spent / streams if shares is None else spent
        whole = 1 + gain  # `log` is much quicker than `log1p`; the last term is its rounding
        se[block] = (nats + math.log(whole) + (gain - (whole - 1)) / whole) * (1 / math.log(2))


def best_sinr(snr: Array, total_interference: Array) -> Array:
    """The SINR at ρ*: the positive root of φ² + (1 + A − S)φ − S = 0, with A = Σ_n a_mn."""
    b = snr - total_interference - 1
    # Either form of the root, chosen so that nothing cancels.
    q = np.sqrt(b * b + 4 * snr) + np.abs(b)
    return np.asarray(np.where(b > 0, q / 2, 2 * snr / q))


def best_rho(snr: Array, total_interference: Array) -> Array:
    """ρ* = φ / (1 + φ), the same for all of a stream's interferences (Eq. 11 for N = 1)."""
    sinr = best_sinr(snr, total_interference)
    return np.asarray(sinr / (1 + sinr))


def largest_rho(snr: Array, total_interference: Array) -> Array:
    """ρ_max = min(1, √(S / A)), rounded down so that it is affordable in floating point."""
    ratio = divide(snr, total_interference, np.inf)
    return np.asarray(np.minimum(1.0, np.sqrt(ratio) * (1 - 1e-14)))


def budgeted_rho(snr: Array, interference: Array, by_strength: bool) -> Array:
    """Section IV-A: each interference is steered as if alone, within a budget b_n of the power.

    The paper gives no formula. We read it as ρ_n = min(ρ*(S, a_n), √(b_n·S / a_n)), with
    b_n = 1/N, or a_n/A by strength.
    """
    weights = interference if by_strength else np.ones_like(interference)
    budget = snr[..., None] * divide(weights, weights.sum(axis=-1, keepdims=True))
    alone = best_rho(snr[..., None], interference)
    return np.asarray(np.minimum(alone, largest_rho(budget, interference)))
