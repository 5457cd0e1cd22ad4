"""Running a local policy: one that maps a unit's row of the observation to that unit's action."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.spaces import observation_size
from dis_env.core.task import Task

Act = Callable[[Any], Any]
"""A function from a batch of observations to a batch of actions, for one batch of episodes."""
Space = gym.Space[Any]


def has_rows(task: Task) -> bool:
    """Whether the observation is a row for each unit, and the units choose the whole action."""
    units = task.parts.units
    return bool(units and units.local and units.actions.unit.size == task.controls.size)


@dataclass(frozen=True, eq=False)
class Rows:
    """Where each unit's entries lie in the flat observation and in the action, (units, ...)."""

    noun: str
    seen: Array
    chosen: Array

    @classmethod
    def of(cls, task: Task, observed: Space, acted: Space, policy: Any) -> "Rows":
        """A task's rows, under wrappers with these spaces. The wrappers may stack frames."""
        units, size, shape = task.parts.units, observation_size(task), observed.shape or ()
        assert units is not None
        frames, seen = math.prod(shape) // size, units.observations.unit
        if shape not in [(frames, size), (frames * size,)] or acted.shape != (task.controls.size,):
            raise InputError(
                f"These wrappers hide the {units.name}s' rows; apply them inside the policy, or "
                "give local=False if it takes whole observations."
            )
        if shape != (size,):
            seen = seen[:, None] + size * np.arange(frames)[:, None]
            own_shape = getattr(getattr(policy, "observation_space", None), "shape", None)
            if len(shape) == 1 or own_shape == (seen[0].size,):
                seen = seen.reshape(len(seen), -1)
        return cls(units.name, seen, units.actions.unit)

    def unit_spaces(self, observed: Space, acted: Space) -> tuple[Space, Space]:
        """The first unit's part of the two spaces. The other units are like it."""
        return _part(observed, self.seen[0]), _part(acted, self.chosen[0])

    def on_each(self, function: Act, observations: Array) -> Array:
        """Whole observations, with a function of rows applied to each unit's."""
        result = observations.copy()
        result[:, self.seen] = function(observations[:, self.seen])
        return result

    def act(self, policy: Act, observations: Array) -> Array:
        """Whole actions, from a policy of rows."""
        count = len(observations)
        rows = observations.reshape(count, -1)[:, self.seen].reshape(-1, *self.seen.shape[1:])
        try:
            answer = checks.numeric_array("The action", policy(rows), float)
        except Exception as error:  # each library has its own for an input of the wrong width
            raise self._misfit(rows, f"raised {error!r}") from error
        if answer.shape != (len(rows), *self.chosen.shape[1:]):
            raise self._misfit(rows, f"gave the shape {answer.shape}")
        actions = np.empty((count, self.chosen.size))
        actions[:, self.chosen] = answer.reshape(count, *self.chosen.shape)
        return actions

    def _misfit(self, rows: Array, found: str) -> InputError:
        wanted = (len(rows), *self.chosen.shape[1:])
        return InputError(
            f"A local policy maps {self.noun}s' rows, {rows.shape}, to their actions, {wanted}, "
            f"but this one {found}. If it takes whole observations, give local=False."
        )


def _part(space: Space, places: Array) -> Space:
    if isinstance(space, spaces.MultiDiscrete):
        return spaces.MultiDiscrete(space.nvec[places], start=space.start[places])
    assert isinstance(space, spaces.Box)
    return spaces.Box(space.low.flat[places], space.high.flat[places], dtype=space.low.dtype.type)
