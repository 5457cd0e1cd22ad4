"""Between actions, from −1 to 1, and decisions, from 0 to 1."""

from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils import compiled
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.affordable import from_physical, to_physical
from dis_env.core.moment import Moment
from dis_env.core.records import Controls, Decision

_FLOATS = (np.dtype(np.float32), np.dtype(np.float64))


def decide(now: Moment, action: Any, shape: tuple[int, ...] | None = None) -> Decision:
    """The decision that an action makes on this block. Its shape is (copies, size) unless given."""
    task = now.task
    chosen = to_decision(action, task.controls, shape or (len(now), task.controls.size))
    return to_physical(task, now.block, now.memory, chosen)


def to_decision(action: Any, controls: Controls, shape: tuple[int, ...]) -> Decision:
    """`controls.split` of `to_fractions`, in one step where the action is a usual one."""
    if compiled.takes(action) and action.shape == shape and action.dtype in _FLOATS:
        copies = shape[0] if len(shape) == 2 else 1
        rho, power = np.empty((copies, *controls.rho)), np.empty((copies, controls.powers))
        if _convert.run(action.ravel(), rho, power):
            return Decision(rho, power)
    return controls.split(to_fractions(action, shape))


def to_fractions(action: Any, shape: tuple[int, ...]) -> Array:
    """Check an action of the given shape, clip it, and map it to [0, 1] as (copies, size)."""
    array = checks.numeric_array("The action", action, float)
    if array.shape != shape:
        raise misshapen(array.shape, shape)
    if np.isnan(array).any():
        index = tuple(np.argwhere(np.isnan(array))[0].tolist())
        raise InputError(f"The action holds NaN at index {index}; values must lie from -1 to 1.")
    return np.asarray((array.reshape(-1, shape[-1]).clip(-1, 1) + 1) / 2)


def misshapen(given: tuple[int, ...], shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"The action has the shape {given}, but must have the shape {shape}, "
        "with values from -1 to 1."
    )


def _fraction(value: float) -> float:
    return (min(max(float(value), -1.0), 1.0) + 1) / 2


@compiled.kernel(_fraction)
def _convert(action: Array, rho: Array, power: Array) -> bool:
    """Fill `rho` and `power` from an action, and return False if it holds a NaN."""
    index, valid = 0, True
    for copy in range(len(rho)):
        for row in range(rho.shape[1]):
            for column in range(rho.shape[2]):
                rho[copy, row, column] = _fraction(action[index])
                index += 1
        for place in range(power.shape[1]):
            power[copy, place] = _fraction(action[index])
            index += 1
    for index in range(len(action)):
        valid &= action[index] == action[index]
    return valid


def to_action(now: Moment, decision: Decision) -> Array:
    """The action that comes nearest to a decision on this block, (copies, size)."""
    rho, power = from_physical(now.task, now.block, now.memory, decision)
    return np.asarray(2 * np.hstack([np.reshape(rho, (len(rho), -1)), power]) - 1)
