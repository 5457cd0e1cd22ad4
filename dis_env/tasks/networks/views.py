"""What an agent sees of a heterogeneous network, and which entries belong to which cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, namespace, power_of
from dis_env.core.features import join, log_scale, stream_features
from dis_env.core.moment import Moment
from dis_env.core.parts import Places, Units
from dis_env.core.spaces import first_moment
from dis_env.core.task import Task
from dis_env.phy.hetnet import Cells
from dis_env.solvers.pricing import Neighbourhood

NEIGHBOURS = 3
"""A local row has this many that the cell hears most, and as many that hear it most."""
_OWN = "L(signal)", "L(macro)", "L(signal/macro)", "L(signal/(1 + macro))"
_TOTALS = "L(heard)", "L(caused)"
_OF_A_NEIGHBOUR = "present", "L(path from)", "L(path to)", "L(signal)", "L(macro)", "L(heard)"
_SLOTS = [f"{way} {n + 1}" for way in ("interferer", "victim") for n in range(NEIGHBOURS)]
Names = tuple[list[str], list[str]]
"""The names of a cell's entries and of a pair's."""
WITHOUT_MACRO = np.delete(np.arange(42), [1, 2, 3, *range(10, 42, 6)])
"""The entries of a local row that do not speak of the macro."""


def feature_names(axes: int) -> Names:
    """The entries of `features`, for receivers with this many axes."""
    places = ["", *(f", axis {axis}" for axis in range(1, axes))]
    pair = [name + place for place in places for name in ("L(path)", "cos", "sin")]
    return [*_OWN, *_TOTALS, *["L(macro), axis 1"] * (axes > 1)], pair


def gain_names() -> Names:
    return [_OWN[0], *_TOTALS], ["L(path)"]


def row_names(own: Sequence[str] = (), theirs: Sequence[str] = ()) -> list[str]:
    """The entries of a local row, with those that `with_cell_values` adds."""
    about = [f"{slot}: {name}" for slot in _SLOTS for name in _OF_A_NEIGHBOUR]
    later = [f"{slot}: {name}" for name in theirs for slot in _SLOTS]
    return [*_OWN, *_TOTALS, *about, *own, *later]


def features(block: Any) -> Array:
    """The features of a whole block.

    For each cell `stream_features`, and L of the total power that it hears from the other cells and
    causes them. Then for each k and each j ≠ k, L(|g_kj|²) and the cosine and sine of its phase.
    Behind MMSE receivers a cell adds L of the macro's power across its own signal, and a pair has
    its three entries for each axis of `phy.arrival`.
    """
    count, paths = block.snr.shape[-1], getattr(block, "known_paths", block.paths[..., None])
    own = [_own(block), log_scale(_totals(power_of(block.paths)))]
    if paths.shape[-1] > 1:
        own.append(log_scale(power_of(block.known_macro[..., 1:2])))
    if compiled.ENABLED:
        pairs = _pairs.run(compiled.stacked(paths, 3)).reshape(*block.snr.shape[:-1], -1, 3)
    else:
        paths = paths[..., ~np.eye(count, dtype=bool), :]
        size = np.abs(paths) + 1e-300
        pairs = np.stack([size**2, paths.real / size, paths.imag / size], axis=-1)
    pairs[..., 0] = log_scale(pairs[..., 0])
    return join(np.concatenate(own, axis=-1), pairs)


def gain_features(block: Any) -> Array:
    """Each link's L(g_kk) and L of what it hears and causes, and then each other L(g_kj)."""
    powers, others = power_of(block.paths), ~np.eye(block.snr.shape[-1], dtype=bool)
    own = np.concatenate([block.snr[..., None], _totals(powers)], axis=-1)
    return join(log_scale(own), log_scale(powers[..., others]))


def _totals(powers: Array) -> Array:
    ones = np.ones(powers.shape[-1])
    return np.stack([powers @ ones, ones @ powers], axis=-1)


@compiled.kernel(allocates=True)
def _pairs(paths: Array) -> Array:
    blocks, count, _, axes = paths.shape
    pairs = np.empty((blocks, count * (count - 1) * axes, 3), np.float32)
    for block in range(blocks):
        for k in range(count):
            for other in range(count - 1):
                for axis in range(axes):
                    path = paths[block, k, other + (other >= k), axis]
                    power, place = (
                        path.real**2 + path.imag**2,
                        (k * (count - 1) + other) * axes + axis,
                    )
                    scale = 1 / (np.sqrt(power) + 1e-300)
                    pairs[block, place, 0] = min(power, 1e30)
                    pairs[block, place, 1] = path.real * scale
                    pairs[block, place, 2] = path.imag * scale
    return pairs


def with_cell_values(observation: Array, own: list[Array], theirs: list[Array] | None) -> Any:
    """An observation with arrays (copies, K) after it, or with `theirs` at the end of each local
    row.

    Such a row must end on its neighbours' numbers, which give way to their values in `theirs`.
    """
    xp = namespace(observation)
    own = [xp.astype(values, observation.dtype) for values in own]
    if theirs is None:
        return xp.concat([observation, *own], axis=1)
    rows = observation.reshape(*own[0].shape, -1)
    known, numbers = rows[..., : -2 * NEIGHBOURS], rows[..., -2 * NEIGHBOURS :]
    places = xp.astype(numbers + 1, xp.int32 if "jax" in xp.__name__ else xp.int64).reshape(
        len(rows), -1
    )
    padded = (xp.astype(xp.concat([0 * x[:, :1], x], axis=1), observation.dtype) for x in theirs)
    picked = (xp.take_along_axis(x, places, axis=1).reshape(numbers.shape) for x in padded)
    return xp.concat([known, xp.stack(own, axis=-1), *picked], axis=-1).reshape(len(rows), -1)


