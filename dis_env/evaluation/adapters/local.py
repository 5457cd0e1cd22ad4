"""Running a local policy: one that maps a unit's row of the observation to that unit's action."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
from gymnasium import spaces

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.spaces import observation_size
from dis_env.core.task import Task
from dis_env.envs.rows import RowSpace, UnitRows, refusal

Act = Callable[[Any], Any]
"""A function from a batch of observations to a batch of actions, for one batch of episodes."""
Space = gym.Space[Any]


def takes_rows(policy: Any, task: Task, observed: Space, acted: Space) -> bool:
    """Whether a policy is one of a unit's rows, where no one has said so."""
    if refusal(task) or hasattr(policy, "fitted_to"):  # our own agents split the rows
        return False
    seen, chosen = _shape(policy, "observation_space"), _shape(policy, "action_space")
    if task.scenario.observation == "local":
        return seen != observed.shape
    # A stream's row can be as long as a whole observation, so the action must fit too.
    units, frames = UnitRows.of(task), _frames(task, observed, acted)
    if seen is None or not frames or chosen != units.action_space.shape:
        return False
    if frames == 1 and not isinstance(policy.observation_space, RowSpace):
        return False  # another id's whole observation can have the same shapes
    return math.prod(seen) == frames * units.observation_space.shape[0]


def _shape(policy: Any, name: str) -> tuple[int, ...] | None:
    space = getattr(policy, name, None)
    return space.shape if isinstance(space, gym.Space) else None


def _frames(task: Task, observed: Space, acted: Space) -> int:
    """The number of observations that wrappers with these spaces stack, or 0 if they do more."""
    size, shape = observation_size(task), observed.shape or ()
    frames = math.prod(shape) // size
    fits = shape in [(frames, size), (frames * size,)] and acted.shape == (task.controls.size,)
    return frames if fits else 0


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that `PerUnit` gives, under wrappers that may stack frames."""

    noun: str
    units: UnitRows
    frames: int
    shape: tuple[int, ...]
    """The shape of what the policy takes for one unit."""
    normalize: Act | None = None
    """A function that is applied to the rows."""

    @classmethod
    def of(cls, task: Task, observed: Space, acted: Space, policy: Any) -> "Rows":
        """A task's rows, under wrappers with these spaces."""
        units, frames = UnitRows.of(task), _frames(task, observed, acted)
        assert task.parts.units is not None
        noun, width = task.parts.units.name, units.observation_space.shape[0]
        if not frames:
            raise InputError(
                f"These wrappers hide the {noun}s' rows; apply them inside the policy, or "
                "give local=False if it takes whole observations."
            )
        flat = (frames * width,)
        is_flat = len(observed.shape or ()) == 1 or _shape(policy, "observation_space") == flat
        return cls(noun, units, frames, flat if is_flat else (frames, width))

    def unit_spaces(self, observed: Space, acted: Space) -> tuple[Space, Space]:
        """The first unit's part of the two spaces. The other units are like it."""
        assert isinstance(observed, spaces.Box)
        low, high = self._split(observed.low[None])[0], self._split(observed.high[None])[0]
        seen, places = spaces.Box(low, high, dtype=low.dtype.type), self.units.chosen[0]
        if isinstance(acted, spaces.MultiDiscrete):
            return seen, spaces.MultiDiscrete(acted.nvec[places], start=acted.start[places])
        assert isinstance(acted, spaces.Box)
        return seen, type(acted)(acted.low[places], acted.high[places], dtype=acted.low.dtype.type)

    def act(self, policy: Act, observations: Array) -> Array:
        """Whole actions, from a policy of rows."""
        rows = self._split(observations)
        if self.normalize:
            rows = self.normalize(rows)
        try:
            answer = checks.numeric_array("The action", policy(rows), float)
        except Exception as error:  # each library has its own for an input of the wrong width
            raise self._misfit(rows, f"raised {error!r}") from error
        if answer.shape != (len(rows), *self.units.action_space.shape):
            raise self._misfit(rows, f"gave the shape {answer.shape}")
        return self.units.join(answer)

    def _split(self, observations: Array) -> Array:
        copies = len(observations)
        rows = self.units.split(observations.reshape(copies * self.frames, -1))
        by_unit = rows.reshape(copies, self.frames, len(self.units), -1).swapaxes(1, 2)
        return by_unit.reshape(-1, *self.shape)

    def _misfit(self, rows: Array, found: str) -> InputError:
        wanted = (len(rows), *self.units.action_space.shape)
        return InputError(
            f"A local policy maps {self.noun}s' rows, {rows.shape}, to their actions, {wanted}, "
            f"but this one {found}. If it takes whole observations, give local=False."
        )
