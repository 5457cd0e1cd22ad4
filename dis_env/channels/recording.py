"""Users' channels in memory: read once, checked, and shared by all that use them."""

import hashlib
import math
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from dis_env import checks
from dis_env.arrays import Array, power_of
from dis_env.channels.files.axes import find_axes, read_stack, stack_shape
from dis_env.channels.files.choice import POOL, choose, links_of
from dis_env.channels.files.formats import open_tree
from dis_env.channels.files.variables import Unusable, check_size, flatten, leaf
from dis_env.checks import InputError
from dis_env.scenario import Antennas

_BLOCKS_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class Recording:
    arrays: dict[str, Array]
    """By role, each (blocks, rx, tx), as stored."""
    names: dict[str, str]
    mean_powers: dict[str, float]
    groups: int
    """The blocks form this many equal runs, such as packets, which no split cuts through."""
    readings: tuple[str, ...]
    digest: str
    """Of the arrays."""
    file_sha256: str | None

    def __len__(self) -> int:
        return len(next(iter(self.arrays.values())))


_in_use: weakref.WeakValueDictionary[Any, Recording] = weakref.WeakValueDictionary()


def read_recording(channels: Any, variables: str | None, axes: str | None) -> Recording:
    if not isinstance(channels, str):
        recording = _from_tree(_python_tree(channels), variables, axes, None)
        key = recording.digest, recording.groups, recording.readings
        return _in_use.setdefault(key, recording)
    path = Path(channels).expanduser()
    if not path.is_file():
        raise InputError("there is no such file; give 'rayleigh', or the path of a channel file.")
    status = path.stat()
    stamp = status.st_mtime_ns, status.st_ctime_ns, status.st_size
    return _from_file(path.resolve(), stamp, variables, axes)


@lru_cache(maxsize=2)
def _from_file(path: Path, stamp: object, variables: str | None, axes: str | None) -> Recording:
    with path.open("rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    with open_tree(path) as tree:
        return _from_tree(tree, variables, axes, sha256)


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


def _from_tree(tree: Any, variables: str | None, axes: str | None, sha256: str | None) -> Recording:
    chosen = choose(flatten(tree), variables)
    names = {role: name for role, (name, _) in chosen.items()}
    check_size(", ".join(names.values()), sum(variable.size for _, variable in chosen.values()))
    for name, variable in chosen.values():
        if variable.size == 0:
            raise InputError(f"{name} is empty, of shape {variable.shape}; save some blocks in it.")
    found = find_axes(chosen, axes)
    shapes = {role: stack_shape(variable, found[role]) for role, (_, variable) in chosen.items()}
    if len({shape[0] for shape in shapes.values()}) > 1:
        lengths = ", ".join(f"{names[role]} has {shape[0]:,}" for role, shape in shapes.items())
        raise InputError(f"the numbers of blocks differ: {lengths}; save the same number of each.")
    antennas_of(shapes, 1)
    arrays, powers, readings, digest = {}, {}, [], hashlib.sha256(repr(shapes).encode())
    for role, (name, variable) in chosen.items():
        array, groups = read_stack(variable, found[role])
        checks.finite_matrices(name, array)
        array.flags.writeable = False
        arrays[role], powers[role] = array, _mean_power(array)
        digest.update(array.data)
        cells = f"{variable.cells:,} cells of " if variable.cells else ""
        blocks, rx, tx = shapes[role]
        readings.append(
            f"Read {name}, {cells}{variable.shape}, with axes={','.join(found[role])}: "
            f"{blocks:,} blocks of {rx} rx × {tx} tx."
            + (
                " It has no imaginary part."
                if variable.real and "complex" not in found[role]
                else ""
            )
        )
    return Recording(arrays, names, powers, groups, tuple(readings), digest.hexdigest(), sha256)


def _mean_power(array: Array) -> float:
    parts = np.array_split(array, math.ceil(len(array) / _BLOCKS_AT_ONCE))
    return math.fsum(power_of(part.astype(complex)).sum() for part in parts) / array.size


def antennas_of(shapes: Mapping[str, tuple[int, ...]], macro_user: int | None) -> Antennas:
    """Without h1, the macro's user has `macro_user` antennas, or else as many as the macro."""
    if POOL in shapes:
        return Antennas.of(*[shapes[POOL]] * 3)
    macro = shapes["h10"][-1]
    return Antennas.of(shapes["h0"], shapes.get("h1", (macro_user or macro, macro)), shapes["h10"])
