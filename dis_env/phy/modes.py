"""Eigenmodes: how the three matrices of a block reduce to gains on parallel streams."""

from typing import Any, NamedTuple

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, divide, hermitian, power_of
from dis_env.phy.jacobi import jacobi_modes
from dis_env.phy.two_by_two import two_by_two_modes

_KERNEL_ANTENNAS = 12  # beyond this, LAPACK and BLAS are about as quick
_EPSILON = float(np.finfo(float).eps)


class Modes(NamedTuple):
    """A block's eigenmodes. The phase of each vector is arbitrary."""

    gains: Array
    """The modes' gains λ_m², largest first, (..., M)."""
    filters: Array
    """The receive filters u_m as columns, (..., N_R0, M)."""
    macro_precoders: Array
    """The macro's beams p_n as columns, (..., N_T1, N)."""
    leakage: Array
    """The macro's amplitudes u_mᴴ H10 p_n, (..., M, N)."""


def strongest_modes(matrices: Array, count: int, left: bool = False) -> tuple[Array, Array]:
    """The largest squared singular values (..., count), and their right or left vectors as columns.

    A value that is mere rounding beside the largest is returned as zero.
    """
    *batch, rows, columns = matrices.shape
    floor = (2 * _EPSILON * max(rows, columns)) ** 2
    if compiled.ENABLED and max(rows, columns) <= _KERNEL_ANTENNAS:
        solver = two_by_two_modes.run if rows == columns == 2 else jacobi_modes
        stack, size = _stacked(matrices), rows if left else columns
        gains, vectors = np.empty((len(stack), count)), np.empty((len(stack), size, count), complex)
        solver(stack, floor, left, gains, vectors)
        return gains.reshape(*batch, count), vectors.reshape(*batch, size, count)
    _, values, vectors = np.linalg.svd(hermitian(matrices) if left else matrices, False)
    gains = values[..., :count] ** 2
    return np.where(gains > floor * gains[..., :1], gains, 0.0), hermitian(vectors[..., :count, :])


def project(filters: Array, channel: Array, precoders: Array) -> Array:
    """The amplitude from each precoder to each filter: filtersᴴ · channel · precoders."""
    batch = channel.shape[:-2]
    if not filters.shape[:-2] == batch == precoders.shape[:-2]:
        batch = np.broadcast(filters[..., 0, 0], channel[..., 0, 0], precoders[..., 0, 0]).shape
        filters, channel, precoders = (_spread(x, batch) for x in (filters, channel, precoders))
    if compiled.ENABLED and max(channel.shape[-2:]) <= _KERNEL_ANTENNAS:
        stack, each = _stacked(channel), (filters.shape[-1], precoders.shape[-1])
        result = np.zeros((len(stack), *each), complex)
        _project.run(_stacked(filters), stack, _stacked(precoders), result)
        return result.reshape(*batch, *each)
    return np.asarray(hermitian(filters) @ channel @ precoders)


@compiled.kernel()
def _project(filters: Array, channel: Array, precoders: Array, result: Array) -> None:
    blocks, rows, columns = channel.shape
    for k in range(blocks):
        for n in range(precoders.shape[2]):
            for row in range(rows):
                arriving = 0j
                for column in range(columns):
                    arriving += channel[k, row, column] * precoders[k, column, n]
                for m in range(filters.shape[2]):
                    result[k, m, n] += filters[k, row, m].conjugate() * arriving


def _spread(matrices: Array, batch: tuple[int, ...]) -> Array:
    if matrices.shape[:-2] == batch:
        return matrices
    return np.broadcast_to(matrices, (*batch, *matrices.shape[-2:]))


def _stacked(matrices: Array) -> Any:
    return compiled.stacked(np.asarray(matrices, complex), 2)


def decompose(h0: Array, h1: Array, h10: Array, streams: int, interferences: int) -> Modes:
    gains, filters = strongest_modes(h0, streams, left=True)
    _, macro_precoders = strongest_modes(h1, interferences)
    return Modes(gains, filters, macro_precoders, project(filters, h10, macro_precoders))


def data_precoders(h0: Array, filters: Array) -> Array:
    """The pico station's beams v_m as columns, (..., N_T0, M), phased so that H0 v_m = λ_m u_m."""
    if filters.shape[-1] == 1:  # one column needs only scaling
        beam = (h0.conj() * filters).sum(axis=-2)[..., None]
        length = np.sqrt(power_of(beam).sum(axis=-2, keepdims=True))
        return np.where(length > 1e-150, divide(beam, length), np.eye(h0.shape[-1], 1))
    # H0ᴴ u_m = λ_m v_m. QR scales these, and completes the set where a λ_m is zero.
    vectors, triangle = np.linalg.qr(hermitian(h0) @ filters)
    diagonal = np.diagonal(triangle, axis1=-2, axis2=-1)
    return np.asarray(vectors * divide(diagonal, np.abs(diagonal), 1.0)[..., None, :])
