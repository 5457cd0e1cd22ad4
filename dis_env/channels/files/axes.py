"""Which axes of an array are the antennas."""

import math
from collections.abc import Mapping

import numpy as np

from dis_env.arrays import Array
from dis_env.channels.files.variables import Variable
from dis_env.checks import InputError
from dis_env.scenario import MAX_ANTENNAS

Axes = tuple[str, ...]


def find_axes(chosen: Mapping[str, tuple[str, Variable]], asked: str | None) -> dict[str, Axes]:
    """For each role, a name for each axis of its variable."""
    if asked:
        return {role: _given(*chosen[role], tuple(asked.split(","))) for role in chosen}
    for name, variable in chosen.values():
        if len(variable.shape) < 2:
            raise InputError(
                f"{name} has the shape {variable.shape}, which is no matrix; save it as "
                "(block, rx, tx), or name its axes, as in axes='block'."
            )
    shapes = {role: variable.shape for role, (_, variable) in chosen.items()}
    first, last = (
        {role: _conventional(len(shape), lead) for role, shape in shapes.items()}
        for lead in (True, False)
    )
    if first == last:
        return first
    # Arrays of different shapes often fit together in one way only.
    fitting = [reading for reading in (first, last) if _fit_together(shapes, reading)]
    for reading, rival in ((first, last), (last, first)):
        own, other = _most_antennas(shapes, reading), _most_antennas(shapes, rival)
        likelier = own <= MAX_ANTENNAS < other or (own <= 16 and other > max(4 * own, 8))
        only = fitting == [reading] and not (other <= 16 and own > max(4 * other, 8))
        inner = [n for r in shapes for n in _sizes(shapes[r], reading[r], "extra") if n > 1]
        if (likelier or only) and all(n > own for n in inner):
            return reading
    role = next(role for role in chosen if first[role] != last[role])
    raise InputError(
        f"{chosen[role][0]} has the shape {shapes[role]}, and its antenna axes are not clear; name "
        f"each axis, as in axes='{','.join(first[role])}' or axes='{','.join(last[role])}'."
    )


def _conventional(count: int, blocks_first: bool) -> Axes:
    """As in Python, or as in MATLAB."""
    outer = ("block", *["extra"] * count)[: count - 2]
    return (*outer, "rx", "tx") if blocks_first else ("rx", "tx", *outer[::-1])


def _given(name: str, variable: Variable, axes: Axes) -> Axes:
    count = len(variable.shape)
    if len(axes) < count or (len(axes) > count and not variable.matlab):
        raise InputError(
            f"axes='{','.join(axes)}' names {len(axes)} axes, but {name} has the shape "
            f"{variable.shape}{' in each cell' if variable.cells else ''}; name each of them."
        )
    return axes[:count]  # MATLAB drops last axes of length 1


def _sizes(shape: tuple[int, ...], axes: Axes, *names: str) -> list[int]:
    return [size for size, axis in zip(shape, axes, strict=True) if axis in names]


def _most_antennas(shapes: Mapping[str, tuple[int, ...]], reading: Mapping[str, Axes]) -> int:
    return max(n for role in shapes for n in _sizes(shapes[role], reading[role], "rx", "tx"))


def _fit_together(shapes: Mapping[str, tuple[int, ...]], reading: Mapping[str, Axes]) -> bool:
    def agree(roles: tuple[str, ...], *names: str) -> bool:
        sizes = {math.prod(_sizes(shapes[r], reading[r], *names)) for r in roles if r in shapes}
        return len(sizes) <= 1

    blocks = agree(tuple(shapes), "block", "extra")
    return blocks and agree(("h0", "h10"), "rx") and agree(("h1", "h10"), "tx")


def stack_shape(variable: Variable, axes: Axes) -> tuple[int, int, int]:
    """(blocks, rx, tx)."""
    rx, tx = (math.prod(_sizes(variable.shape, axes, end)) for end in ("rx", "tx"))
    return variable.size // (rx * tx), rx, tx


def read_stack(variable: Variable, axes: Axes) -> tuple[Array, int]:
    """A new (blocks, rx, tx) array, and the length of the slowest axis that its blocks run over.

    That is the cells if there are any, or else the `block` axis.
    """
    array = variable.read().reshape(max(variable.cells, 1), *variable.shape)
    rest = [i + 1 for i, axis in enumerate(axes) if axis not in ("rx", "tx")]
    if axes[:1] in (("rx",), ("tx",)):
        rest.reverse()
    rest.sort(key=lambda i: axes[i - 1] != "block")
    array = array.transpose(0, *rest, *(axes.index(end) + 1 for end in ("rx", "tx") if end in axes))
    slowest = next((n for n in array.shape[: 1 + len(rest)] if n > 1), 1)
    single = array.dtype.name in ("complex64", "float32", "float16")
    array = np.array(array, np.complex64 if single else np.complex128, order="C")
    return array.reshape(stack_shape(variable, axes)), slowest
