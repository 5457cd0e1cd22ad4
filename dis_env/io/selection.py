"""A variable, or the part of it that an index picks: `H[:,0]`, `H(:,1)` or `H{1,2}`."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.io.variables import Cells, Variable

Index = tuple[int | range, ...]
"""For each stored axis, from 0, the one entry or the run of entries that is taken."""
_SUBSCRIPT = re.compile(r"(\[[^\]]*\]|\{[^}]*\}|\([^)]*\))")
_HOW = "index from 0 as in H[:,0], or from 1 as in H(:,1) and, for cells, H{1,2}"


@dataclass(frozen=True)
class Selection:
    """An index removes no axis, so that `axes` describes the array as it is stored."""

    name: str
    """The name of the stored array."""
    variable: Variable
    index: Index
    subscript: str = ""
    """The index as the user wrote it."""
    from_cells: bool = False

    @property
    def label(self) -> str:
        return self.name + self.subscript

    @property
    def runs(self) -> tuple[range, ...]:
        return tuple(range(i, i + 1) if isinstance(i, int) else i for i in self.index)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.runs))

    @property
    def free_shape(self) -> tuple[int, ...]:
        """The shape without the axes that the index fixes, as NumPy would show it."""
        return tuple(len(i) for i in self.index if isinstance(i, range))

    @property
    def size(self) -> int:
        return math.prod(self.shape) * max(self.variable.cells, 1)

    def pick(self, stored: Array) -> Array:
        """The selected part of what `variable.read` gave, as (cells or 1, *shape)."""
        slices = (slice(r.start, None if r.stop < 0 else r.stop, r.step) for r in self.runs)
        return stored.reshape(max(self.variable.cells, 1), *self.variable.shape)[:, *slices]

    def spell(self, cell: object, subscripts: list[str]) -> str:
        """An entry or a block in the language that saved it, such as `H{3}(1,2)` or `H[0,1]`."""
        inside = ",".join(subscripts)
        brackets = f"({inside})" if self.variable.matlab else f"[{inside}]"
        if not self.variable.cells:
            return self.name + brackets
        if re.fullmatch(r"\w+", self.name):
            return f"{self.name}{{{cell}}}{brackets}"
        return f"{self.name}{brackets} in its cell {cell}"


class Step(NamedTuple):
    path: str
    """The name up to this subscript, without the earlier ones."""
    subscript: str


def whole(name: str, variable: Variable) -> Selection:
    return Selection(name, variable, tuple(map(range, variable.shape)), "", bool(variable.cells))


def parse(text: str) -> tuple[str, list[Step]]:
    """`a{1}.b[0]` as the name `a.b` and its subscripts."""
    pieces = _SUBSCRIPT.split(text)
    name = "".join(pieces[::2])
    if re.search(r"[\[\]{}()]", name):
        raise InputError(f"the brackets in {text} do not match; {_HOW}.")
    steps = [Step("".join(pieces[:i:2]), pieces[i]) for i in range(1, len(pieces), 2)]
    return name, steps


def path_of(name: str) -> str:
    """A name as names are compared: `Scene.H` is `/scene/h`."""
    return "/" + name.strip().lower().replace(".", "/").strip("/")


def pick_cells(tree: Any, steps: list[Step], used: set[int], path: str = "", at: int = 0) -> Any:
    """The tree with only the cells that the steps pick. `used` gains the steps that found cells."""
    if at == len(steps):
        return tree
    if isinstance(tree, dict):
        return {k: pick_cells(v, steps, used, f"{path}/{k}", at) for k, v in tree.items()}
    if not isinstance(tree, Cells):
        return tree
    wanted, subscript = steps[at]
    if subscript[0] == "[" or (path and not path_of(path).endswith(path_of(wanted))):
        return Cells(tree.shape, [pick_cells(item, steps, used, path, at) for item in tree.items])
    used.add(at)
    shape = tree.shape if "," in subscript else (len(tree.items),)  # one number counts them all
    index = parse_index(wanted, subscript, shape, matlab=True)
    numbers = np.arange(len(tree.items)).reshape(shape, order="F")
    numbers = numbers[np.ix_(*(np.atleast_1d(i) for i in index))]
    items = [pick_cells(tree.items[n], steps, used, path, at + 1) for n in numbers.ravel("F")]
    return items[0] if all(isinstance(i, int) for i in index) else Cells(numbers.shape, items)


def parse_index(name: str, subscript: str, shape: tuple[int, ...], matlab: bool) -> Index:
    """The index that subscripts spell. `matlab` allows for last axes of length 1, which it
    drops."""
    numpy, items = subscript[0] == "[", [item.strip() for item in subscript[1:-1].split(",")]
    if numpy and len(items) > 1 and not items[-1]:
        items.pop()
    missing = len(shape) - len(items)
    if numpy and "..." in items:
        items[items.index("...") : items.index("...") + 1] = [":"] * (missing + 1)
    elif numpy:
        items += [":"] * missing
    if len(items) < len(shape) or (len(items) > len(shape) and not matlab):
        raise InputError(
            f"{name}{subscript} indexes {len(items)} axes, but {name or 'the array'} has the shape "
            f"{shape}; give an index or a colon for each."
        )
    index = []
    for axis, item in enumerate(items):
        length = shape[axis] if axis < len(shape) else 1
        try:
            index.append((_from_zero if numpy else _from_one)(item, length))
        except ValueError:
            raise InputError(
                f"{item!r} in {name}{subscript} is no index or range; {_HOW}."
            ) from None
        except IndexError:
            first = 0 if numpy else 1
            raise InputError(
                f"{item} in {name}{subscript} is outside the shape {shape}; these brackets count "
                f"from {first}, so that axis runs from {first} to {length - 1 + first}."
            ) from None
    return tuple(index[: len(shape)])


def _from_zero(item: str, length: int) -> int | range:
    if ":" not in item:
        return range(length)[int(item)]
    start, stop, step = (int(n) if n.strip() else None for n in [*item.split(":"), ""][:3])
    if item.count(":") > 2:
        raise ValueError(item)
    if not (run := range(length)[start:stop:step]):
        raise IndexError(item)
    return run


def _from_one(item: str, length: int) -> int | range:
    if item == ":":
        return range(length)
    numbers = [length if n.strip() == "end" else int(n) for n in item.split(":")]
    first, step, last = numbers if len(numbers) > 2 else (numbers[0], 1, numbers[-1])
    run = range(first - 1, last - 1 + (1 if step > 0 else -1), step)
    if not (run and 0 <= run[0] < length and 0 <= run[-1] < length):
        raise IndexError(item)
    return run if ":" in item else run[0]