def cell_units(task: Task, names: Names, row: list[str], each: Sequence[str] = ()) -> Units | None:
    """The cells as units, or None where the observation cannot be sorted by cell.

    The features have these `names`, and then an array with an entry for each cell for `each` of
    those names. A local row has the names in `row`.
    """
    widths, count = [len(part) for part in names], len(each)
    now, cells, view = first_moment(task), task.controls.powers, task.scenario.observation
    size, none = now.observe().shape[1], (np.empty((cells, cells, 0), int), np.empty(0, int))
    owners = _owners(now, cells)
    if view == "csi" or (view == "local" and not _is_in_rows(owners, size)):
        return None
    if view == "local":
        seen = Places(np.arange(size).reshape(cells, -1), *none)
    else:
        own = np.arange(cells * widths[0]).reshape(cells, -1)
        pair = np.full((cells, cells, widths[1]), -1)
        others = own.size + np.arange(cells * (cells - 1) * widths[1])
        pair[~np.eye(cells, dtype=bool)] = others.reshape(-1, widths[1])
        rest = np.arange(own.size + others.size, size)
        own, rest = (
            np.hstack([own, rest[: count * cells].reshape(count, cells).T]),
            rest[count * cells :],
        )
        theirs = [rest[row[rest] & (owners[:, rest].sum(axis=0) == 1)] for row in owners]
        theirs = theirs if len(set(map(len, theirs))) == 1 else [rest[:0]] * cells
        seen = Places(np.hstack([own, theirs]), pair, np.setdiff1d(rest, theirs))
    actions = Places(np.arange(task.controls.size).reshape(-1, cells).T, *none)
    row = row if len(row) <= seen.unit.shape[1] else []
    named = (row, (), ()) if view == "local" else ([*names[0], *each], names[1], ())
    return Units("cell", "cell", seen, actions, view == "local", "scaled", named)


def _owners(now: Moment, cells: int) -> Array:
    """Whether each entry of the observation follows each cell's part of the memory, (K, size)."""
    now = now.take(np.zeros(cells, int))
    memory = now.memory.astype(float)
    if memory.shape[1:2] == (cells,):
        memory[np.arange(cells), np.arange(cells)] += 1
    return np.asarray(now.remembering(memory).observe() != now.observe())


def _is_in_rows(owners: Array, size: int) -> bool:
    """Whether the observation splits into equal rows, each with the memory of its own cell."""
    own = np.arange(len(owners))
    if size % len(own):
        return False
    return not owners.any() or bool(owners.reshape(len(own), len(own), -1)[own, own].any(-1).all())


def local_rows(now: Cells, before: Cells) -> tuple[Array, Array]:
    """The rows that each cell could know in time, (..., K, 42), and its neighbours, (..., K, 6).

    A row has `stream_features` of the cell's own S and a now. All the rest is from the block
    before, at full power: L of the total that it hears from the other cells and causes them; and
    for each neighbour a 1, then L of the path from it, of the path to it, and of its S, its a and
    its total heard. A missing neighbour is all 0, and has the number −1.
    """
    count, powers = now.snr.shape[-1], power_of(before.paths)
    ways = powers, powers.swapaxes(-1, -2)
    heard, caused = (way.sum(axis=-1) for way in ways)
    present = min(NEIGHBOURS, count - 1)
    ranked = [
        np.argsort(np.eye(count) - way, axis=-1, kind="stable")[..., :present] for way in ways
    ]
    chosen = np.concatenate(ranked, axis=-1)
    theirs = (x[..., None, :] for x in (before.snr, before.interference, heard))
    values = np.stack([np.take_along_axis(x, chosen, -1) for x in (*ways, *theirs)], axis=-1)
    slots = np.r_[:present, NEIGHBOURS : NEIGHBOURS + present]
    about = np.zeros((*now.snr.shape, 2 * NEIGHBOURS, 6), np.float32)
    about[..., slots, 0], about[..., slots, 1:] = 1, log_scale(values)
    neighbours = np.full(about.shape[:-1], -1)
    neighbours[..., slots] = chosen
    totals = log_scale(np.stack([heard, caused], axis=-1))
    return np.concatenate([_own(now), totals, about.reshape(*now.snr.shape, -1)], -1), neighbours


def neighbourhood(now: Cells, before: Cells) -> tuple[Neighbourhood, Array]:
    """The local rows as linear powers, and the numbers of each cell's neighbours."""
    rows, numbers = local_rows(now, before)
    powers = 100 ** rows.astype(float)
    about = powers[..., 6:].reshape(*numbers.shape, 6) * (numbers[..., None] >= 0)
    theirs = [about[..., NEIGHBOURS:, i] for i in (2, 3, 4, 5)]
    fields = [*(powers[..., i] for i in (0, 1, 4, 5)), *theirs, about[..., :NEIGHBOURS, 1]]
    return Neighbourhood._make(fields), numbers


def _own(cells: Cells) -> Array:
    return stream_features(cells.snr, cells.interference[..., None])
