"""Eigenmodes: how the three matrices of a block reduce to gains on parallel streams."""

from typing import NamedTuple

import numpy as np

from dis_env.arrays import Array, divide, hermitian

_EPSILON = float(np.finfo(float).eps)


class Modes(NamedTuple):
    """A block's eigenmodes. The phase of each vector is arbitrary."""

    gains: Array
    """λ_m², largest first, (..., M)."""
    filters: Array
    """u_m as columns, (..., N_R0, M)."""
    macro_precoders: Array
    """p_n as columns, (..., N_T1, N)."""
    leakage: Array
    """u_mᴴ H10 p_n, (..., M, N)."""


def strongest_modes(matrices: Array, count: int) -> tuple[Array, Array]:
    """The largest squared singular values (..., count), and their right vectors as columns.

    A value that is mere rounding beside the largest is returned as zero.
    """
    _, values, vectors = np.linalg.svd(matrices, full_matrices=False)
    gains = values[..., :count] ** 2
    floor = gains[..., :1] * (_EPSILON * max(matrices.shape[-2:])) ** 2
    return np.where(gains > floor, gains, 0.0), hermitian(vectors[..., :count, :])


def project(filters: Array, channel: Array, precoders: Array) -> Array:
    """The amplitude from each precoder to each filter: filtersᴴ · channel · precoders."""
    return np.asarray(hermitian(filters) @ channel @ precoders)


def decompose(h0: Array, h1: Array, h10: Array, streams: int, interferences: int) -> Modes:
    gains, filters = strongest_modes(hermitian(h0), streams)
    _, macro_precoders = strongest_modes(h1, interferences)
    return Modes(gains, filters, macro_precoders, project(filters, h10, macro_precoders))


def data_precoders(h0: Array, filters: Array) -> Array:
    """v_m as columns, (..., N_T0, M), phased so that H0 v_m = λ_m u_m."""
    # H0ᴴ u_m = λ_m v_m. QR scales these, and completes the set where a λ_m is zero.
    vectors, triangle = np.linalg.qr(hermitian(h0) @ filters)
    diagonal = np.diagonal(triangle, axis1=-2, axis2=-1)
    return np.asarray(vectors * divide(diagonal, np.abs(diagonal), 1.0)[..., None, :])
