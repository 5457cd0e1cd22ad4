"""The signals at each user's antennas, for any beams and for a channel that the stations misjudge.

In units of the noise, h_kj = H_kj·v_j is station j's beam at user k, and m_k is the macro's beam.
With the amplitudes of `phy.hetnet`, what is left of the macro is e_k = m_k − Σ_j h_kj·x_j, and

    R_k = Id + e_k·e_kᴴ + Σ_{j≠k} d_j·h_kj·h_kjᴴ          SINR_k = d_k·h_kkᴴ·R_k⁻¹·h_kk

The vectors are given in a basis whose first axis lies along h_kk. That axis alone is what a
matched filter hears, and all the axes together are what an MMSE receiver hears.
"""

import math
from typing import NamedTuple

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, divide, namespace, power_of
from dis_env.phy.hetnet import Cells, Sent


class Arrival(NamedTuple):
    """A block at the users' antennas, on R axes, with every station at full power."""

    snr: Array
    """The power ‖h_kk‖² of each user's own signal, (..., K)."""
    macro: Array
    """The macro's vector m_k, (..., K, R)."""
    paths: Array
    """The vectors h_kj, (..., K, K, R), and 0 where j = k."""

    def cells(self) -> Cells:
        """The block behind matched filters. The beams must have been aimed on this channel."""
        return Cells(self.snr, power_of(self.macro[..., 0]), self.paths[..., 0])


def aimed(beams: Array, h0: Array, macro: Array) -> Array:
    """The beams at unit length, each phased like the macro's signal at its own user.

    Args:
        beams: Each station's beam, (..., K, tx).
        h0: Each station's channel to its own user, (..., K, rx, tx).
        macro: The macro's beam at each user, (..., K, rx).
    """
    leakage = np.einsum("...r,...rt,...t->...", macro.conj(), h0, beams).conj()
    length = np.sqrt(power_of(beams).sum(axis=-1))
    return beams * divide(divide(leakage, np.abs(leakage), 1.0), length)[..., None]


def arrival_of(between: Array, beams: Array, gains: Array, macro: Array, axes: int) -> Arrival:
    """The block on the first `axes` axes of a basis that depends on no antenna's numbering.

    The basis is the Gram–Schmidt one of h_kk, m_k, and then the other h_kj, the strongest first.

    Args:
        between: The fading H_kj, (..., K, K, rx, tx).
        beams: Each station's beam v_j, (..., K, tx).
        gains: The mean power of each path over the noise, (..., K, K).
        macro: The vectors m_k on the antennas, (..., K, rx).
        axes: The number of axes R, from 1 to rx.
    """
    each = macro.shape[:-1]
    stacks = map(compiled.stacked, (between, beams, gains, macro), (4, 2, 2, 2))
    snr, heard, paths = _arrival.run(*stacks, axes)
    return Arrival(snr.reshape(each), heard.reshape(*each, axes), paths.reshape(*each, -1, axes))


def _extend(basis: Array, found: int, vector: Array) -> int:
    """Add the part of a vector that the basis lacks, unless it is mere rounding."""
    length, left = 0.0, 0.0
    for row in range(len(vector)):
        basis[found, row] = vector[row]
        length += vector[row].real ** 2 + vector[row].imag ** 2
    for axis in range(found):
        along = _along(basis[axis], basis[found])
        for row in range(len(vector)):
            basis[found, row] -= along * basis[axis, row]
    for row in range(len(vector)):
        left += basis[found, row].real ** 2 + basis[found, row].imag ** 2
    scale = 1 / math.sqrt(left) if left > 1e-20 * length else 0.0
    for row in range(len(vector)):
        basis[found, row] *= scale
    return found + (scale > 0)


def _along(axis: Array, vector: Array) -> complex:
    total = 0j
    for row in range(len(vector)):
        total += axis[row].conjugate() * vector[row]
    return total


