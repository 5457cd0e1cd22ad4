"""From a block's number back to its place in the array that was stored."""

from dataclasses import replace

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.io.axes import Reading
from dis_env.io.selection import Selection


def without_data(reading: Reading) -> Reading:
    """A copy that holds on to no file or array, so that it can be kept and pickled."""
    variable = replace(reading.selection.variable, read=_unread)
    return replace(reading, selection=replace(reading.selection, variable=variable))


def _unread() -> Array:
    raise AssertionError("only the shape was kept")


def entry_name(selection: Selection, place: tuple[int, ...]) -> str:
    """An entry of what `selection.pick` gave, as the language that saved it would index it."""
    first = int(selection.variable.matlab)
    cell, *inside = place
    subscripts = [str(run[i] + first) for run, i in zip(selection.runs, inside, strict=True)]
    return selection.spell(cell + 1, subscripts)


def index_columns(reading: Reading, blocks: Array) -> dict[str, Array]:
    """The indices at which these blocks are stored, unless a block's number says that already.

    For a MATLAB file they are `cell`, `dim1`, `dim2`, … from 1; else `axis0`, `axis1`, … from 0.
    """
    variable, (cells, places) = reading.selection.variable, reading.indices(blocks)
    whole = all(reading.selection.runs[a] == range(reading.shape[0]) for a in places)
    if len(places) + bool(variable.cells) <= 1 and whole:
        return {}
    columns = {"cell": cells + 1} if variable.cells else {}
    for axis, place in places.items():
        name = f"dim{axis + 1}" if variable.matlab else f"axis{axis}"
        columns[name] = np.asarray(place + int(variable.matlab))
    return columns
