"""The best split of the power among the streams, with ρ* on each.

Write x = 1 + SINR and G = P0·λ². At ρ*, a stream takes the share w = (x − A/x + A − 1)/G. The
problem is not concave, but at an optimum every active stream has x + A/x = μG for a common μ, so

    w = ±√(μ² − b²) + (A − 1)/G,        b = 2√A / G.

At a maximum only the stream with the largest b can take the minus sign. With s for its signed
root, the shares sum to 1 where s + Σ √(s² + b_largest² − b²) reaches a constant. That sum is convex
in s and the maximum is its right-hand solution, which Newton's method finds from the right.
So each set of active streams has one candidate, and the best of them is the global optimum.
"""

from dataclasses import replace

import numpy as np

from dis_env._utils.arrays import Array, divide
from dis_env._utils.threads import in_parts, using
from dis_env.phy.link import Link
from dis_env.phy.steering import best_sinr, efficiency
from dis_env.solvers.steering import Steering, optimal_steering

MAX_EXACT_STREAMS = 8
_NEWTON_STEPS = 16
_ENTRIES_AT_ONCE = 2**15
_NEGLIGIBLE_GAIN = 1e-100


def optimal_allocation(link: Link, *, threads: int | None = None) -> Steering:
    """The best power shares and ρ. Beyond 8 streams it is a search, and `exact` is False.

    Args:
        link: The link, with any number of blocks.
        threads: The number of threads that search; 1. They change no result.
    """
    with using(threads):
        shares = best_shares(link.snr() * link.streams, link.interference.sum(axis=-1))
    return replace(optimal_steering(link, shares), exact=link.streams <= MAX_EXACT_STREAMS)


def best_shares(gains: Array, interference: Array) -> Array:
    """The best power shares for G_m and A_m, both (..., M)."""
    streams = gains.shape[-1]
    exact = streams <= MAX_EXACT_STREAMS
    # Streams lead, and blocks come last: NumPy is slow along a short last axis.
    g, a = (np.reshape(values, (-1, streams)).T for values in (gains, interference))
    size = max(_ENTRIES_AT_ONCE // (streams * (2**streams if exact else streams)), 1)
    shares = np.empty(g.shape)

    def fill(part: slice) -> None:
        shares[:, part] = (_enumerate if exact else _search)(g[:, part], a[:, part])

    in_parts(fill, g.shape[1], size)
    return shares.T.reshape(gains.shape)


def water_filling(gains: Array) -> Array:
    """The classical shares, (..., M), which ignore interference. Gains come largest first."""
    floors = 1 / np.maximum(gains, _NEGLIGIBLE_GAIN)
    floors = floors - floors[..., :1]
    levels = (1 + floors.cumsum(axis=-1)) / np.arange(1, gains.shape[-1] + 1)
    shares = np.maximum(levels.min(axis=-1, keepdims=True) - floors, 0)
    return np.asarray(shares / shares.sum(axis=-1, keepdims=True))


def _enumerate(g: Array, a: Array) -> Array:
    sets = np.arange(1, 2 ** len(g)) >> np.arange(len(g))[:, None] & 1
    return _best_of(g, a, sets.astype(bool)[..., None])[0]


def _search(g: Array, a: Array) -> Array:
    """Search from equal power and from the best lone stream, switching one stream at a time."""
    lone = np.eye(len(g), dtype=bool)[..., None]
    equal = np.full(g.shape, 1 / len(g))
    ends = []
    for shares, se in ((equal, _se(g, a, equal)), _best_of(g, a, lone)):
        for _ in range(2 * len(g)):
            active = (shares > 0)[:, None]
            rival, rival_se = _best_of(g, a, np.concatenate([active, active ^ lone], axis=1))
            if not (better := rival_se > se * (1 + 1e-12)).any():
                break
            shares, se = np.where(better, rival, shares), np.where(better, rival_se, se)
        ends.append((shares, se))
    return np.where(ends[0][1] > ends[1][1], ends[0][0], ends[1][0])


def _best_of(g: Array, a: Array, sets: Array) -> tuple[Array, Array]:
    """The shares (M, blocks) and SE of the best among the sets, (M, sets, blocks or 1)."""
    g, a = np.maximum(g, _NEGLIGIBLE_GAIN)[:, None], a[:, None]
    offset = (a - 1) / g
    b_squared = np.where(sets, 4 * a / g / g, -1.0)
    signed = np.arange(len(g))[:, None, None] == b_squared.argmax(axis=0)
    others = sets & ~signed
    spread = b_squared.max(axis=0) - b_squared + 1e-300
    target = 1 - (offset * sets).sum(axis=0)
    lowest = -(offset * signed).sum(axis=0)  # where the signed stream's share is 0
    s = lowest + 1
    for _ in range(_NEWTON_STEPS):
        roots = np.sqrt(s * s + spread)
        excess = s + (roots * others).sum(axis=0) - target
        slope = np.maximum(1 + s * (others / roots).sum(axis=0), 1e-12)
        s = (s - excess / slope).clip(lowest, lowest + 1)
    # A set with no solution ends on some feasible split, which then loses on its true SE.
    shares = np.maximum(np.where(signed, s, np.sqrt(s * s + spread)) + offset, 0) * sets
    total = shares.sum(axis=0)
    shares = np.where(total > 0, divide(shares, total), signed)
    se = _se(g, a, shares)
    winner, blocks = se.argmax(axis=0), np.arange(se.shape[1])
    return shares[:, winner, blocks], se[winner, blocks]


def _se(g: Array, a: Array, shares: Array) -> Array:
    return efficiency(np.moveaxis(best_sinr(shares * g, a), 0, -1))
