"""Every format is read as a tree of dicts, cells and arrays, and then as named variables."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.checks import InputError

MAX_ENTRIES, MAX_CELLS = 2**28, 2**20
_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


@dataclass(frozen=True)
class Variable:
    """An array that has not been read yet."""

    shape: tuple[int, ...]
    """The shape as the language that saved it shows it. For a cell array, that of each cell."""
    read: Callable[[], Array]
    """A function that reads the numbers. A cell array's cells come first, on an axis of their
    own."""
    dtype: np.dtype[Any]
    matlab: bool = False
    grid: tuple[int, ...] = ()
    """The shape of the cell array, if this is one, and then those of any nested in it."""
    doubt: str | None = None
    """The reason why part of the array may be no channel."""
    hdf5: bool = False
    """Whether it is a plain HDF5 dataset, whose writer may have reversed its axes."""

    @property
    def real(self) -> bool:
        return self.dtype.kind != "c"

    @property
    def cells(self) -> int:
        return math.prod(self.grid) if self.grid else 0

    @property
    def size(self) -> int:
        return math.prod(self.shape) * max(self.cells, 1)


@dataclass(frozen=True)
class Unusable:
    """Something that is no array of numbers. It is an error only if it is wanted."""

    reason: str
    numeric: bool = False
    """Whether it may hold channels all the same."""


@dataclass(frozen=True)
class Cells:
    """A cell array, a struct array or a list."""

    shape: tuple[int, ...]
    items: list[Any]
    """The trees in it, with the first axis fastest, as MATLAB counts them."""


Variables = dict[str, Variable | Unusable]


def check_size(what: str, entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(
            f"{what} would take {entries:,} entries, and the limit is {MAX_ENTRIES:,}; "
            "save fewer blocks."
        )


def leaf(
    shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[], Array], matlab: bool = False
) -> Any:
    """A stored array as a tree. Its fields, such as real and imaginary parts, become a dict."""

    def field(name: str) -> Any:
        kind = dtype[name]
        return leaf(shape + kind.shape, kind.base, lambda: read()[name], matlab)

    if dtype.hasobject:
        return Unusable("is pickled, and pickles are never loaded; save a plain numeric array")
    if dtype.names:
        return {name: field(name) for name in dtype.names}
    if dtype.kind not in "iufc":
        return Unusable(f"holds {dtype.name}, not numbers; save a numeric array")
    return Variable(shape, read, dtype, matlab)


def flatten(tree: Any) -> Variables:
    """The variables by path, such as `scene/h0`, with pairs of parts joined and cells stacked."""
    if isinstance(tree, dict):
        found = {
            f"{key}/{name}".strip("/"): variable
            for key, branch in tree.items()
            for name, variable in flatten(branch).items()
        }
        return _join_parts(found)
    if isinstance(tree, Cells):
        cells = [flatten(cell) for cell in tree.items]
        names = dict.fromkeys(name for cell in cells for name in cell)
        return {name: _stack([cell.get(name) for cell in cells], tree.shape) for name in names}
    return {"": tree}


def _stack(cells: list[Variable | Unusable | None], grid: tuple[int, ...]) -> Variable | Unusable:
    arrays: list[Variable] = []
    numeric = any(isinstance(cell, Variable) and not cell.real for cell in cells)
    for index, cell in enumerate(cells):
        if not isinstance(cell, Variable):
            return Unusable(
                f"has no numeric array in cell {index + 1}; fill that cell, or pick others", numeric
            )
        arrays.append(cell)
        if (cell.shape, cell.cells) != (arrays[0].shape, arrays[0].cells):
            return Unusable(
                f"has the shape {arrays[0].shape} in cell 1 but {cell.shape} in cell {index + 1}; "
                "give every cell the same shape, or pick cells as in variables='h0=H{1},h10=H{2}'",
                numeric,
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
            if name in found and (twin := by_lower.get(lower + suffix)) in found:
                found[name] = _complex(found[name], found.pop(twin))
    return found


def _complex(real: Variable | Unusable, imaginary: Variable | Unusable) -> Variable | Unusable:
    if isinstance(real, Unusable) or isinstance(imaginary, Unusable):
        return real if isinstance(real, Unusable) else imaginary
    if (real.shape, real.cells) != (imaginary.shape, imaginary.cells):
        return Unusable(
            f"has a real part of shape {real.shape} but an imaginary part of shape "
            f"{imaginary.shape}; save them alike",
            numeric=True,
        )

    def read() -> Array:
        part = real.read()
        whole = part.astype(np.result_type(part, np.complex64))
        whole.imag = imaginary.read()
        return whole

    return replace(real, read=read, dtype=np.result_type(real.dtype, np.complex64))
