"""What a task is. It is written once, on batches, for every kind of environment."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.opening import open_channels
from dis_env.channels.sampler import Sampler
from dis_env.channels.user_data import UserData
from dis_env.checks import InputError
from dis_env.core import inheritance
from dis_env.core.layout import Entries, names_of, numbered, size_of, sort_by_owner
from dis_env.core.moment import Moment
from dis_env.core.parts import Parts, Units
from dis_env.core.quantiles import episode_quantiles
from dis_env.core.records import Channels, Controls, Decision, Measure, Outcome
from dis_env.core.spaces import observation_size
from dis_env.phy.link import Link
from dis_env.scenario import Scenario

_ENTRIES_AHEAD = 1536
_ESTIMATES = ("csi_correlation", "own_csi_correlation")


class Task(ABC):
    """A decision problem on fading blocks, for many sub-environments at once::

        sampler ─draw→ channels ─prepare→ block ─play(decision)→ outcome
                           └──────observe───┘

    Channels and blocks are `NamedTuple`s of arrays. No action changes them, so `draw`, `prepare`
    and `observe` run ahead, on arrays whose leading axes are (copies, blocks), where `copies`
    counts the sub-environments. What actions do change is the *memory*. The loop keeps all of
    these; a task holds no state of an episode.

    Attributes:
        scenario: The settings, of the class `scenario_type`.
        source: The source of the link's matrices.
    """

    scenario_type: ClassVar[type[Scenario]] = Scenario
    defaults: ClassVar[Mapping[str, Any]] = MappingProxyType(
        {"antennas": 2, "inr_db": (0, 20), "power_ratio": (0.1, 10)}
    )
    """The settings of an id, unless `register` gives others."""
    observations: ClassVar[tuple[str, ...]] = ("features",)
    """The values of the `observation` setting that `observe` heeds."""
    terminates: ClassVar[bool] = False
    """Whether the horizon is part of the problem, or merely truncates it."""
    measure: Measure = Measure()
    """The quantity that the reward measures. A subclass that changes the reward must set it
    anew."""
    unit_nouns: ClassVar[tuple[str, str]] = ("stream", "interference")
    """The nouns for a unit, which has a row of ρ, and for the partners that it is paired with."""
    power_exponent: ClassVar[int] = 1
    """With `action="affordable"`, a power is this power of its entry of the action."""
    steers_in_turn: ClassVar[bool] = False
    """Whether a unit's `largest_rho` depends on the steering of the units before it."""
    default_episodes: ClassVar[int] = 1000
    """The number of episodes that a score has by default."""

    def __init_subclass__(cls) -> None:
        if not inheritance.holds(cls, "measure"):
            cls.measure = Measure()

    def __init__(self, scenario: Scenario) -> None:
        self.scenario: Any = scenario
        self.source = open_channels(scenario)

    @cached_property
    def controls(self) -> Controls:
        """The contents of an action. By default they are the M·N steering factors."""
        return Controls((self.scenario.streams, self.scenario.interferences))

    def draw(self, sampler: Sampler) -> Any:
        """Everything random about the next blocks. By default, the link's `Channels`.

        Args:
            sampler: The source of all randomness. It says how many rows and blocks are wanted.

        Returns:
            A `NamedTuple` of arrays, each (copies, blocks, ...).
        """
        quantiles = episode_quantiles(sampler)
        matrices = self.source.draw(sampler, quantiles.starts[:, 0])
        return Channels(*matrices, *quantiles.powers(self.scenario, sampler.count))

    def redraw_unknown(self, channels: Any, sampler: Sampler) -> Any:
        """These channels with what no policy can know drawn anew, or None if nothing is unknown.

        `diagnose` averages a random reward over such draws.

        Args:
            channels: The channels that `draw` gave, with the leading axes (copies, blocks).
            sampler: The source of all randomness.
        """
        return None

    @abstractmethod
    def prepare(self, channels: Any) -> Any:
        """The block: all that `play` needs of the channels.

        Args:
            channels: The channels that `draw` gave, with the leading axes (copies, blocks).

        Returns:
            A `NamedTuple` of arrays with the same leading axes.
        """

    @abstractmethod
    def observe(self, channels: Any, block: Any) -> Array:
        """The agent's observation of each block, (copies, blocks, size).

        Args:
            channels: The channels that `draw` gave, with the leading axes (copies, blocks).
            block: The block that `prepare` made of the channels.
        """

    @abstractmethod
    def play(self, block: Any, decision: Decision, memory: Array) -> Outcome:
        """The outcome of a decision, on one block of each sub-environment.

        It changes nothing, and uses only what NumPy, torch and JAX share, since
        `reward_function` calls it with the caller's arrays.

        Args:
            block: One block of what `prepare` gave, with the leading axis (copies,).
            decision: Each sub-environment's action, with numbers from 0 to 1.
            memory: The state that earlier actions have changed, (copies, ...).
        """

    def largest_rho(self, block: Any, decision: Decision, memory: Array) -> Array:
        """ρ_max, the most that each unit can steer all its interferences, (copies, units).

        `action="affordable"` needs it. Like `play`, it gets NumPy's, torch's or JAX's arrays.

        Args:
            block: One block of what `prepare` gave, with the leading axis (copies,).
            decision: The decision whose powers are sent.
            memory: The state that earlier actions have changed, (copies, ...).
        """
        raise InputError(
            f"{type(self).__name__} does not state what steering it can afford; drop "
            "action='affordable', or write its largest_rho."
        )

    def initial_memory(self, copies: int) -> Array:
        """The memory at the start of an episode, (copies, ...). `Outcome.memory` replaces it.

        Args:
            copies: The number of sub-environments.
        """
        return np.zeros(copies)

    def observe_memory(self, observation: Array, block: Any, memory: Array) -> Array:
        """The whole observation: what `observe` gave for one block, and then any of the memory.

        Args:
            observation: The observation that `observe` gave, (copies, size).
            block: One block of what `prepare` gave, with the leading axis (copies,).
            memory: The state that earlier actions have changed, (copies, ...).
        """
        return observation

    def observation_layout(self) -> list[Entries]:
        """The `Entries` of the whole observation, in order. Any that follow them are numbered."""
        return []

    def action_layout(self) -> list[Entries]:
        """The `Entries` of the action, in order. By default they follow from `controls`."""
        (rows, columns), powers, _ = self.controls
        if self.unit_nouns[0] == self.unit_nouns[1] and columns == 1:
            rho = [Entries(["rho"], range(rows))]
        else:
            rho = [Entries(["rho"], [row] * columns, range(columns)) for row in range(rows)]
        power = Entries(["power"], range(rows)) if powers == rows else numbered("power", 0, powers)
        return [*rho, power] if columns else [power]

    @cached_property
    def observation_names(self) -> tuple[str, ...]:
        """The name of each entry of the observation."""
        layout = self._whole_layout() if inheritance.holds(type(self), "observation_layout") else []
        unnamed = numbered("observation", 0, observation_size(self))
        return names_of(layout or [unnamed], *self.unit_nouns)

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        """The name of each entry of the action."""
        return names_of(self.action_layout(), *self.unit_nouns)

    def units_from_layout(self, affords: str | None = None) -> Units | None:
        """The units that the layouts describe, or None for raw channels and unknown observations.

        Args:
            affords: The way in which a power sets a unit's SNR, as `Units.affords` has it.
        """
        if self.scenario.observation == "csi":
            return None
        layout = self._whole_layout()
        if not layout:
            return None
        (unit, partner), (rows, columns) = self.unit_nouns, self.controls.rho
        counts = rows, rows if partner == unit else columns
        observations, names = sort_by_owner(layout, *counts)
        actions, _ = sort_by_owner(self.action_layout(), *counts)
        local = self.scenario.observation == "local"
        return Units(unit, partner, observations, actions, local, affords, names)

    def _whole_layout(self) -> list[Entries]:
        """The declared layout and numbers for the entries after it, or nothing if it cannot fit."""
        layout = self.observation_layout()
        declared, size = size_of(layout), observation_size(self)
        # Local rows lie side by side, so no one can tell where among them an entry was added.
        if declared > size or (declared < size and self.scenario.observation == "local"):
            return []
        return [*layout, numbered("observation", declared, size)]

    def declare(self) -> Parts:
        """The oracle, baselines and other optional parts.

        A subclass with no `declare` of its own has no oracle and no bounds. It keeps the other
        parts, unless it overrides `draw`, `prepare`, `observe`, `play` or `controls`.
        """
        return Parts()

    @cached_property
    def parts(self) -> Parts:
        """The declared parts that hold for this class."""
        if inheritance.has_own_oracle(type(self)):
            return self.declare()
        if inheritance.holds(type(self), "declare"):
            return replace(self.declare(), oracle=None, bounds={})
        return Parts()

    def link(self, channels: Any) -> Link:
        """The channels as the agent knows them.

        Args:
            channels: One block of what `draw` gave, with the leading axis (copies,).
        """
        matrices = channels.h0, channels.h1, channels.h10
        sizes = self.scenario.streams, self.scenario.interferences
        return Link(*matrices, channels.inr_db, channels.power_ratio, *sizes)

    def state(self, now: Moment) -> dict[str, Array]:
        """The quantities beyond `link` that decide the best action, by name.

        Args:
            now: The current block.

        Returns:
            Arrays of (copies, ...).
        """
        return {}

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes for a user about the channels."""
        return self.source.notes

    @property
    def data(self) -> dict[str, UserData]:
        """The user's recorded data, by the name of its setting. It is empty if all is drawn."""
        data = self.source.data
        return {data.setting: data} if data else {}

    @property
    def held_out(self) -> bool:
        """Whether all of the user's data has enough blocks for splits that share none."""
        return all(data.held_out for data in self.data.values())

    @property
    def fingerprint(self) -> Hashable:
        """A key that two tasks share only if they take the same numbers from their data."""
        correlations = (getattr(self.scenario, name, 1) for name in _ESTIMATES)
        if self.source.errors_follow_blocks and any(r != 1 for r in correlations):
            return self.source.fingerprint, "errors follow blocks"
        return self.source.fingerprint

    def on_piece(self, index: int, count: int) -> Self:
        """The same task on one contiguous piece of the split of the user's data.

        Args:
            index: The piece, from 0.
            count: The number of pieces.
        """
        piece = copy.copy(self)
        piece.source = self.source.on_piece(index, count)
        return piece

    @property
    def entries_per_block(self) -> int:
        """The rough number of matrix entries in a block, by which the loop plans its memory."""
        return sum(rows * columns for rows, columns in self.source.antennas.shapes)

    @property
    def blocks_ahead(self) -> int:
        """The number of blocks drawn at once. It decides which random number lands in which
        block."""
        return max(_ENTRIES_AHEAD // self.entries_per_block, 1)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "parts"}
