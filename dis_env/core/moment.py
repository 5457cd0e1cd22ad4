"""The channels and the state of every sub-environment at the current step."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.records import Controls, Decision, Measure, Outcome, map_record
from dis_env.phy.link import Link


class Playable(Protocol):
    """The members of a `Task` that a `Moment` and the spaces need."""

    scenario: Any

    @property
    def measure(self) -> Measure: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def controls(self) -> Controls: ...
    @property
    def parts(self) -> Any: ...
    def draw(self, sampler: Any) -> Any: ...
    def prepare(self, channels: Any) -> Any: ...
    def observe(self, channels: Any, block: Any) -> Array: ...
    def link(self, channels: Any) -> Link: ...
    def initial_memory(self, copies: int) -> Array: ...
    def observe_memory(self, observation: Array, block: Any, memory: Array) -> Array: ...
    def play(self, block: Any, decision: Decision, memory: Array) -> Outcome: ...


class Ahead(NamedTuple):
    """All that no action changes about a run of blocks: a task's three results."""

    channels: Any
    block: Any
    observation: Array

    @property
    def arrays(self) -> tuple[Array, ...]:
        return (*self.channels, *self.block, self.observation)

    def map(self, function: Any) -> "Ahead":
        records = map_record(function, self.channels), map_record(function, self.block)
        return Ahead(*records, function(self.observation))


class Row:
    """One of the blocks that were drawn ahead, for each sub-environment.

    What a step reads is taken at once.
    """

    def __init__(self, ahead: Ahead, index: Any) -> None:
        self.ahead, self.index = ahead, index
        self.block: Any = map_record(lambda array: array[index], ahead.block)
        self.observation: Array = ahead.observation[index]

    def __reduce__(self) -> tuple[Any, ...]:
        return Row, (self.ahead, self.index)  # a view must stay a view


class Moment:
    """The argument of oracles, baselines and pictures. It is valid until the next step.

    Attributes:
        block: The block that `Task.prepare` gave, with a row for each sub-environment.
        memory: The state that earlier actions have changed, with a row for each sub-environment.
        time: The number of steps so far in the episode. It is one int while all rows agree.
    """

    __slots__ = ("_row", "block", "memory", "task", "time")

    def __init__(self, task: Playable, row: Row, time: int | Array, memory: Array) -> None:
        self.task, self.time, self.memory = task, time, memory
        self._row, self.block = row, row.block

    def __len__(self) -> int:
        return len(self.memory)

    @property
    def channels(self) -> Any:
        """The channels that `Task.draw` gave, with a row for each sub-environment."""
        return map_record(lambda array: array[self._row.index], self._row.ahead.channels)

    @property
    def link(self) -> Link:
        """The channels as the agent knows them, with a block for each sub-environment."""
        return self.task.link(self.channels)

    @property
    def seen(self) -> Array:
        """The observations that `Task.observe` gave, without the memory, (copies, size)."""
        return self._row.observation

    def observe(self) -> Array:
        """A new array of the agents' observations."""
        return self.task.observe_memory(self._row.observation.copy(), self.block, self.memory)

    def play(self, decision: Decision) -> Outcome:
        """The outcome that this decision would have. Nothing changes.

        Args:
            decision: The decision, with a row for each sub-environment.
        """
        return self.task.play(self.block, decision, self.memory)

    def checked_play(self, decision: Decision) -> Outcome:
        """`play`, which refuses a reward that is NaN or infinite.

        Args:
            decision: The decision, with a row for each sub-environment.
        """
        outcome = self.play(decision)
        self.check_finite(decision, outcome.reward)
        return outcome

    def check_finite(self, decision: Decision, reward: Array, first_episode: int = 0) -> None:
        """Refuse a reward that is NaN or infinite, naming its block and its action.

        Args:
            decision: The decision that was made, with a row for each sub-environment.
            reward: The reward that it earned, (copies,).
            first_episode: The number of the first sub-environment's episode, for the message.
        """
        finite = np.isfinite(reward)
        if not finite.all():
            row = int(finite.argmin())
            time = np.broadcast_to(self.time, len(self))[row]
            rho, power = (checks.show(np.ravel(part[row]).round(6).tolist()) for part in decision)
            powers = f" and the powers {power}" if decision.power.size else ""
            raise InputError(
                f"The reward of {type(self.task).__name__} is {reward[row]} in block {time} of "
                f"episode {first_episode + row} (from 0), at ρ = {rho}{powers}; make it finite for "
                "every action."
            )

    def constant(self, rho: float) -> Decision:
        """One ρ everywhere, at nominal power.

        Args:
            rho: The steering factor, from 0 to 1.
        """
        controls = self.task.controls
        return controls.nominal(np.full((len(self), *controls.rho), float(rho)))

    def remembering(self, memory: Array) -> "Moment":
        """The same blocks, with another memory.

        Args:
            memory: The memory, with a row for each sub-environment.
        """
        return Moment(self.task, self._row, self.time, memory)

    def after_nominal_play(self) -> "Moment":
        """The same blocks, with a memory in which none of the agent's actions has a part."""
        nominal = self.task.parts.nominal_memory
        return self.remembering(nominal(self) if nominal else self.task.initial_memory(len(self)))

    def take(self, rows: Array) -> "Moment":
        """A copy of these rows, which later steps leave as it is.

        Args:
            rows: The indices of the sub-environments.
        """
        ahead = self._row.ahead.map(lambda array: array[self._row.index][rows][None])
        time = self.time if isinstance(self.time, int) else self.time[rows]
        if not isinstance(time, int) and (time == time[0]).all():
            time = int(time[0])
        return Moment(self.task, Row(ahead, 0), time, self.memory[rows])
