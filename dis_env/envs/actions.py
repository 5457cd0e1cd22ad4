"""Between actions in [−1, 1] and levels in [0, 1]."""

from typing import Any

import numpy as np

from dis_env import checks, compiled
from dis_env.arrays import Array
from dis_env.checks import InputError

_FLOATS = (np.dtype(np.float32), np.dtype(np.float64))


def to_levels(action: Any, shape: tuple[int, ...]) -> Array:
    """Check an action of the given shape, clip it, and return (copies, action_size) levels."""
    usual = type(action) is np.ndarray and action.shape == shape and action.dtype in _FLOATS
    if usual and compiled.ENABLED:
        levels = np.empty(shape if len(shape) == 2 else (1, *shape))
        if _convert.run(action.ravel(), levels):
            return levels
    array = checks.numeric_array("The action", action, float)
    if array.shape != shape:
        raise InputError(
            f"The action has the shape {array.shape}, but must have the shape {shape}, "
            "with values from -1 to 1."
        )
    if np.isnan(array).any():
        index = tuple(np.argwhere(np.isnan(array))[0].tolist())
        raise InputError(f"The action holds NaN at index {index}; values must lie from -1 to 1.")
    return np.asarray((array.reshape(-1, shape[-1]).clip(-1, 1) + 1) / 2)


@compiled.kernel()
def _convert(action: Array, levels: Array) -> bool:
    """False if there is a NaN."""
    flat, valid = levels.reshape(-1), True
    for index in range(len(action)):
        value = np.float64(action[index])
        valid &= value == value
        flat[index] = (min(max(value, -1.0), 1.0) + 1) / 2
    return valid


def to_action(levels: Array) -> Array:
    return np.asarray(2 * levels - 1, np.float32)
