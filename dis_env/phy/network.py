"""Picocells that interfere one way (Section IV-C), each with one stream.

Sender 0 is the macro, and sender j > 0 is cell j. A cell sends its data and its steering on one
beam, so it emits Σ_i c_ji·x_i, and symbol x_i reaches cell k's user as ω_ki = Σ_j t_kj·c_ji.

Throughout, `snr` is each cell's S at full power, (copies, K), and `paths` is t, (copies, K, K):
the amplitude at each cell's filter of each earlier sender at full power, and zero elsewhere.
"""

from collections.abc import Callable

import numpy as np

from dis_env.arrays import Array, divide, power_of
from dis_env.phy.steering import steer


def cascade(
    snr: Array, paths: Array, fractions: Array, choose: Callable[[int, Array, Array], Array]
) -> list[Array]:
    """Let the cells steer in turn, and return `steer`'s results with an axis of cells.

    One more result follows them: the interference that each cell hears before it steers.

    Args:
        snr: See above.
        paths: See above.
        fractions: Of P0, for each cell, (copies, K).
        choose: From a cell's index, S (copies, 1) and total interference (copies, 1, 1), to its ρ.
    """
    copies, cells = snr.shape
    emitted = np.zeros((cells + 1, cells + 1, copies), complex)  # (sender, symbol, copy)
    emitted[0, 0] = 1
    results = []
    for k in range(cells):
        arriving = (paths[:, k, : k + 1].T[:, None] * emitted[: k + 1, : k + 1]).sum(axis=0)
        own = (fractions[:, k] * snr[:, k])[:, None]
        interference = power_of(arriving).sum(axis=0)[:, None, None]
        results.append(
            (*steer(own, interference, choose(k, own, interference)), interference[:, 0])
        )
        _, applied, _, spent, _, _ = results[-1]
        emitted[k + 1, : k + 1] = -divide(applied[:, 0, 0], np.sqrt(snr[:, k])) * arriving
        emitted[k + 1, k + 1] = np.sqrt(fractions[:, k] * (1 - spent[:, 0]))
    se, *per_cell = zip(*results, strict=True)
    return [np.sum(se, axis=0), *(np.concatenate(part, axis=1) for part in per_cell)]
