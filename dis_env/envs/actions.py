"""Between actions in [−1, 1] and levels in [0, 1]."""

from typing import Any

import numpy as np

from dis_env import checks
from dis_env.arrays import Array
from dis_env.checks import InputError


def to_levels(action: Any, shape: tuple[int, ...]) -> Array:
    """Check an action of the given shape, clip it, and return (copies, action_size) levels."""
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


def to_action(levels: Array) -> Array:
    return np.asarray(2 * levels - 1, np.float32)
