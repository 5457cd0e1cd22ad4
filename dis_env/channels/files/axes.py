"""Which axes of an array are the antennas."""

import math
from collections.abc import Mapping

import numpy as np

from dis_env.arrays import Array
from dis_env.channels.files.choice import POOL
from dis_env.channels.files.variables import Variable
from dis_env.checks import InputError
from dis_env.scenario import MAX_ANTENNAS

Axes = tuple[str, ...]
_COMMA = ","


def find_axes(chosen: Mapping[str, tuple[str, Variable]], asked: str | None) -> dict[str, Axes]:
    """For each role, a name for each axis of its variable."""
    if asked:
        return {role: _given(*chosen[role], tuple(asked.split(","))) for role in chosen}
    for role, (name, variable) in chosen.items():
        if doubt := _doubt(role, variable):
            raise InputError(f"{name} has the shape {variable.shape}, {doubt}.")
    shapes = {role: variable.shape for role, (_, variable) in chosen.items()}
    first, last = (
        {role: _conventional(len(shape), lead) for role, shape in shapes.items()}
        for lead in (True, False)
    )
    if first == last:
        return first
    # Arrays of different shapes often fit together in one way only.
    fitting = [reading for reading in (first, last) if _fit_together(shapes, reading)]
    native = last if any(variable.matlab for _, variable in chosen.values()) else first
    for reading, rival in ((first, last), (last, first)):
        own, other = _most_antennas(shapes, reading), _most_antennas(shapes, rival)
        # To overrule the habit of the file's own language takes a clearer case.
        most, few = (MAX_ANTENNAS, 16) if reading is native else (16, 4)
        likelier = (own <= most and other > MAX_ANTENNAS) or (
            own <= few and other > max(4 * own, 8)
        )
        only = fitting == [reading] and not (other <= 16 and own > max(4 * other, 8))
        inner = [n for r in shapes for n in _sizes(shapes[r], reading[r], "extra") if n > 1]
        if (likelier or only) and all(n > own for n in inner):
            return reading
    role = next(role for role in chosen if first[role] != last[role])
    examples = [first[role], last[role]]
    if len(shapes[role]) == 4:
        examples.insert(0, ("block", "rx", "tx", "subcarrier"))
    raise InputError(
        f"{chosen[role][0]} has the shape {shapes[role]}, and its antenna axes are not clear; name "
        f"each axis, as in {' or '.join(f'axes={_COMMA.join(axes)!r}' for axes in examples)}."
    )


def _doubt(role: str, variable: Variable) -> str | None:
    """Why an array may be something other than a stack of complex matrices."""
    shape = variable.shape
    if len(shape) < 2 or (len(shape) == 2 and max(shape) > 16 and not variable.cells):
        return "which may be no matrix; name its axes, as in axes='rx,tx' or axes='block,tx'"
    if variable.real and len(shape) > 3 and 2 in (shape[0], shape[-1]):
        return (
            "and is real, so an axis may hold real and imaginary parts; name each axis, as in "
            "axes='block,rx,tx,complex' or axes='block,extra,rx,tx'"
        )
    if role == POOL and (variable.cells, len(shape)) == (3, 3):
        return (
            "in 3 cells, which may be h0, h1 and h10; save those by name, or for a pool give axes"
        )
    if role == POOL and len(shape) == 4 and shape[0] == 3 < shape[1] > shape[2]:
        return "which may be h0, h1 and h10 stacked; give those apart, or for a pool give axes"
    return None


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
    if "complex" in axes and not (
        variable.real and _sizes(variable.shape, axes[:count], "complex") == [2]
    ):
        raise InputError(
            f"{name} has the shape {variable.shape}, but an axis named complex must hold two real "
            "numbers; name that axis otherwise."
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
    return variable.size // (rx * tx) // (1 + ("complex" in axes)), rx, tx


def read_stack(variable: Variable, axes: Axes) -> tuple[Array, int]:
    """A new (blocks, rx, tx) array, and the length of the slowest axis that its blocks run over.

    That is the cells if there are any, or else the `block` axis.
    """
    shape = stack_shape(variable, axes)
    array = variable.read().reshape(max(variable.cells, 1), *variable.shape)
    if "complex" in axes:
        real, imaginary = np.moveaxis(array, axes.index("complex") + 1, 0)
        array, axes = real + 1j * imaginary, tuple(axis for axis in axes if axis != "complex")
    rest = [i + 1 for i, axis in enumerate(axes) if axis not in ("rx", "tx")]
    if axes[:1] in (("rx",), ("tx",)):
        rest.reverse()
    rest.sort(key=lambda i: axes[i - 1] != "block")
    array = array.transpose(0, *rest, *(axes.index(end) + 1 for end in ("rx", "tx") if end in axes))
    slowest = next((n for n in array.shape[: 1 + len(rest)] if n > 1), 1)
    single = array.dtype.name in ("complex64", "float32", "float16")
    array = np.array(array, np.complex64 if single else np.complex128, order="C")
    return array.reshape(shape), slowest
