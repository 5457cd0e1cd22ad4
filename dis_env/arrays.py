"""The array type, and conversions between decibels and powers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


def from_db(value_db: ArrayLike) -> Array:
    return np.asarray(10.0 ** (np.asarray(value_db, dtype=float) / 10))


def to_db(power: ArrayLike) -> Array:
    return np.asarray(10 * np.log10(power))


def power_of(amplitude: Array) -> Array:
    """|amplitude|², without the square root that `abs` would take."""
    return np.asarray(amplitude.real**2 + amplitude.imag**2)


def hermitian(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def sum_last(values: Array) -> Array:
    """The sum over a short last axis, along which NumPy's own is slow."""
    total: Array = values[..., 0]
    for index in range(1, values.shape[-1]):
        total = total + values[..., index]
    return total


def divide(numerator: ArrayLike, denominator: Array, otherwise: float = 0.0) -> Array:
    """The quotient, and `otherwise` where the denominator is zero."""
    zero = denominator == 0
    return np.where(zero, otherwise, numerator / np.where(zero, 1, denominator))
