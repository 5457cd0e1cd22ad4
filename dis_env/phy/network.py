"""Picocells that interfere one way (Section IV-C), each with one stream.

Sender 0 is the macro, and sender j > 0 is cell j. A cell sends its data and its steering on one
beam, so it emits Σ_i c_ji·x_i, and symbol x_i reaches cell k's user as ω_ki = Σ_j t_kj·c_ji.

Throughout, `snr` is each cell's S at full power, (copies, K), and `paths` is t, (copies, K, K):
the amplitude at each cell's filter of each earlier sender at full power, and zero elsewhere.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, divide, namespace, positive_part, power_of
from dis_env.phy.steering import Steered, blank, largest_rho, steer


class Cascade(NamedTuple):
    steered: Steered
    """The result of steering, with a cell in the place of each stream."""
    heard: Array
    """The interference at each cell's user before that cell steers, (copies, K)."""


def cascade(
    snr: Array, paths: Array, fractions: Array, choose: Callable[[int, Array, Array], Array]
) -> Cascade:
    """Let the cells steer in turn. Any array library will do.

    Args:
        snr: Each cell's SNR at full power, as in this module's model.
        paths: The paths between the cells, as in this module's model.
        fractions: Each cell's fraction of P0, (copies, K).
        choose: A function from a cell's index, S (copies, 1) and interference (copies, 1, 1) to its
            ρ.
    """
    xp, cells = namespace(snr), snr.shape[1]
    # Copies come last, where NumPy is quickest. A symbol's power is kept apart from its ω,
    # since the root of a power has no gradient at zero.
    t, own = xp.permute_dims(paths, (1, 2, 0)), fractions * snr
    per_amplitude = divide(1.0, xp.sqrt(snr))
    powers = xp.ones_like(snr[:, 0])[None]
    arriving = t[:, :1]  # ω so far at this cell and the later ones, (cell, symbol, copy)
    results, heard = [], []
    for k in range(cells):
        heard.append((powers * power_of(arriving[0])).sum(0))
        snr_k, interference = own[:, k, None], heard[k][:, None, None]
        results.append(steer(snr_k, interference, choose(k, snr_k, interference)))
        if k < cells - 1:
            gain, onward = results[k].rho[:, 0, 0] * per_amplitude[:, k], t[k + 1 :, k + 1, None]
            arriving = xp.concat([arriving[1:] - onward * (gain * arriving[0]), onward], axis=1)
            powers = xp.concat([powers, positive_part(fractions[:, k] - gain**2 * heard[k])[None]])
    se, *per_cell, spent, fell_backs = zip(*results, strict=True)
    share = divide((xp.stack(spent, axis=1) * fractions).sum(-1), fractions.sum(-1))
    rho, sinr, fell_back = (xp.concat(part, axis=1) for part in (*per_cell, fell_backs))
    steered = Steered(sum(se[1:], se[0]), rho, sinr, share, fell_back)
    return Cascade(steered, xp.stack(heard, axis=1))


def cascade_at(snr: Array, paths: Array, fractions: Array, rho: Array | None) -> Cascade:
    """`cascade` with given ρ, (copies, K, 1). With None, each cell steers all it can afford."""
    whole = fractions.shape == snr.shape and (rho is None or rho.shape == (*snr.shape, 1))
    if whole and compiled.takes(fractions):
        asked = np.full((*snr.shape, 1), np.nan) if rho is None else rho
        steered, heard = blank(asked, snr.shape), np.empty(snr.shape)
        _cascade.run(snr, paths, fractions, *steered, heard)
        return Cascade(steered, heard)
    if rho is None:
        return cascade(snr, paths, fractions, lambda _, own, a: largest_rho(own[..., None], a))
    return cascade(snr, paths, fractions, lambda k, *_: rho[:, k, None])


@compiled.kernel(allocates=True)
def _cascade(
    snr: Array,
    paths: Array,
    fractions: Array,
    se: Array,
    rho: Array,
    sinr: Array,
    share: Array,
    fell_back: Array,
    heard: Array,
) -> None:
    cells = snr.shape[1]
    arriving, powers = np.empty((cells, cells), np.complex128), np.ones(cells + 1)
    for copy in range(len(snr)):
        nats, spent, used = 0.0, 0.0, 0.0
        for k in range(cells):
            for symbol in range(cells):
                arriving[k, symbol] = paths[copy, k, symbol]
        for k in range(cells):
            own, a = fractions[copy, k] * snr[copy, k], 0.0
            for symbol in range(k + 1):
                one = arriving[k, symbol]
                a += powers[symbol] * (one.real**2 + one.imag**2)
            asked = rho[copy, k, 0]
            if math.isnan(asked):
                asked = min(1.0, math.sqrt(own / a) * (1 - 1e-14)) if a > 0 else 1.0
            heard[copy, k], fell_back[copy, k] = a, asked**2 * a > own
            rho[copy, k, 0] = applied = 0.0 if fell_back[copy, k] else asked
            sinr[copy, k] = (own - applied**2 * a) / (1 + (1 - applied) ** 2 * a)
            gain = applied / math.sqrt(snr[copy, k]) if snr[copy, k] > 0 else 0.0
            powers[k + 1] = max(fractions[copy, k] - gain**2 * a, 0.0)
            for later in range(k + 1, cells):
                onward = paths[copy, later, k + 1] * gain
                for symbol in range(k + 1):
                    arriving[later, symbol] -= onward * arriving[k, symbol]
            nats += math.log1p(sinr[copy, k])
            spent, used = spent + gain**2 * a, used + fractions[copy, k]
        se[copy], share[copy] = nats / math.log(2), spent / used if used > 0 else 0.0
