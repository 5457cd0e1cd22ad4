"""An array with a name for each axis, and its blocks."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.selection import Selection
from dis_env.checks import InputError
from dis_env.scenario import MAX_ANTENNAS, NAMED_LAYOUTS

_WITHIN_A_BLOCK = ("rx", "tx", "path", "complex")
_MOST_ANTENNAS_BY_DEFAULT = 16
_MATLAB_TOOLS = ("matlab-nr", "matlab-comm", "quadriga")


class Axis(NamedTuple):
    name: str
    length: int
    stored: int
    """The axis of the array that this one is, or is a factor of."""
    stride: int
    """The step of this axis along the stored one."""


@dataclass(frozen=True)
class Reading:
    selection: Selection
    text: str
    """The value of `axes` that gives it."""
    axes: tuple[Axis, ...]

    def length(self, name: str) -> int:
        return math.prod(axis.length for axis in self.axes if axis.name == name)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape (blocks, rx, tx) of the matrices."""
        return math.prod(self._outer_shape), self.length("rx"), self.length("tx")

    @property
    def outcome(self) -> str:
        blocks, rx, tx = self.shape
        paths = self.length("path")
        summed = f", {paths:,} paths summed" if paths > 1 else ""
        return f"{blocks:,} {'block' if blocks == 1 else 'blocks'} of {rx:,} rx × {tx:,} tx{summed}"

    @property
    def packet_length(self) -> int:
        """The number of blocks in each entry of the slowest axis that the blocks run over."""
        return self.shape[0] // next((n for n in self._outer_shape if n > 1), 1)

    @property
    def _outer(self) -> list[int]:
        """The axes that the blocks run over, slowest first. Cells are slower still."""
        outer = [i for i, axis in enumerate(self.axes) if axis.name not in _WITHIN_A_BLOCK]
        if next((a.name for a in self.axes if a.name != "complex"), None) in ("rx", "tx"):
            outer.reverse()
        return sorted(outer, key=lambda i: self.axes[i].name != "block")

    @property
    def _outer_shape(self) -> tuple[int, ...]:
        return math.prod(self.selection.variable.grid), *(self.axes[i].length for i in self._outer)

    def arrange(self, picked: Array) -> Array:
        """The result of `selection.pick` as (blocks, rx, tx, paths, 2 parts or 1)."""
        inner = [i for n in _WITHIN_A_BLOCK for i, axis in enumerate(self.axes) if axis.name == n]
        array = picked.reshape(len(picked), *(axis.length for axis in self.axes))
        array = array.transpose(0, *(i + 1 for i in self._outer + inner))
        return array.reshape(*self.shape, self.length("path"), self.length("complex"))

    def stack(self, picked: Array) -> Array:
        """A new (blocks, rx, tx) array, with the paths summed."""
        array = self.arrange(picked)
        with np.errstate(invalid="ignore", over="ignore"):  # what is not finite is dealt with later
            paths = array[..., 0] + 1j * array[..., 1] if array.shape[-1] == 2 else array[..., 0]
            if paths.shape[-1] > 1:
                return np.ascontiguousarray(paths.sum(axis=-1, dtype=complex))
        single = paths.dtype.name in ("complex64", "float32", "float16")
        return np.array(paths[..., 0], np.complex64 if single else np.complex128, order="C")

    def index_columns(self, blocks: Array) -> dict[str, Array]:
        """The indices at which these blocks are stored, unless a block's number says that already.

        For a MATLAB file they are `cell`, `dim1`, `dim2`, … from 1; else `axis0`, … from 0.
        """
        variable, runs = self.selection.variable, self.selection.runs
        cells, *places = np.unravel_index(blocks, self._outer_shape)
        offsets: dict[int, Array] = {}
        for i, place in zip(self._outer, places, strict=True):
            axis = self.axes[i]
            if axis.length > 1:
                offsets[axis.stored] = offsets.get(axis.stored, 0) + place * axis.stride
        columns = {"cell": cells + 1} if variable.grid else {}
        for a in sorted(offsets):
            name, first = (f"dim{a + 1}", 1) if variable.matlab else (f"axis{a}", 0)
            columns[name] = first + runs[a].start + runs[a].step * offsets[a]
        numbered_alike = len(columns) <= 1 and all(runs[a] == range(self.shape[0]) for a in offsets)
        return {} if numbered_alike else columns


