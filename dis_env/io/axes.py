"""An array with a name for each axis, and its blocks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.io.selection import Selection
from dis_env.io.tool_axes import LAYOUTS, layout_axes

_WITHIN_A_BLOCK = ("rx", "tx", "path", "complex")


class Axis(NamedTuple):
    name: str
    length: int
    stored: int
    """The axis of the array that this one is, or is a factor of."""
    stride: int = 1
    """The step of this axis along the stored one."""


@dataclass(frozen=True)
class Reading:
    selection: Selection
    text: str
    """The value of `axes` that gives it."""
    axes: tuple[Axis, ...]

    def length(self, *names: str) -> int:
        return math.prod(axis.length for axis in self.axes if axis.name in names)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape (blocks, rx, tx) of the matrices."""
        blocks = self.selection.size // self.length(*_WITHIN_A_BLOCK)
        return blocks, self.length("rx"), self.length("tx")

    @property
    def matrices(self) -> tuple[Axis, ...]:
        """A key that is equal for two readings that give the same matrices, in whatever order."""
        return tuple(a for a in self.axes if a.name in _WITHIN_A_BLOCK and a.length > 1)

    @property
    def outcome(self) -> str:
        blocks, rx, tx = self.shape
        summed = f", {paths:,} paths summed" if (paths := self.length("path")) > 1 else ""
        return f"{blocks:,} block{'s' * (blocks != 1)} of {rx:,} rx × {tx:,} tx{summed}"

    @property
    def groups(self) -> int:
        """The length of the slowest axis that the blocks run over."""
        return next((n for n in self._outer_shape if n > 1), 1)

    @property
    def _outer(self) -> list[int]:
        """The axes that the blocks run over, slowest first. Cells are slower still."""
        outer = [i for i, axis in enumerate(self.axes) if axis.name not in _WITHIN_A_BLOCK]
        if next((a.name for a in self.axes if a.name != "complex"), None) in ("rx", "tx"):
            outer.reverse()
        return sorted(outer, key=lambda i: self.axes[i].name != "block")

    @property
    def _outer_shape(self) -> tuple[int, ...]:
        return max(self.selection.variable.cells, 1), *(self.axes[i].length for i in self._outer)

    def arrange(self, picked: Array) -> Array:
        """The result of `selection.pick` as (blocks, rx, tx, paths, real and imaginary parts or
        1)."""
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

    def indices(self, blocks: Array) -> tuple[Array, dict[int, Array]]:
        """The start of each of these blocks: the cell, and the index on each axis that varies, from
        0."""
        cells, *places = np.unravel_index(blocks, self._outer_shape)
        offsets: dict[int, Array] = {}
        for i, place in zip(self._outer, places, strict=True):
            if (axis := self.axes[i]).length > 1:
                offsets[axis.stored] = offsets.get(axis.stored, 0) + place * axis.stride
        runs = self.selection.runs
        return cells, {a: runs[a].start + runs[a].step * offsets[a] for a in sorted(offsets)}


def read_as(selection: Selection, text: str) -> Reading:
    """The reading that `axes=text` asks for."""
    variable, words = selection.variable, _expanded(selection, text)
    count = len(variable.shape)
    layout = LAYOUTS.get(text)
    may_drop = variable.matlab or (layout is not None and layout.matlab and count > 1)
    if len(words) < count or (len(words) > count and not may_drop):
        meaning = f" ({layout.meaning})" if layout else ""
        raise InputError(
            f"axes='{text}' names {len(words)} axes{meaning}, but {selection.name} has the shape "
            f"{variable.shape}{' in each cell' if variable.cells else ''}"
            f"{' as stored, before its index' if selection.subscript else ''}; name each of them."
        )
    lengths = (*selection.shape, *[1] * (len(words) - count))  # the last ones that MATLAB drops
    axes = [a for i, word in enumerate(words) for a in _factors(selection, word, i, lengths[i])]
    if any(axis.name == "complex" and (axis.length != 2 or not variable.real) for axis in axes):
        raise InputError(
            f"{selection.label} has the shape {selection.shape}, but an axis named complex must "
            "hold two real numbers; name that axis otherwise."
        )
    return Reading(selection, text, tuple(axes))


def _expanded(selection: Selection, text: str) -> list[str]:
    """The names with a layout's replaced by its axes. A `block` beside it comes before its own."""
    words = []
    for word in (asked := text.split(",")):
        axes = layout_axes(word, selection) if word in LAYOUTS else [word]
        beside = word in LAYOUTS and "block" in asked
        words += ["extra" if beside and axis == "block" else axis for axis in axes]
    return words


def _factors(selection: Selection, word: str, stored: int, length: int) -> list[Axis]:
    """The axes that a word names. `rx=2*tx` is two that were stored as one, the slower first."""
    factors = [factor.partition("=") for factor in word.split("*")]
    known = math.prod(int(size) for _, _, size in factors if size)
    if length % known or (all(size for _, _, size in factors) and length != known):
        raise InputError(
            f"{selection.label} has the shape {selection.shape}, and its axis of {length:,} cannot "
            f"be {word}; correct those lengths."
        )
    sizes = [int(size) if size else length // known for _, _, size in factors]
    return [
        Axis(name, sizes[i], stored, math.prod(sizes[i + 1 :]))
        for i, (name, _, _) in enumerate(factors)
    ]
