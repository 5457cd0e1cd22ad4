"""The named records that pass between a task and the loop. Each array has a row for each copy."""

import math
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dis_env._utils.arrays import Array

Record = TypeVar("Record", bound=tuple[Any, ...])
"""A `NamedTuple` of arrays."""


def map_record(function: Callable[[Array], Any], record: Record) -> Record:
    """The same kind of record, with `function` of each array."""
    result: Record = record._make(map(function, record))  # type: ignore[attr-defined]
    return result


class Channels(NamedTuple):
    """What is drawn for the paper's link. Its arrays are those of `Link`."""

    h0: Array
    """Pico station to pico user, (copies, blocks, rx, tx)."""
    h1: Array
    """Macro station to macro user, likewise."""
    h10: Array
    """Macro station to pico user, likewise."""
    inr_db: Array
    """γ̄ in dB, (copies, blocks)."""
    power_ratio: Array
    """ξ, linear, (copies, blocks)."""


class Decision(NamedTuple):
    """An action in the model's terms, with each number from 0 to 1."""

    rho: Array
    """The steering factors, (copies, streams or cells, interferences)."""
    power: Array
    """The rest of the action, (copies, `Controls.powers`)."""


class Controls(NamedTuple):
    """What an action holds: the steering factors row by row, and then any powers."""

    rho: tuple[int, int]
    """Their shape, such as (M, N)."""
    powers: int = 0
    """How many numbers follow them."""
    nominal_power: float = 1.0
    """The value of each power at which the station acts as the paper's does."""

    @property
    def size(self) -> int:
        """The numbers in an action."""
        return math.prod(self.rho) + self.powers

    def split(self, fractions: Array) -> Decision:
        """The decision that these numbers make.

        Args:
            fractions: From 0 to 1, (copies, size).
        """
        (rows, columns), powers, _ = self
        count = rows * columns
        rho = fractions[:, :count] if powers else fractions
        return Decision(rho.reshape(len(rho), rows, columns), fractions[:, count:])

    def nominal(self, rho: Array) -> Decision:
        """These steering factors, at the paper's powers.

        Args:
            rho: From 0 to 1, (copies, streams or cells, interferences).
        """
        return Decision(rho, np.full((len(rho), self.powers), self.nominal_power))


class Measure(NamedTuple):
    """What a task's reward measures, for tables and axes."""

    name: str = "reward"
    """The figure's name, such as "SE" or "delay"."""
    unit: str = ""
    """The figure's unit, such as "bit/s/Hz"."""
    lower_is_better: bool = False
    """Whether the figure is a cost. The reward is then minus the figure."""


SPECTRAL_EFFICIENCY = Measure("SE", "bit/s/Hz")


class Outcome(NamedTuple):
    """What a decision comes to on a block. The step's `info` is `rho` to `extras`."""

    reward: Array
    """(copies,)."""
    rho: Array
    """As applied: 0 on a stream that fell back."""
    sinr: Array
    """Linear, (copies, streams or cells)."""
    steering_share: Array
    """The fraction of the block's power that went on steering, (copies,)."""
    fell_back: Array
    """Whether steering was unaffordable, (copies, streams or cells)."""
    extras: Mapping[str, Array] = MappingProxyType({})
    """More entries for `info`."""
    memory: Array | None = None
    """The memory for the next block, if this changes it."""

    @property
    def info(self) -> dict[str, Array]:
        """The step's `info`, with a row for each copy."""
        _, rho, sinr, share, fell_back, extras, _ = self
        info = {"rho": rho, "sinr": sinr, "steering_share": share, "fell_back": fell_back}
        return {**info, **extras} if extras else info