def reading_of(selection: Selection, axes: str | None) -> Reading:
    """The reading that the setting `axes` asks for. An error lists the layouts that fit."""
    try:
        return _read_as(selection, axes or _plain_axes(selection))
    except InputError as error:
        fits = " or ".join(f"{r.text!r} ({r.outcome})" for r in fitting_layouts(selection))
        raise InputError(f"{error} Of the named layouts, {fits or 'none'} would fit.") from None


def fitting_layouts(selection: Selection) -> list[Reading]:
    """The readings by those tools' layouts that could have given an array of this shape."""
    readings = []
    for name in NAMED_LAYOUTS:
        with suppress(InputError):
            reading = _read_as(selection, name)
            exact = len(reading.axes) == len(selection.variable.shape)
            if exact or (name in _MATLAB_TOOLS and selection.variable.matlab):
                readings.append(reading)
    return readings


def _plain_axes(selection: Selection) -> str:
    """The one reading that is taken without `axes`."""
    variable = selection.variable
    axes = "rx,tx,block" if variable.matlab else "block,rx,tx"
    if len(variable.shape) == 3 and not variable.grid:
        lengths = dict(zip(axes.split(","), variable.shape, strict=True))
        if max(lengths["rx"], lengths["tx"]) <= min(lengths["block"], _MOST_ANTENNAS_BY_DEFAULT):
            return axes
    raise InputError(
        f"{selection.name} is {variable}, which does not show its axes. The default, {axes!r}, "
        f"needs at most {_MOST_ANTENNAS_BY_DEFAULT} antennas at each end and no fewer blocks; "
        "give axes (--axes) as a layout, or as block, rx, tx, subcarrier, extra, path or complex "
        f"for each axis{' of a cell' if variable.grid else ''}."
    )


def _read_as(selection: Selection, text: str) -> Reading:
    variable, words = selection.variable, _expanded(selection, text)
    dropped = len(words) - len(variable.shape)  # MATLAB drops last axes of length 1
    from_matlab = variable.matlab or (text in _MATLAB_TOOLS and len(variable.shape) > 1)
    if dropped < 0 or (dropped and not from_matlab):
        raise InputError(
            f"axes={text!r} names {len(words)} axes, but {selection.name} is stored as "
            f"{variable}; name each axis{' of a cell' if variable.grid else ''}."
        )
    lengths = [*map(len, selection.runs), *[1] * dropped]
    axes = [a for i, word in enumerate(words) for a in _factors(selection, word, i, lengths[i])]
    if any(axis.name == "complex" and (axis.length != 2 or not variable.real) for axis in axes):
        raise InputError(
            f"{selection.name} is {variable}, but an axis named complex must hold two real "
            "numbers; name that axis otherwise."
        )
    reading = Reading(selection, text, tuple(axes))
    if max(reading.shape[1:]) > MAX_ANTENNAS:
        raise InputError(
            f"axes={text!r} reads {selection.label} as {reading.outcome}, but the limit is "
            f"{MAX_ANTENNAS} antennas at one end."
        )
    return reading


def _expanded(selection: Selection, text: str) -> list[str]:
    """The names, with a layout's replaced by its axes. A `block` beside it comes before its own."""
    asked, shape = text.split(","), selection.variable.shape
    words = []
    for word in asked:
        axes = NAMED_LAYOUTS.get(word, word)
        if word == "deepmimo" and len(shape) < 4 and selection.from_cells:
            axes = axes.removeprefix("block,")  # in MATLAB, each user has a cell
        elif word == "deepmimo" and len(shape) == 3 and shape[0] <= min(shape[1], 8):
            raise InputError(
                f"{selection.name} has the shape {shape}, which from DeepMIMO may be one user or "
                "one subcarrier; write axes='rx,tx,subcarrier' or axes='block,rx,tx'."
            )
        if word in NAMED_LAYOUTS and "block" in asked:
            axes = axes.replace("block", "extra")
        words += axes.split(",")
    return words


def _factors(selection: Selection, word: str, stored: int, length: int) -> list[Axis]:
    """The axes that a word names. `rx=2*tx` is two that were stored as one, the slower first."""
    factors = [factor.partition("=") for factor in word.split("*")]
    known = math.prod(int(size) for _, _, size in factors if size)
    sizes = [int(size) if size else length // known for _, _, size in factors]
    if math.prod(sizes) != length:
        raise InputError(
            f"{selection.label} has an axis of {length:,}, which cannot be {word}; correct those "
            "lengths."
        )
    return [
        Axis(name, sizes[i], stored, math.prod(sizes[i + 1 :]))
        for i, (name, _, _) in enumerate(factors)
    ]
