"""The named records that pass between a task and the loop, with a row per sub-environment."""

import functools
import math
from collections import namedtuple
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.checks import InputError

Record = TypeVar("Record", bound=tuple[Any, ...])
"""A `NamedTuple` of arrays."""


def map_record(function: Callable[[Array], Any], record: Record) -> Record:
    """The same kind of record, with `function` of each array."""
    result: Record = record._make(map(function, record))  # type: ignore[attr-defined]
    return result


def with_fields(record: Record, fields: Mapping[str, Array]) -> Record:
    """A record of the same kind, with these fields after its own."""
    if not fields:
        return record
    base, added = getattr(record, "_base", type(record)), (*added_to(record), *fields)
    result: Record = _extended(base, added, (*record, *fields.values()))
    return result


def added_to(record: Any) -> dict[str, Array]:
    """The fields that `with_fields` has added to a record."""
    return {name: getattr(record, name) for name in getattr(record, "_added", ())}


def _extended(base: Any, added: tuple[str, ...], arrays: tuple[Array, ...]) -> Any:
    return _extended_type(base, added)(*arrays)


@functools.cache
def _extended_type(base: Any, added: tuple[str, ...]) -> Any:
    try:
        wider = namedtuple(base.__name__, (*base._fields, *added))  # type: ignore[misc]
    except ValueError as error:
        raise InputError(f"{base.__name__} cannot take {added}; rename that. {error}.") from None
    members = {"__slots__": (), "_base": base, "_added": added}
    members["__reduce__"] = lambda record: (_extended, (base, added, tuple(record)))
    return type(base.__name__, (wider, base), members)


class Channels(NamedTuple):
    """The arrays that are drawn for the paper's link, as `Link` has them."""

    h0: Array
    """The channel from the pico station to pico user, (copies, blocks, rx, tx)."""
    h1: Array
    """The channel from the macro station to macro user, likewise."""
    h10: Array
    """The channel from the macro station to pico user, likewise."""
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
    """The contents of an action: the steering factors row by row, and then any powers."""

    rho: tuple[int, int]
    """The shape of the steering factors, such as (M, N)."""
    powers: int = 0
    """The number of powers that follow the steering factors."""
    nominal_power: float = 1.0
    """The value of each power at which the station acts as the paper's does."""

    @property
    def size(self) -> int:
        """The numbers in an action."""
        return math.prod(self.rho) + self.powers

    @property
    def steers(self) -> bool:
        """Whether an action holds any steering factor."""
        return 0 not in self.rho

    def split(self, fractions: Array) -> Decision:
        """The decision that these numbers make.

        Args:
            fractions: The numbers, from 0 to 1, (copies, size).
        """
        (rows, columns), powers, _ = self
        count = rows * columns
        rho = fractions[:, :count] if powers else fractions
        return Decision(rho.reshape(len(rho), rows, columns), fractions[:, count:])

    def nominal(self, rho: Array) -> Decision:
        """These steering factors, at the paper's powers.

        Args:
            rho: The steering factors, from 0 to 1, (copies, streams or cells, interferences).
        """
        return Decision(rho, np.full((len(rho), self.powers), self.nominal_power))


class Measure(NamedTuple):
    """The quantity that a task's reward measures, for tables and axes."""

    name: str = "reward"
    """The figure's name, such as "SE" or "delay"."""
    unit: str = ""
    """The figure's unit, such as "bit/s/Hz"."""
    lower_is_better: bool = False
    """Whether the figure is a cost. The reward is then minus the figure."""

    @property
    def label(self) -> str:
        """The text of an axis or a column, such as "SE (bit/s/Hz)"."""
        remarks = [self.unit] if self.unit else []
        if self.lower_is_better:
            remarks.append("lower is better")
        return f"{self.name} ({', '.join(remarks)})" if remarks else self.name

    def of(self, reward: Any) -> Any:
        """The figure that a reward stands for.

        Args:
            reward: A number or an array.
        """
        return -reward if self.lower_is_better else reward


SPECTRAL_EFFICIENCY = Measure("SE", "bit/s/Hz")


class Outcome(NamedTuple):
    """The result of a decision on a block. The step's `info` is `rho` to `extras`."""

    reward: Array
    """The reward, (copies,)."""
    rho: Array
    """The steering factors as applied, which are 0 on a stream that fell back."""
    sinr: Array
    """The linear SINRs, (copies, streams or cells)."""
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
        """The step's `info`, with a row for each sub-environment."""
        _, rho, sinr, share, fell_back, extras, _ = self
        info = {"rho": rho, "sinr": sinr, "steering_share": share, "fell_back": fell_back}
        return {**info, **extras} if extras else info
