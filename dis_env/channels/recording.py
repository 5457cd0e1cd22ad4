"""Users' channels in memory: read once, checked, and shared by all that use them."""

import hashlib
import math
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, divide, power_of
from dis_env.channels import screening
from dis_env.channels.axes import Reading, reading_of
from dis_env.channels.choice import POOL, choose
from dis_env.channels.user_data import UserData, identity_of, warnings_as_errors
from dis_env.checks import InputError
from dis_env.io.files import file_sha256, read_once
from dis_env.io.formats import open_tree
from dis_env.io.variables import Unusable, Variable, check_size, flatten, leaf, links_of
from dis_env.scenario import Antennas

_BLOCKS_AT_ONCE = 2**14
_POWER_REMEDY = (
    "normalize_blocks=True (--normalize-blocks) scales each to unit power, and False keeps them"
)


class Request(NamedTuple):
    """The settings that decide what is read."""

    variables: str | None = None
    axes: str | None = None
    drop: str | None = None
    normalize_blocks: bool | None = None
    as_is: bool | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    arrays: dict[str, Array]
    """The matrices by role, each (blocks, rx, tx)."""
    names: dict[str, str]
    data: UserData
    mean_powers: dict[int, dict[str, float]]
    """The mean power of each role over the first so many blocks: the training split, and all."""
    reading: Reading
    """The reading of h0, or of the pool."""
    kept: Array | None
    """Each block's number as stored, if any were dropped."""
    notes: tuple[str, ...]
    digest: str
    """The hash of the arrays as they are used."""

    def origins(self, blocks: Array) -> tuple[Array, dict[str, Array]]:
        """These blocks' numbers before any were dropped, and their `index_columns`."""
        numbers = blocks if self.kept is None else self.kept[blocks]
        return numbers, self.reading.index_columns(numbers)


_in_use: weakref.WeakValueDictionary[Any, Recording] = weakref.WeakValueDictionary()


def read_recording(channels: Any, request: Request) -> Recording:
    """Read a recording from a path or from arrays."""
    if isinstance(channels, str):
        return read_once(_from_file, channels, request)
    recording = _from_tree(_python_tree(channels), request, None)
    key = recording.data.digest, request, recording.notes
    return _in_use.setdefault(key, recording)


def named_arrays(channels: Any) -> dict[str, Array]:
    """The numeric arrays in a value of `channels` that is no file, by name. One alone has none."""
    found = flatten(_python_tree(channels))
    return {name: one.read() for name, one in found.items() if isinstance(one, Variable)}


@lru_cache(maxsize=2)
def _from_file(path: Path, stamp: object, request: Request) -> Recording:
    sha256 = file_sha256(path)
    with open_tree(path) as tree:
        return _from_tree(tree, request, sha256)


