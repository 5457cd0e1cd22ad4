"""Playing a local policy: one that maps a unit's row of the observation to that unit's action."""

import math
from collections.abc import Callable
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium import spaces

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env._utils.generators import bookmark
from dis_env.checks import InputError
from dis_env.core.spaces import observation_size
from dis_env.core.task import Task

Act = Callable[[Any], Any]
"""A function from a batch of observations to a batch of actions, for one batch of episodes."""


class Rows:
    """How one policy is given a task's observations: whole, or a row for each unit.

    Attributes:
        wanted: Whether the policy takes rows. None until its spaces or its first answer tell.
    """

    def __init__(self, task: Task) -> None:
        units = task.parts.units
        assert units is not None
        self.noun, self.seen, self.chosen = units.name, units.observations.unit, units.actions.unit
        self.whole_shapes: Any = (observation_size(task),), (task.controls.size,)
        self.row_shapes = self.seen.shape[1:], self.chosen.shape[1:]
        self.wanted: bool | None = False if self.row_shapes == self.whole_shapes else None
        self._on_whole = ""

    def stacked(self, shape: tuple[int, ...], policy: Any) -> "Rows | None":
        """These rows under wrappers whose observations have this shape, if they stack frames."""
        frames, rest = divmod(math.prod(shape), self.whole_shapes[0][0])
        if rest or shape not in [(frames, *self.whole_shapes[0]), (math.prod(shape),)]:
            return None
        if shape != self.whole_shapes[0]:
            starts = self.whole_shapes[0][0] * np.arange(frames)
            self.seen = self.seen[:, None] + starts[:, None]
            theirs = getattr(getattr(policy, "observation_space", None), "shape", None)
            if len(shape) == 1 or theirs == (self.seen[0].size,):
                self.seen = self.seen.reshape(len(self.seen), -1)
            self.whole_shapes = shape, self.whole_shapes[1]
            self.row_shapes = self.seen.shape[1:], self.row_shapes[1]
        return self

    @classmethod
    def of(cls, task: Task, wanted: bool | None = None) -> "Rows | None":
        """The rows of a task's units, or None unless those are local."""
        units = task.parts.units
        if not (units and units.local and units.actions.unit.size == task.controls.size):
            if wanted:
                raise InputError('A local policy needs local rows; add observation="local".')
            return None
        rows = cls(task)
        rows.wanted = rows.wanted if wanted is None else checks.flag("local", wanted)
        return rows

    def read_spaces(self, model: Any) -> None:
        """Let a model's spaces decide, if it has any. Those that fit neither way are refused."""
        theirs = [getattr(model, f"{kind}_space", None) for kind in ("observation", "action")]
        known = {i: space.shape for i, space in enumerate(theirs) if isinstance(space, gym.Space)}
        if not known or self.wanted is not None:
            return
        for wanted, shapes in ((False, self.whole_shapes), (True, self.row_shapes)):
            if all(shapes[i] == shape for i, shape in known.items()):
                self.wanted = wanted
                return
        raise self._misfit(
            f"Its spaces have the shapes {known.get(0)} and {known.get(1)}; use the settings that "
            "it trained on, and pass its wrappers as wrapper=lambda env: ..."
        )

    def one_unit(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        return _FirstUnit(env, self.seen[0], self.chosen)

    def on_each(self, function: Act, observations: Array) -> Array:
        """Whole observations, with a function of rows applied to each unit's."""
        result = observations.copy()
        result[:, self.seen] = function(observations[:, self.seen])
        return result

    def adapt(self, act: Act, policy: Any, start: Callable[[Any], Act]) -> Act:
        """`act`, which is `start(policy)`, as a function of whole observations."""

        def adapted(observations: Array) -> Any:
            if self.wanted is not None:
                return self._by_rows(act, observations) if self.wanted else act(observations)
            # A copy takes the probe, so that the policy's memory and generators stay as they are.
            # Where there can be none, the probe is the first step of a policy that is played whole.
            rewind, spare = bookmark(), _copy_of(policy)
            answer = self._probe(act if spare is policy else start(spare), observations.copy())
            if spare is policy and not self.wanted:
                return answer
            rewind()
            if not self.wanted:
                return act(observations)
            try:
                return self._by_rows(act, observations)
            except InputError:
                raise
            except Exception as error:
                raise self._misfit(f"On rows it raised {error!r}.") from error

        return adapted

    def _probe(self, act: Act, observations: Array) -> Any:
        try:
            shape = checks.as_array(answer := act(observations)).shape
        except Exception as error:  # each library has its own for an input of the wrong width
            self.wanted, self._on_whole = True, f"On whole observations it raised {error!r}. "
            return None
        self.wanted = shape != (len(observations), *self.whole_shapes[1])
        self._on_whole = f"For {observations.shape} it gave {shape}. "
        return answer

    def _by_rows(self, act: Act, observations: Array) -> Array:
        rows = observations.reshape(len(observations), -1)[:, self.seen].reshape(
            -1, *self.row_shapes[0]
        )
        answer = checks.numeric_array("The action", act(rows), float)
        if answer.shape != (len(rows), *self.row_shapes[1]):
            raise self._misfit(f"For {rows.shape} it gave {answer.shape}.")
        actions = np.empty((len(observations), self.chosen.size))
        actions[:, self.chosen] = answer.reshape(-1, *self.chosen.shape)
        return actions

    def _misfit(self, found: str) -> InputError:
        whole, row = (
            f"(n, {seen[0]}) to (n, {chosen[0]})"
            for seen, chosen in (self.whole_shapes, self.row_shapes)
        )
        return InputError(
            f"The policy must map whole observations to whole actions, {whole}, or a "
            f"{self.noun}'s rows to its actions, {row}. {self._on_whole}{found}"
        )


class _FirstUnit(gym.ObservationWrapper[Any, Any, Any]):
    """The environment as its first unit has it, to check a model against. The rest act alike."""

    def __init__(self, env: gym.Env[Any, Any], seen: Array, chosen: Array) -> None:
        super().__init__(env)
        self._seen, self._chosen = seen, chosen
        self.observation_space = _part(env.observation_space, seen)
        self.action_space = _part(env.action_space, chosen[0])

    def observation(self, observation: Array) -> Any:
        return observation.ravel()[self._seen]

    def step(self, action: Array) -> Any:
        whole = np.empty(self._chosen.size, action.dtype)
        whole[self._chosen] = action
        return super().step(whole)


def _part(space: gym.Space[Any], places: Array) -> gym.Space[Any]:
    if isinstance(space, spaces.MultiDiscrete):
        return spaces.MultiDiscrete(space.nvec[places], start=space.start[places])
    assert isinstance(space, spaces.Box)
    return spaces.Box(space.low.flat[places], space.high.flat[places], dtype=space.low.dtype.type)


def _copy_of(policy: Any) -> Any:
    """A copy that includes what a closure holds, or else the policy itself."""
    try:
        return cloudpickle.loads(cloudpickle.dumps(policy))
    except Exception:  # it holds a lock, a file or the like
        return policy
