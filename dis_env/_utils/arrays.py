"""The array type, and small functions on arrays.

Those that a reward uses work in any library that `namespace` knows, and write nothing in place.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


def namespace(array: Any) -> Any:
    """The array API of NumPy, torch or JAX, whichever this array is from.

    Args:
        array: An array of any of the three libraries.
    """
    if isinstance(array, (np.ndarray, np.generic)):
        return np
    from array_api_compat import array_namespace

    return array_namespace(array)


def from_db(value_db: ArrayLike) -> Array:
    return np.asarray(10.0 ** (np.asarray(value_db, dtype=float) / 10))


def to_db(power: ArrayLike) -> Array:
    return np.asarray(10 * np.log10(power))


def power_of(amplitude: Array) -> Array:
    """|amplitude|², without the square root that `abs` would take."""
    power: Array = amplitude.real**2 + amplitude.imag**2
    return power


def hermitian(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def divide(numerator: ArrayLike, denominator: Array, otherwise: float = 0.0) -> Array:
    """The quotient, and `otherwise` where the denominator is zero. Its gradient stays finite."""
    if type(denominator) is np.ndarray and np.count_nonzero(denominator) == denominator.size:
        return np.asarray(numerator / denominator)
    xp, zero = namespace(denominator), denominator == 0
    quotient: Array = xp.where(zero, otherwise, numerator / xp.where(zero, 1.0, denominator))
    return quotient


def positive_part(values: Array) -> Array:
    result: Array = values * (values >= 0)
    return result


def repeated(values: Array, count: int) -> Array:
    """A read-only view of (copies, count, ...), from (copies, ...)."""
    return np.broadcast_to(values[:, None], (len(values), count, *values.shape[1:]))
