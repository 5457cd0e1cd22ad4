"""Picocells that all hear each other and one macro stream, with the noise power as the unit.

Cell j has one beam. On it, it sends the macro's symbol with the amplitude x_j = ρ_j·√(a_j/S_j),
phased against that symbol at its own user, and its data with the power d_j = f_j − x_j², where f_j
is the fraction of its power that it uses. Its steering reaches every user, and adds coherently:

    SINR_k = S_k·d_k / (1 + |(1 − ρ_k)·√a_k − Σ_{j≠k} g_kj·x_j|² + Σ_{j≠k} |g_kj|²·d_j)

A cell that cannot afford its steering sends none.
"""

import math
from typing import NamedTuple

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, divide, namespace, positive_part, power_of
from dis_env.phy.modes import data_precoders, decompose


class Cells(NamedTuple):
    """A block, with every station at full power."""

    snr: Array
    """Each user's SNR S_k, (..., K)."""
    interference: Array
    """a_k, the macro's power at user k, (..., K)."""
    paths: Array
    """g_kj, the amplitude at user k of station j, (..., K, K), and 0 where j = k. Its phase is
    arg(G_kj·χ_j·conj(χ_k)), since that of G_kj = u_kᴴ·H_kj·v_j alone is an accident of the SVD."""


def cells_of(between: Array, h1: Array, h10: Array, pico_gains: Array, macro_gains: Array) -> Cells:
    """A block from the fading and the mean powers over the noise.

    Args:
        between: The fading H_kj, (..., K, K, rx, tx).
        h1: The macro's own link, (..., 1, rx, tx).
        h10: The fading from the macro to each user, (..., K, rx, tx).
        pico_gains: The mean power at user k of station j, (..., K, K).
        macro_gains: The macro's mean power at each user, (..., K).
    """
    h0 = own_links(between)
    modes = decompose(h0, h1, h10, 1, 1)
    filters, macro, own = modes.filters[..., 0], modes.leakage[..., 0, 0], np.arange(h0.shape[-3])
    if compiled.ENABLED:
        paths = np.empty(pico_gains.shape, complex)
        stacks = map(compiled.stacked, (between, filters, macro, pico_gains), (4, 2, 1, 2))
        _paths.run(*stacks, paths.reshape(-1, len(own), len(own)))
    else:
        turn = divide(macro, np.abs(macro), 1.0)[..., None]
        beams = data_precoders(h0, modes.filters)[..., 0] * turn
        paths = np.einsum("...kr,...kjrt,...jt->...kj", (filters * turn).conj(), between, beams)
        paths *= np.sqrt(pico_gains)
        paths[..., own, own] = 0
    snr = pico_gains.diagonal(0, -2, -1) * modes.gains[..., 0]
    return Cells(snr, macro_gains * power_of(macro), paths)


def own_links(between: Array) -> Array:
    """Each station's channel to its own user, (..., K, rx, tx)."""
    *batch, cells, _, rx, tx = between.shape
    diagonal = np.arange(cells) * (cells + 1)  # `take` is quicker than indexing two axes
    return np.asarray(between.reshape(*batch, cells**2, rx, tx).take(diagonal, axis=-3))


def _aim(between: Array, filters: Array, macro: Array, ears: Array, beams: Array) -> None:
    """Fill in each cell's conjugate filter and its unit beam, both turned like the macro."""
    cells, _, rows, columns = between.shape
    for k in range(cells):
        size = math.sqrt(macro[k].real ** 2 + macro[k].imag ** 2)
        turn = macro[k] * (1 / size) if size > 0 else 1 + 0j
        for row in range(rows):
            ears[k, row] = (filters[k, row] * turn).conjugate()
        power = 0.0
        for column in range(columns):
            total = 0j
            for row in range(rows):
                total += between[k, k, row, column] * ears[k, row]
            beams[k, column] = total.conjugate()
            power += total.real**2 + total.imag**2
        scale = 1 / math.sqrt(power)
        for column in range(columns):
            beams[k, column] = beams[k, column] * scale if power > 1e-300 else turn * (column == 0)


