"""The layout of an observation or an action: what each entry is, and whom it belongs to."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.parts import Places


class Entries(NamedTuple):
    """A run of entries: for each owner in turn, one entry for each name.

    An owner is a unit, such as a stream or a cell, or a pair of a unit and a partner. With neither
    `units` nor `partners`, each name has a single entry that is common to all the units.
    """

    names: Sequence[str]
    """The names of the quantities."""
    units: Sequence[int] | Array | None = None
    """The number of each owner's unit."""
    partners: Sequence[int] | Array | None = None
    """The number of each owner's partner. Without `units`, all its pairs share the entry."""

    @property
    def owners(self) -> int:
        """The number of owners."""
        numbers = self.partners if self.units is None else self.units
        return 1 if numbers is None else len(numbers)


def size_of(layout: list[Entries]) -> int:
    return sum(run.owners * len(run.names) for run in layout)


def numbered(noun: str, start: int, stop: int) -> Entries:
    """Common entries of which only the indices are known."""
    return Entries([f"{noun} {index}" for index in range(start, stop)])


def names_of(layout: list[Entries], unit: str, partner: str) -> tuple[str, ...]:
    """The name of each entry, such as "cell 0, from cell 2: L(path)", given the owners' nouns."""
    if partner == unit:
        partner = f"from {partner}"
    names = tuple(
        owner + name
        for run in layout
        for owner in _owners(run, unit, partner)
        for name in run.names
    )
    if len(set(names)) < len(names):
        raise InputError("A layout gives an owner two entries of one name; rename one of them.")
    return names


def _owners(run: Entries, unit: str, partner: str) -> Iterator[str]:
    for index in range(run.owners):
        words = []
        if run.units is not None:
            words.append(f"{unit} {run.units[index]}")
        if run.partners is not None:
            words.append(f"{partner} {run.partners[index]}")
        yield ", ".join(words) + ": " if words else ""


def sort_by_owner(
    layout: list[Entries], units: int, partners: int
) -> tuple[Places, tuple[list[str], list[str], list[str]]]:
    """The places of a layout's entries, and the names of a unit's, a pair's and the common ones."""
    unit_names = _distinct(run for run in layout if run.units is not None and run.partners is None)
    pair_names = _distinct(run for run in layout if run.partners is not None)
    common_names = _distinct(run for run in layout if run.units is None and run.partners is None)
    unit = np.full((units, len(unit_names)), -1)
    pair = np.full((units, partners, len(pair_names)), -1)
    common = np.full(len(common_names), -1)
    start = 0
    for run in layout:
        for numbers, count in (run.units, units), (run.partners, partners):
            if numbers is not None and not np.isin(numbers, range(count)).all():
                raise InputError(
                    f"The owners of {run.names} must be numbered from 0 to {count - 1}."
                )
        rows = slice(None) if run.units is None else np.asarray(run.units, int)
        for offset, name in enumerate(run.names):
            places = start + offset + len(run.names) * np.arange(run.owners)
            if run.partners is not None:
                pair[rows, np.asarray(run.partners, int), pair_names.index(name)] = places
            elif run.units is not None:
                unit[rows, unit_names.index(name)] = places
            else:
                common[common_names.index(name)] = places[0]
        start += size_of([run])
    placed = np.concatenate([unit.ravel(), pair[pair >= 0], common])
    if not np.array_equal(np.unique(placed), np.arange(start)):
        raise InputError(
            f"A layout must give each of the {units} units the same names, and no owner a name "
            "twice; correct its Entries."
        )
    return Places(unit, pair, common), (unit_names, pair_names, common_names)


def _distinct(runs: Iterator[Entries]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run.names))
