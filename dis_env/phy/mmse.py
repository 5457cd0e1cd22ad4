"""Steering in front of a linear MMSE receiver, with the noise power as the unit.

The station acts as in `phy.steering`. Along the filter u_m the user hears stream m at the power
d_m = S_m − Σ_n ρ_mn²·a_mn, and the macro's symbol n at the amplitude (1 − ρ_mn)·χ_mn. Its spare
antennas hear only the macro, and leave those symbols the covariance C = L·Lᴴ. So the interference
on the streams is W·z, with W = ((1 − ρ) ∘ χ)·L and z white. The other streams tell the receiver
more about z, through their own noise and data:

    SINR_m = d_m / (1 + w_m·(Id + Σ_{j≠m} w_jᴴ·w_j / (1 + d_j))⁻¹·w_mᴴ)
"""

import math
from typing import NamedTuple

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, namespace, positive_part, power_of
from dis_env.phy.link import Link
from dis_env.phy.modes import Modes
from dis_env.phy.steering import Steered, efficiency, steer


class Reception(NamedTuple):
    """A block, as that receiver meets it."""

    snr: Array
    """Each stream's SNR S_m at equal power, (..., M)."""
    interference: Array
    """The interference powers a_mn = |χ_mn|², (..., M, N)."""
    leakage: Array
    """The macro's amplitudes χ, (..., M, N)."""
    unknown: Array
    """The matrix L, (..., N, N)."""


def reception(modes: Modes, h10: Array, snr: Array, macro_power: Array) -> Reception:
    """The receiver's view of a block, for arrays with the same leading axes."""
    each = (macro_power / modes.leakage.shape[-1])[..., None, None]
    parts = h10, modes.macro_precoders, modes.filters, modes.leakage, np.sqrt(each)
    if compiled.ENABLED:
        stacks = (
            np.array(part, complex, order="C").reshape(-1, *part.shape[-2:]) for part in parts
        )
        unknown = _unknown.run(*stacks).reshape(*snr.shape[:-1], *[modes.leakage.shape[-1]] * 2)
    else:
        # From the QR of [X_s; Id], since at high powers Id + X_sᴴ·X_s rounds to singular.
        spare = np.sqrt(each) * (h10 @ modes.macro_precoders - modes.filters @ modes.leakage)
        count = spare.shape[-1]
        identity = np.broadcast_to(np.eye(count), (*spare.shape[:-2], count, count))
        unknown = np.linalg.qr(np.concatenate([spare, identity], axis=-2))[0][..., -count:, :]
    return Reception(snr, each * power_of(modes.leakage), np.sqrt(each) * modes.leakage, unknown)


@compiled.kernel(allocates=True)
def _unknown(h10: Array, precoders: Array, filters: Array, leakage: Array, scale: Array) -> Array:
    blocks, rows, count = len(h10), h10.shape[1], precoders.shape[2]
    out, q = (
        np.empty((blocks, count, count), np.complex128),
        np.empty((count, rows + count), np.complex128),
    )
    for block in range(blocks):
        for n in range(count):
            for row in range(rows):
                heard = 0j
                for column in range(h10.shape[2]):
                    heard += h10[block, row, column] * precoders[block, column, n]
                for m in range(filters.shape[2]):
                    heard -= filters[block, row, m] * leakage[block, m, n]
                q[n, row] = heard * scale[block, 0, 0].real
            for row in range(count):
                q[n, rows + row] = row == n
            for earlier in range(2 * n):  # twice, which keeps the columns orthogonal
                along = 0j
                for row in range(rows + count):
                    along += q[earlier % n, row].conjugate() * q[n, row]
                for row in range(rows + count):
                    q[n, row] -= along * q[earlier % n, row]
            power = 0.0
            for row in range(rows + count):
                power += q[n, row].real ** 2 + q[n, row].imag ** 2
            for row in range(rows + count):
                q[n, row] *= 1 / math.sqrt(power)
            for row in range(count):
                out[block, row, n] = q[n, rows + row]
    return out


def reception_of(link: Link) -> Reception:
    """The receiver's view of all the link's blocks, with one leading axis."""

    def flat(array: Array, axes: int) -> Array:
        tail = array.shape[array.ndim - axes :]
        return np.broadcast_to(array, (*link.shape, *tail)).reshape(-1, *tail)

    gains, *matrices = link.modes
    modes = Modes(flat(gains, 1), *(flat(part, 2) for part in matrices))
    return reception(modes, flat(link.h10, 2), flat(link.snr(), 1), flat(link.macro_power, 0))


def steer_for_mmse(block: Reception, rho: Array) -> Steered:
    """`steer`, with the SINRs of this receiver, for (copies, ...). Any array library will do."""
    steered = steer(block.snr, block.interference, rho)
    if compiled.takes(rho):
        _receive.run(*block, steered.rho, steered.sinr, steered.se)
        return steered
    data = positive_part(block.snr - (steered.rho**2 * block.interference).sum(-1))
    sinr = data / (1 + _residual(((1 - steered.rho) * block.leakage) @ block.unknown, data))
    return steered._replace(se=efficiency(sinr), sinr=sinr)


def _residual(w: Array, data: Array) -> Array:
    """The interference that the receiver leaves on each stream, from W (copies, M, N) and d.

    It takes in one other stream at a time by Potter's update, which never forms a covariance.
    """
    xp, results = namespace(w), []
    for m in range(w.shape[1]):
        rows = w
        for j in range(w.shape[1]):
            if j != m:
                row, noise = rows[:, j, None], 1 + data[:, j, None, None]
                total = noise + power_of(row).sum(-1)[..., None]
                along = (rows * xp.conj(row)).sum(-1)[..., None]
                rows = rows - along / (total + xp.sqrt(total) * xp.sqrt(noise)) * row
        results.append(power_of(rows[:, m]).sum(-1))
    left: Array = xp.stack(results, axis=1)
    return left


@compiled.kernel(allocates=True)
def _receive(
    snr: Array, a: Array, leakage: Array, unknown: Array, rho: Array, sinr: Array, se: Array
) -> None:
    blocks, streams, count = a.shape
    data = np.empty(streams)
    w, rows = np.empty((streams, count), np.complex128), np.empty((streams, count), np.complex128)
    for block in range(blocks):
        se[block] = 0.0
        for m in range(streams):
            cost = 0.0
            for n in range(count):
                cost += rho[block, m, n] ** 2 * a[block, m, n]
                heard = 0j
                for i in range(count):
                    heard += (1 - rho[block, m, i]) * leakage[block, m, i] * unknown[block, i, n]
                w[m, n] = heard
            data[m] = max(snr[block, m] - cost, 0.0)
        for m in range(streams):
            for j in range(streams):
                for n in range(count):
                    rows[j, n] = w[(m + 1 + j) % streams, n]  # stream m comes last
            for j in range(streams):
                power = 0.0
                for n in range(count):
                    power += rows[j, n].real ** 2 + rows[j, n].imag ** 2
                if j == streams - 1:
                    sinr[block, m] = data[m] / (1 + power)
                    se[block] += math.log1p(sinr[block, m]) / math.log(2)
                    break
                noise = 1 + data[(m + 1 + j) % streams]
                gain = 1 / (noise + power + math.sqrt(noise + power) * math.sqrt(noise))
                for i in range(j + 1, streams):
                    along = 0j
                    for n in range(count):
                        along += rows[i, n] * rows[j, n].conjugate()
                    for n in range(count):
                        rows[i, n] -= gain * along * rows[j, n]
