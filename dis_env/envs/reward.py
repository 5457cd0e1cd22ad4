"""The next step's reward as a pure function, in the caller's array library."""

from typing import Any

import numpy as np

from dis_env._utils.arrays import Array, namespace
from dis_env.core.affordable import to_physical
from dis_env.core.moment import Moment
from dis_env.core.records import Controls, Decision, Outcome, map_record
from dis_env.envs.actions import misshapen, to_decision


class RewardFunction:
    """A function from actions to the rewards that they earn on some blocks, which it keeps.

    NumPy arrays give float64, as a step does. Those of torch or JAX give their own type, on their
    own device, with gradients; the work is in double precision wherever that is to be had.
    """

    def __init__(self, now: Moment, batched: bool, idle: Array | None = None) -> None:
        self._task, self._idle = now.task, idle
        self._block, self._memory = map_record(np.array, now.block), now.memory.copy()
        size = now.task.controls.size
        self._shape = (len(now), size) if batched else (size,)

    def __call__(self, actions: Any) -> Any:
        reward = self._outcome(actions).reward
        xp = namespace(reward)
        if self._idle is not None:
            reward = xp.where(_beside(reward, self._idle), 0.0, reward)
        if xp is not np and xp.isdtype(actions.dtype, "real floating"):
            reward = xp.astype(reward, actions.dtype)
        return reward if len(self._shape) == 2 else reward[0]

    def _outcome(self, actions: Any) -> Outcome:
        block, memory = self._block, self._memory
        decision = decision_of(actions, self._task.controls, self._shape)
        if not isinstance(decision.power, np.ndarray):
            block = map_record(lambda array: _beside(actions, array), block)
            memory = _beside(actions, memory)
        return self._task.play(block, to_physical(self._task, block, memory, decision), memory)


def decision_of(actions: Any, controls: Controls, shape: tuple[int, ...]) -> Decision:
    """Check and clip actions of any library, and give their decision in that library."""
    if isinstance(actions, np.ndarray) or not hasattr(actions, "shape"):
        return to_decision(actions, controls, shape)
    if tuple(actions.shape) != shape:
        raise misshapen(tuple(actions.shape), shape)
    xp = namespace(actions)
    precise = xp.astype(actions, _beside(actions, np.zeros(1)).dtype)
    # Unlike the libraries' own clips, this keeps the whole gradient at −1 and at 1.
    clipped = xp.where(precise > 1, 1.0, xp.where(precise < -1, -1.0, precise))
    return controls.split(xp.reshape((clipped + 1) / 2, (-1, shape[-1])))


def _beside(like: Any, array: Array) -> Any:
    """The array in the library and on the device of another."""
    from array_api_compat import device

    return moved(namespace(like), device(like), array)


def moved(xp: Any, device: Any, array: Array) -> Any:
    try:
        return xp.asarray(array, device=device)
    except TypeError:  # a device with no double precision, such as Apple's
        single = {"f": np.float32, "c": np.complex64}[array.dtype.kind]
        return xp.asarray(array.astype(single), device=device)