@compiled.kernel(_extend, _along, allocates=True)
def _arrival(
    between: Array, beams: Array, gains: Array, macro: Array, axes: int
) -> tuple[Array, Array, Array]:
    blocks, cells, _, rows, columns = between.shape
    snr, heard = np.empty((blocks, cells)), np.empty((blocks, cells, axes), np.complex128)
    paths = np.empty((blocks, cells, cells, axes), np.complex128)
    vectors, basis = np.empty((cells, rows), np.complex128), np.empty((axes, rows), np.complex128)
    for block in range(blocks):
        for k in range(cells):
            for j in range(cells):
                amplitude = math.sqrt(gains[block, k, j])
                for row in range(rows):
                    total = 0j
                    for column in range(columns):
                        total += between[block, k, j, row, column] * beams[block, j, column]
                    vectors[j, row] = total * amplitude
            snr[block, k] = _along(vectors[k], vectors[k]).real
            basis[:] = 0
            found = _extend(basis, 0, vectors[k])
            if found < axes:
                found = _extend(basis, found, macro[block, k])
            if found < axes:
                for j in np.argsort(-(np.abs(vectors) ** 2).sum(axis=1)):
                    found = _extend(basis, found, vectors[j]) if found < axes else found
            for axis in range(axes):
                heard[block, k, axis] = _along(basis[axis], macro[block, k])
                for j in range(cells):
                    total = 0j
                    for row in range(rows):
                        total += basis[axis, row].conjugate() * vectors[j, row]
                    rounding = (
                        axis > 1 and abs(total) ** 2 < 1e-20 * _along(vectors[j], vectors[j]).real
                    )
                    paths[block, k, j, axis] = 0j if j == k or rounding else total
    return snr, heard, paths


def sinr_of(arrival: Arrival, sent: Sent) -> Array:
    """Each user's SINR, (copies, K), behind the best filter on the arrival's axes.

    The filter is found by taking out of each axis what the later ones tell of it. This adds only
    positive terms, so it holds in single precision too. Any array library will do.
    """
    (snr, macro, paths), (steering, data, _) = arrival, sent
    if compiled.takes(data):
        return np.asarray(_sinr.run(snr, macro, paths, steering, data))
    xp, axes = namespace(data), macro.shape[-1]
    identity = xp.eye(axes, dtype=data.dtype, device=getattr(data, "device", None))
    left = macro - (paths * steering[:, None, :, None]).sum(2)
    left = left - (xp.sqrt(snr) * steering)[..., None] * identity[0]
    rest = xp.concat([left[:, :, None], 0 * left[:, :, None] + identity], axis=2)
    sources = xp.concat([paths, rest], axis=2)
    powers = xp.concat([data, xp.ones_like(xp.real(rest[:, 0, :, 0]))], axis=1)[:, None, :, None]
    for axis in range(axes - 1, 0, -1):
        last = sources[..., axis:]
        moments = (powers * xp.conj(last) * sources).sum(2)[:, :, None]
        sources = sources[..., :axis] - last * (moments[..., :axis] / xp.real(moments[..., axis:]))
    sinr: Array = snr * data / (powers * power_of(sources)).sum(2)[..., 0]
    return sinr


@compiled.kernel(allocates=True)
def _sinr(snr: Array, macro: Array, paths: Array, steering: Array, data: Array) -> Array:
    copies, cells, axes = macro.shape
    count, sinr = cells + 1 + axes, np.empty((copies, cells))
    sources, amplitudes = np.empty((axes, count), np.complex128), np.empty(cells)
    for copy in range(copies):
        for j in range(cells):
            amplitudes[j] = math.sqrt(data[copy, j])
        for k in range(cells):
            for axis in range(axes):
                left = macro[copy, k, axis] - (axis == 0) * snr[copy, k] ** 0.5 * steering[copy, k]
                for j in range(cells):
                    left -= paths[copy, k, j, axis] * steering[copy, j]
                    sources[axis, j] = paths[copy, k, j, axis] * amplitudes[j]
                sources[axis, cells] = left
                for other in range(axes):
                    sources[axis, cells + 1 + other] = other == axis
            power = 1.0
            for last in range(axes - 1, -1, -1):
                power = 0.0
                for j in range(count):
                    power += sources[last, j].real ** 2 + sources[last, j].imag ** 2
                for axis in range(last):
                    moment = 0j
                    for j in range(count):
                        moment += sources[last, j].conjugate() * sources[axis, j]
                    moment *= 1 / power
                    for j in range(count):
                        sources[axis, j] -= moment * sources[last, j]
            sinr[copy, k] = snr[copy, k] * data[copy, k] / power
    return sinr