def _python_tree(value: Any, top: bool = True) -> Any:
    if isinstance(value, Mapping):
        return {str(k): _python_tree(v, False) for k, v in value.items() if v is not None}
    few = top and isinstance(value, tuple | list) and len(value) in (2, 3)
    if few and (hasattr(value[0], "shape") or isinstance(value, tuple)):
        return _python_tree(dict(zip(links_of(value), value, strict=True)))
    try:
        array = checks.as_array(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.hasobject:
        return Unusable("is not numeric; give a path, arrays, or a callable draw(rng, blocks)")
    return leaf(array.shape, array.dtype, lambda: array)


def _from_tree(tree: Any, request: Request, sha256: str | None) -> Recording:
    choice, asked = choose(tree, request.variables), (request.drop or "").split(",")
    names = {role: selection.label for role, selection in choice.selections.items()}
    stored = {selection.name: selection.variable for selection in choice.selections.values()}
    check_size(", ".join(stored), sum(variable.size for variable in stored.values()))
    readings = {role: reading_of(one, request.axes) for role, one in choice.selections.items()}
    _check_fit(readings, names)
    notes = [
        f"Read {r.selection.label}, {r.selection.variable}, with axes={r.text}: {r.outcome}."
        for r in readings.values()
    ]
    notes += choice.notes
    arrays = _stacks(readings, "nan" in asked)
    with np.errstate(invalid="ignore"):  # any NaN is about to be dropped
        identity = identity_of(list(arrays.values()), sha256)
    drop = asked if request.as_is else [*asked, "zero", "antennas"]
    arrays, kept = _without(drop, arrays, names, notes)

    reading = next(iter(readings.values()))
    unindexed = {s.name: s.variable for s in choice.selections.values() if not s.subscript}
    warnings = [f"{name} {one.warning}." for name, one in unindexed.items() if one.warning]
    warnings += choice.warnings
    warnings += screening.version_warnings(reading.selection, request.axes)
    warnings += screening.array_warnings(arrays, names)
    if request.normalize_blocks is None:
        warnings += screening.power_warnings(arrays, names, _POWER_REMEDY)
    notes += warnings_as_errors(warnings, request.as_is)

    digest = hashlib.sha256(repr({role: a.shape for role, a in arrays.items()}).encode())
    for role, array in arrays.items():
        if request.normalize_blocks:
            scales = divide(1, np.sqrt(screening.block_powers(array)))
            array *= scales[:, None, None]
            notes.append(f"Scaled each block of {names[role]} to unit power.")
        array.flags.writeable = False
        digest.update(array.data)
    starts, length = _packet_starts(reading, kept), reading.packet_length
    data = UserData("channels", tuple(arrays.values()), identity.of_blocks(kept), starts, length)
    mean_powers = {
        count: {role: _mean_power(array[:count]) for role, array in arrays.items()}
        for count in (len(data.blocks_of("train")), data.total)
    }
    return Recording(
        arrays=arrays,
        names=names,
        data=data,
        mean_powers=mean_powers,
        reading=_without_data(reading),
        kept=kept,
        notes=tuple(notes),
        digest=digest.hexdigest(),
    )


def _packet_starts(reading: Reading, kept: Array | None) -> Sequence[int]:
    if kept is None:
        return range(0, reading.shape[0], reading.packet_length)
    starts: list[int] = np.unique(kept // reading.packet_length, return_index=True)[1].tolist()
    return starts


def _check_fit(readings: Mapping[str, Reading], names: Mapping[str, str]) -> None:
    shapes = {role: reading.shape for role, reading in readings.items()}
    if len({shape[0] for shape in shapes.values()}) > 1:
        lengths = ", ".join(f"{names[role]} has {shape[0]:,}" for role, shape in shapes.items())
        raise InputError(f"the numbers of blocks differ: {lengths}; save the same number of each.")
    antennas_of(shapes, 1)


def _without_data(reading: Reading) -> Reading:
    """A copy that holds on to no file or array, so that it can be kept and pickled."""
    variable = replace(reading.selection.variable, read=partial(np.empty, 0))
    return replace(reading, selection=replace(reading.selection, variable=variable))


def _stacks(readings: Mapping[str, Reading], allow_nan: bool) -> dict[str, Array]:
    """Each link's blocks. An array that holds several links is read once."""
    arrays, name, stored = {}, None, np.empty(0)
    for role, reading in readings.items():
        if reading.selection.name != name:
            name, stored = reading.selection.name, reading.selection.variable.read()
        picked = reading.selection.pick(stored)
        arrays[role] = array = reading.stack(picked)
        if not checks.moderate(array):
            _check_entries(reading, picked, allow_nan)
    return arrays


def _check_entries(reading: Reading, picked: Array, allow_nan: bool) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        finite = np.isfinite(picked)
        large = finite & (np.abs(picked) >= np.float64(1e30))
    for bad, fix in (
        (large, "scale the array down"),
        (~finite & (not allow_nan), "repair them, or leave them out with drop='nan' (--drop nan)"),
    ):
        if bad.any():
            place = tuple(map(int, np.unravel_index(bad.argmax(), bad.shape)))
            blocks = np.flatnonzero(reading.arrange(bad).any(axis=(1, 2, 3, 4)))
            raise InputError(
                f"{reading.selection.entry_name(*place)} is {picked[place]}, but entries must be "
                f"finite and below 1e30. {len(blocks):,} of {reading.shape[0]:,} blocks hold such "
                f"a value, the first in block {blocks[0]} (from 0); {fix}."
            )


def _without(
    drop: list[str], arrays: dict[str, Array], names: Mapping[str, str], notes: list[str]
) -> tuple[dict[str, Array], Array | None]:
    """The arrays that are left, and those blocks' numbers if any went. It adds to the notes."""
    gone = np.zeros(len(next(iter(arrays.values()))), bool)
    for kind, words, find in (
        ("nan", "NaN or infinity", lambda array: ~np.isfinite(array).all(axis=(1, 2))),
        ("zero", "a link that is all zero", screening.zero_blocks),
    ):
        if kind in drop:
            found = np.any([find(array) for array in arrays.values()], axis=0) & ~gone
            if found.any():
                notes.append(f"Dropped {found.sum():,} of {len(gone):,} blocks for {words}.")
            gone |= found
    if gone.all():
        raise InputError(
            f"dropping the blocks with NaN or with a link that is all zero leaves none of the "
            f"{len(gone):,}; check the arrays, or keep zeros with as_is=True (--as-is) and no drop."
        )
    kept = np.flatnonzero(~gone) if gone.any() else None
    if kept is not None:
        arrays = {role: array[kept] for role, array in arrays.items()}
    if "antennas" in drop:
        for (role, axis), dead in screening.dead_antennas(arrays).items():
            which = screening.describe_antennas(names[role], axis, dead, arrays[role].shape[axis])
            notes.append(f"Dropped {which}.")
            arrays[role] = np.ascontiguousarray(np.delete(arrays[role], dead, axis))
    return arrays, kept


def _mean_power(array: Array) -> float:
    parts = np.array_split(array, math.ceil(len(array) / _BLOCKS_AT_ONCE))
    return math.fsum(power_of(part.astype(complex)).sum() for part in parts) / array.size


def antennas_of(shapes: Mapping[str, tuple[int, ...]], macro_user: int | None) -> Antennas:
    """The antenna counts. Without h1, the macro's user has `macro_user`, or the macro's."""
    if POOL in shapes:
        return Antennas.of(*[shapes[POOL]] * 3)
    macro = shapes["h10"][-1]
    return Antennas.of(shapes["h0"], shapes.get("h1", (macro_user or macro, macro)), shapes["h10"])
