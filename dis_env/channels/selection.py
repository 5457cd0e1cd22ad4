"""A variable, or the part of it that an index picks: `H[:,0]`, `H(:,1)` or `H{1,2}`."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.io.variables import CellArray, Unusable, Variable

NAMELESS = "the array"
SUBSCRIPT = re.compile(r"\[[^\]]*\]|\{[^}]*\}|\([^)]*\)")


@dataclass(frozen=True)
class Selection:
    """An index removes no axis, so that `axes` describes the array as it is stored."""

    name: str
    """The name of the stored array."""
    variable: Variable
    runs: list[range]
    """The entries that are taken on each stored axis, from 0."""
    subscript: str
    """The index as the user wrote it."""
    from_cells: bool

    @property
    def label(self) -> str:
        return self.name + self.subscript

    def pick(self, stored: Array) -> Array:
        """The selected part of what `variable.read` gave, with an axis for the cells first."""
        slices = (slice(r.start, None if r.stop < 0 else r.stop, r.step) for r in self.runs)
        return stored.reshape(-1, *self.variable.shape)[:, *slices]

    def entry_name(self, cell: int, *place: int) -> str:
        """An entry of what `pick` gave, as the language that saved it would index it."""
        first = 1 if self.variable.matlab else 0
        index = ",".join(str(run[i] + first) for run, i in zip(self.runs, place, strict=True))
        entry = f"{self.name}({index})" if self.variable.matlab else f"{self.name}[{index}]"
        return f"{entry} in its cell {cell + 1}" if self.variable.grid else entry


def select(
    name: str, variable: Variable | Unusable, subscript: str = "", from_cells: bool = False
) -> Selection:
    name = name or NAMELESS
    if isinstance(variable, Unusable):
        raise InputError(f"{name} {variable.reason}.")
    if variable.size == 0:
        raise InputError(f"{name} is empty, of shape {variable.shape}; save some blocks in it.")
    runs = _parse_index(name, subscript or "[...]", variable.shape, variable.matlab)
    return Selection(name, variable, runs, subscript, from_cells or bool(variable.grid))


def path_of(name: str) -> str:
    """A name as names are compared: `Scene.H` is `/scene/h`."""
    return "/" + name.strip().lower().replace(".", "/").strip("/")


def pick_cells(tree: Any, text: str, path: str = "") -> Any:
    """The tree with only the cells that the subscripts in a text such as `D{1}.user{:}` pick."""
    match = SUBSCRIPT.search(text)
    if not match:
        return tree
    if isinstance(tree, dict):
        return {name: pick_cells(branch, text, f"{path}/{name}") for name, branch in tree.items()}
    if not isinstance(tree, CellArray):
        return {}
    name, subscript, rest = text.partition(match[0])
    if path and not path_of(path).endswith(path_of(name)):
        return CellArray(tree.shape, [pick_cells(item, text, path) for item in tree.items])
    shape = tree.shape if "," in subscript else (len(tree.items),)  # one number counts them all
    runs = _parse_index(name, subscript, shape, matlab=True)
    numbers = np.arange(len(tree.items)).reshape(shape, order="F")[np.ix_(*runs)]
    items = [pick_cells(tree.items[n], name + rest, path) for n in numbers.ravel("F")]
    return CellArray(numbers.shape, items) if ":" in subscript else items[0]


def _parse_index(name: str, subscript: str, shape: tuple[int, ...], matlab: bool) -> list[range]:
    """The entries that a subscript takes. `matlab` allows for the last axes that MATLAB drops."""
    items = [item.strip() for item in subscript[1:-1].split(",")]
    from_zero = subscript.startswith("[")
    if from_zero:
        if "..." not in items:
            items.append("...")
        at = items.index("...")
        items[at : at + 1] = [":"] * (len(shape) - len(items) + 1)
    if len(items) < len(shape) or (len(items) > len(shape) and not matlab):
        raise InputError(
            f"{name}{subscript} indexes {len(items)} axes, but {name} has the shape {shape}; "
            "give an index or a colon for each."
        )
    runs = []
    for axis, item in enumerate(items):
        length = shape[axis] if axis < len(shape) else 1
        try:
            runs.append(_from_zero(item, length) if from_zero else _from_one(item, length))
        except (ValueError, IndexError, TypeError):
            raise InputError(
                f"{item!r} in {name}{subscript} is no index or range within the shape {shape}; "
                "count from 0 as in H[:,0], or from 1 as in H(:,1) and, for cells, H{1,2}."
            ) from None
    return runs[: len(shape)]


def _from_zero(item: str, length: int) -> range:
    if ":" not in item:
        entry = range(length)[int(item)]
        return range(entry, entry + 1)
    run = range(length)[slice(*(int(n) if n.strip() else None for n in item.split(":")))]
    if not run:
        raise IndexError(item)
    return run


def _from_one(item: str, length: int) -> range:
    if item == ":":
        return range(length)
    numbers = [length if n.strip() == "end" else int(n) for n in item.split(":")]
    first, step, last = numbers if len(numbers) > 2 else (numbers[0], 1, numbers[-1])
    run = range(first - 1, last - 1 + (1 if step > 0 else -1), step)
    if not (0 <= run[0] < length and 0 <= run[-1] < length):
        raise IndexError(item)
    return run
