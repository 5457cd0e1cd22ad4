"""Reading the settings that are one plain array: gains, a network's channels and arrivals."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.channels.choice import choose_one
from dis_env.channels.user_data import UserData, identity_of
from dis_env.checks import InputError
from dis_env.io.files import file_sha256, read_once
from dis_env.io.formats import open_tree
from dis_env.io.variables import check_size
from dis_env.scenario import Scenario


class Stored(NamedTuple):
    array: Array
    """The numbers, as floats or complex numbers."""
    file_sha256: str | None = None
    matlab: bool = False

    def with_axes(self, count: int) -> Array:
        """The array, with the last axes of length 1 that MATLAB drops restored up to this count."""
        if not self.matlab:
            return self.array
        return self.array.reshape(self.array.shape + (1,) * (count - self.array.ndim))


def read_array(scenario: Scenario, name: str) -> Stored:
    """The array of a setting, from Python or from a file."""
    value = getattr(scenario, name)
    if not isinstance(value, str | os.PathLike):
        array = checks.numeric_array(name, value, complex if _is_complex(value) else float)
        check_size(name, array.size)
        return Stored(array)
    request = name, scenario.variables_for(name)
    try:
        return read_once(_from_file, os.fspath(value), request)
    except (InputError, OSError) as error:
        raise InputError(f"{name} {value}: {error}") from None


def live_blocks(
    scenario: Scenario, name: str, stored: Stored, blocks: Array
) -> tuple[UserData, list[str]]:
    """The split of a network's blocks, less any that are all zero, and the notes on that.

    `blocks` are in the unit in which zero means silence, and `stored` is what they were read from.
    """
    identity = identity_of([stored.array.reshape(len(blocks), -1)], stored.file_sha256)
    live, notes = np.asarray(blocks.reshape(len(blocks), -1).any(axis=1)), []
    if not (scenario.as_is or live.all()):
        if not live.any():
            raise InputError(f"{name} is all zero; check the array, or give as_is=True (--as-is).")
        notes.append(f"Dropped {(~live).sum():,} of {len(live):,} blocks of {name}, all zero.")
        blocks, identity = blocks[live], identity.of_blocks(live)
    data = UserData(name, (blocks,), identity, range(len(blocks))).in_split(scenario.split)
    return data, notes + data.notes(scenario.split)


def _is_complex(value: Any) -> bool:
    try:
        return np.iscomplexobj(checks.as_array(value))
    except (TypeError, ValueError):
        return False


@lru_cache(maxsize=4)
def _from_file(path: Path, stamp: object, request: tuple[str, str | None]) -> Stored:
    with open_tree(path) as tree:
        selection = choose_one(tree, *request)
        variable = selection.variable
        if variable.warning and variable.real and not selection.subscript:
            raise InputError(f"it {variable.warning}.")
        check_size("it", variable.size)
        cells = selection.pick(variable.read())
        array = np.array(cells if variable.grid else cells[0], float if variable.real else complex)
    array.flags.writeable = False
    return Stored(array, file_sha256(path), variable.matlab)