@compiled.kernel(_aim, allocates=True)
def _paths(between: Array, filters: Array, macro: Array, gains: Array, paths: Array) -> None:
    blocks, cells, _, rows, columns = between.shape
    ears, beams = np.empty((cells, rows), np.complex128), np.empty((cells, columns), np.complex128)
    for block in range(blocks):
        h = between[block]
        _aim(h, filters[block], macro[block], ears, beams)
        for k in range(cells):
            for j in range(cells):
                if rows == columns == 2:  # the loops would cost more than their arithmetic
                    top = h[k, j, 0, 0] * beams[j, 0] + h[k, j, 0, 1] * beams[j, 1]
                    bottom = h[k, j, 1, 0] * beams[j, 0] + h[k, j, 1, 1] * beams[j, 1]
                    total = ears[k, 0] * top + ears[k, 1] * bottom
                else:
                    total = 0j
                    for row in range(rows):
                        arriving = 0j
                        for column in range(columns):
                            arriving += h[k, j, row, column] * beams[j, column]
                        total += ears[k, row] * arriving
                amplitude = math.sqrt(gains[block, k, j])
                paths[block, k, j] = complex(total.real * amplitude, total.imag * amplitude)
            paths[block, k, k] = 0


class Sent(NamedTuple):
    """The signals that the stations send. Each array is (copies, K)."""

    steering: Array
    """The amplitude x_j of the steering, whose square is a fraction of the full power."""
    data: Array
    """The fraction d_j of the full power that carries data."""
    fell_back: Array
    """Whether the station could not afford the steering that was asked for."""


def send(cells: Cells, rho: Array, fractions: Array) -> Sent:
    """What the stations send for ρ and f, each (copies, K). Any array library will do."""
    xp, fell_back = namespace(rho), rho**2 * cells.interference > fractions * cells.snr
    steering = xp.where(fell_back, 0.0, rho) * xp.sqrt(divide(cells.interference, cells.snr))
    return Sent(steering, positive_part(fractions - steering**2), fell_back)


def matched_sinr(cells: Cells, sent: Sent, left: Array | None = None) -> Array:
    """Each user's SINR. `left` is the macro's amplitude after the cell's own steering, if known."""
    (snr, interference, paths), (steering, data, _), xp = cells, sent, namespace(sent.data)
    left = xp.sqrt(interference) - xp.sqrt(snr) * steering if left is None else left
    real, imaginary = xp.real(paths), xp.imag(paths)
    along = left - (real * steering[:, None]).sum(-1)
    across = (imaginary * steering[:, None]).sum(-1)
    neighbours = ((real**2 + imaginary**2) * data[:, None]).sum(-1)
    sinr: Array = snr * data / (1 + along**2 + across**2 + neighbours)
    return sinr


def steer(cells: Cells, rho: Array, fractions: Array) -> tuple[Array, Array, Array, Array]:
    """`send` and `matched_sinr` in one step: the fields of an `Outcome` from `rho` on."""
    if compiled.takes(rho) and rho.shape == fractions.shape == cells.snr.shape:
        applied, sinr, fell_back = rho.copy(), np.empty(rho.shape), np.empty(rho.shape, bool)
        share = np.empty(len(rho))
        _transmit.run(*cells, fractions, applied, sinr, share, fell_back)
    else:
        xp, sent = namespace(rho), send(cells, rho, fractions)
        applied, fell_back = xp.where(sent.fell_back, 0.0, rho), sent.fell_back
        sinr = matched_sinr(cells, sent, (1 - applied) * xp.sqrt(cells.interference))
        share = divide((sent.steering**2).sum(-1), fractions.sum(-1))
    return applied[..., None], sinr, share, fell_back


@compiled.kernel(allocates=True)
def _transmit(
    snr: Array,
    a: Array,
    paths: Array,
    fractions: Array,
    rho: Array,
    sinr: Array,
    share: Array,
    fell_back: Array,
) -> None:
    copies, cells = snr.shape
    steering, data = np.empty(cells), np.empty(cells)
    for copy in range(copies):
        spent, used = 0.0, 0.0
        for j in range(cells):
            fell_back[copy, j] = rho[copy, j] ** 2 * a[copy, j] > fractions[copy, j] * snr[copy, j]
            rho[copy, j] = 0.0 if fell_back[copy, j] else rho[copy, j]
            reach = math.sqrt(a[copy, j] / snr[copy, j]) if snr[copy, j] > 0 else 0.0
            steering[j] = rho[copy, j] * reach
            data[j] = max(fractions[copy, j] - steering[j] ** 2, 0.0)
            spent, used = spent + steering[j] ** 2, used + fractions[copy, j]
        share[copy] = spent / used if used > 0 else 0.0
        for k in range(cells):
            along, across, heard = (1 - rho[copy, k]) * math.sqrt(a[copy, k]), 0.0, 1.0
            for j in range(cells):
                path = paths[copy, k, j]
                along, across = along - path.real * steering[j], across + path.imag * steering[j]
                heard += (path.real**2 + path.imag**2) * data[j]
            sinr[copy, k] = snr[copy, k] * data[k] / (heard + along**2 + across**2)
