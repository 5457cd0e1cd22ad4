"""Every format is read as a tree of dicts, cells and arrays, and then as named variables."""

import math
import re
from collections.abc import Callable, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.checks import InputError

MAX_ENTRIES = 2**28
LINKS = ("h0", "h1", "h10")
_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


@dataclass(frozen=True)
class Variable:
    """An array that has not been read yet."""

    shape: tuple[int, ...]
    """The shape as the language that saved it shows it. For a cell array, that of each cell."""
    read: Callable[[], Array]
    """A function that reads the numbers. Any cells come first, on an axis of their own."""
    dtype: np.dtype[Any]
    matlab: bool = False
    hdf5: bool = False
    """Whether it is a plain HDF5 dataset, whose writer may have reversed its axes."""
    grid: tuple[int, ...] = ()
    """The shape of the cell array, if this is one, and then those of any nested in it."""
    warning: str | None = None
    """The reason why part of the array may be no channel."""

    @property
    def real(self) -> bool:
        return self.dtype.kind != "c"

    @property
    def size(self) -> int:
        return math.prod(self.grid + self.shape)

    def __str__(self) -> str:
        cells = f"{' × '.join(map(str, self.grid))} cells of " if self.grid else ""
        return f"{cells}{self.shape} {self.dtype.name}"


@dataclass(frozen=True)
class Unusable:
    """Something that is no array of numbers. It is an error only if it is wanted."""

    reason: str

    def __str__(self) -> str:
        return f"({self.reason.partition(';')[0]})"


@dataclass(frozen=True)
class CellArray:
    """A cell array, a struct array or a list."""

    shape: tuple[int, ...]
    items: list[Any]
    """The trees in it, with the first axis fastest, as MATLAB counts them."""


Variables = dict[str, Variable | Unusable]


def links_of(values: Sized) -> tuple[str, ...]:
    """The names of three arrays in a row, or of two."""
    return LINKS if len(values) == 3 else ("h0", "h10")


def check_size(what: str, entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(
            f"{what} would take {entries:,} entries, and the limit is {MAX_ENTRIES:,}; "
            "save fewer blocks."
        )


def leaf(
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    read: Callable[[], Array],
    matlab: bool = False,
    hdf5: bool = False,
) -> Any:
    """A stored array as a tree. Its fields, such as real and imaginary parts, become a dict."""

    def field(name: str) -> Any:
        kind = dtype[name]
        return leaf(shape + kind.shape, kind.base, lambda: read()[name], matlab)

    if dtype.names:
        return {name: field(name) for name in dtype.names}
    if dtype.kind not in "iufc":
        return Unusable("holds no numbers; give a numeric array")
    return Variable(shape, read, dtype, matlab, hdf5)


def flatten(tree: Any) -> Variables:
    """The variables by path, such as `scene/h0`, with pairs of parts joined and cells stacked."""
    if isinstance(tree, dict):
        found = {
            f"{key}/{name}".strip("/"): variable
            for key, branch in tree.items()
            for name, variable in flatten(branch).items()
        }
        return _join_parts(found)
    if isinstance(tree, CellArray):
        cells = [flatten(cell) for cell in tree.items]
        names = dict.fromkeys(name for cell in cells for name in cell)
        return {name: _stack([cell.get(name) for cell in cells], tree.shape) for name in names}
    return {"": tree}


def _stack(cells: list[Variable | Unusable | None], grid: tuple[int, ...]) -> Variable | Unusable:
    arrays: list[Variable] = []
    for number, cell in enumerate(cells, start=1):
        if not isinstance(cell, Variable):
            return Unusable(f"has no numeric array in cell {number}; fill it, or pick other cells")
        arrays.append(cell)
        if (cell.shape, math.prod(cell.grid)) != (arrays[0].shape, math.prod(arrays[0].grid)):
            return Unusable(
                f"is {arrays[0]} in cell 1 but {cell} in cell {number}; give every cell the same "
                "shape, or pick cells as in variables='h0=H{1},h10=H{2}'"
            )
    first = arrays[0]
    return replace(
        first,
        read=lambda: np.array([cell.read() for cell in arrays]).reshape(-1, *first.shape),
        dtype=np.result_type(*{cell.dtype for cell in arrays}),
        grid=grid + first.grid,
    )


def _join_parts(found: Variables) -> Variables:
    """`h_re` and `h_im`, `realH` and `imagH`, `h/real` and `h/imag` and the like become `h`."""
    by_lower = {n.lower(): n for n, v in found.items() if isinstance(v, Unusable) or v.real}
    for lower, name in by_lower.items():
        for real, imaginary in _PARTS:
            patterns = (rf"(.*?)([_./ -]?){real}()$", rf"()(){real}([_. -]?[^/]+)$")
            for match in filter(None, (re.match(pattern, lower) for pattern in patterns)):
                twin = by_lower.get(f"{match[1]}{match[2]}{imaginary}{match[3]}")
                stem = name[: len(match[1])] + name[len(name) - len(match[3]) :].lstrip("_. -")
                if twin in found and name in found and stem not in found:
                    found[stem] = _complex(found.pop(name), found.pop(twin))
        for suffix in ("_imag", "_im", "imag"):  # a real part that is not named as one
            twin = by_lower.get(lower + suffix)
            if name in found and twin in found:
                found[name] = _complex(found[name], found.pop(twin))
    return found


def _complex(real: Variable | Unusable, imaginary: Variable | Unusable) -> Variable | Unusable:
    if isinstance(real, Unusable) or isinstance(imaginary, Unusable):
        return real if isinstance(real, Unusable) else imaginary
    if (real.shape, real.size) != (imaginary.shape, imaginary.size):
        return Unusable(f"has the real part {real} but the imaginary {imaginary}; save them alike")

    def read() -> Array:
        part = real.read()
        whole = part.astype(np.result_type(part, np.complex64))
        whole.imag = imaginary.read()
        return whole

    return replace(real, read=read, dtype=np.result_type(real.dtype, np.complex64))
