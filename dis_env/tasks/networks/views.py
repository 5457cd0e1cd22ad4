"""What an agent sees of a heterogeneous network, and which entries belong to which cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, namespace, power_of
from dis_env.core.features import (
    clipped,
    join,
    log_scale,
    log_scale_of,
    stream_features,
    stream_names,
)
from dis_env.core.layout import Entries
from dis_env.phy.hetnet import Cells
from dis_env.solvers.pricing import Neighbourhood

NEIGHBOURS = 3
"""A local row has this many that the cell hears most, and as many that hear it most."""
_TIE = 1e-9
_OWN = stream_names("macro")
_TOTALS = "L(heard)", "L(caused)"
_OF_A_NEIGHBOUR = "present", "L(path from)", "L(path to)", "L(signal)", "L(macro)", "L(heard)"
_SLOTS = [f"{way} {n + 1}" for way in ("interferer", "victim") for n in range(NEIGHBOURS)]


def features_layout(cells: int, axes: int) -> list[Entries]:
    """The layout of `features`, for receivers with this many axes."""
    own, pair = [*_OWN, *_TOTALS], ["L(path)", "cos", "sin"]
    if axes > 1:
        own.append("L(macro), axis 1")
        pair += [f"{name}, axis {axis}" for axis in range(1, axes) for name in pair]
    return [Entries(own, range(cells)), Entries(pair, *_others(cells))]


def gains_layout(cells: int) -> list[Entries]:
    """The layout of `gain_features`."""
    return [Entries(["L(signal)", *_TOTALS], range(cells)), Entries(["L(path)"], *_others(cells))]


def _others(cells: int) -> tuple[Array, ...]:
    """The users k and the stations j of all the pairs with j ≠ k, row by row."""
    return np.nonzero(~np.eye(cells, dtype=bool))


def row_names(own: Sequence[str] = (), theirs: Sequence[str] = ()) -> list[str]:
    """The entries of a local row, with those that `with_row_values` adds."""
    about = [f"{slot}: {name}" for slot in _SLOTS for name in _OF_A_NEIGHBOUR]
    later = [f"{slot}: {name}" for name in theirs for slot in _SLOTS]
    return [*_OWN, *_TOTALS, *about, *own, *later]


WITHOUT_MACRO = np.flatnonzero(["macro" not in name for name in row_names()])
"""The entries of a local row that do not speak of the macro."""


def features(block: Any) -> Array:
    """The features of a whole block.

    For each cell `stream_features`, and L of the total power that it hears from the other cells and
    causes them. Then for each k and each j ≠ k, L(|g_kj|²) and the cosine and sine of its phase.
    Behind MMSE receivers a cell adds L of the macro's power across its own signal, and a pair has
    its three entries for each axis of `phy.arrival`.
    """
    count, paths = block.snr.shape[-1], getattr(block, "known_paths", block.paths[..., None])
    own = _own(block)
    if paths.shape[-1] > 1:
        own = np.concatenate([own, log_scale(power_of(block.known_macro[..., 1:2]))], axis=-1)
    if compiled.ENABLED:
        flat: Array = _features.run(compiled.stacked(own, 2), compiled.stacked(paths, 3))
        return flat.reshape(*own.shape[:2], -1)
    totals = log_scale(_totals(power_of(block.paths)))
    cells = np.concatenate([own[..., :4], totals, own[..., 4:]], axis=-1)
    paths = paths[..., ~np.eye(count, dtype=bool), :]
    size = np.abs(paths) + 1e-300
    return join(cells, np.stack([log_scale(size**2), paths.real / size, paths.imag / size], -1))


def gain_features(block: Any) -> Array:
    """Each link's L(g_kk) and L of what it hears and causes, and then each other L(g_kj)."""
    powers, others = power_of(block.paths), ~np.eye(block.snr.shape[-1], dtype=bool)
    own = np.concatenate([block.snr[..., None], _totals(powers)], axis=-1)
    return join(log_scale(own), log_scale(powers[..., others]))


def _totals(powers: Array) -> Array:
    ones = np.ones(powers.shape[-1])
    return np.stack([powers @ ones, ones @ powers], axis=-1)


@compiled.kernel(clipped, log_scale_of, allocates=True)
def _features(own: Array, paths: Array) -> Array:
    blocks, count, _, axes = paths.shape
    width = own.shape[2] + 2
    out = np.empty((blocks, count * (width + 3 * (count - 1) * axes)), np.float32)
    totals = np.empty((count, 2))
    for block in range(blocks):
        totals[:], place = 0.0, count * width
        for k in range(count):
            for j in range(count):
                for axis in range(axes if j != k else 0):
                    path = paths[block, k, j, axis]
                    power = path.real**2 + path.imag**2
                    scale = 1 / (np.sqrt(power) + 1e-300)
                    out[block, place] = log_scale_of(power)
                    out[block, place + 1] = path.real * scale
                    out[block, place + 2] = path.imag * scale
                    place += 3
                    if axis == 0:
                        totals[k, 0] += power
                        totals[j, 1] += power
        for k in range(count):
            for entry in range(width - 2):
                out[block, k * width + (entry if entry < 4 else entry + 2)] = own[block, k, entry]
            for entry in range(2):
                out[block, k * width + 4 + entry] = log_scale_of(totals[k, entry])
    return out


def with_cell_values(observation: Array, values: list[Array]) -> Any:
    """An observation with arrays of (copies, K) after it."""
    xp = namespace(observation)
    return xp.concat([observation, *(xp.astype(x, observation.dtype) for x in values)], axis=1)


def with_row_values(observation: Array, own: list[Array], theirs: list[Array]) -> Any:
    """Local rows that end on the cell's values in `own`, and its neighbours' in `theirs`.

    Each array is (copies, K). The rows that are given end on the neighbours' numbers, which go.
    """
    xp, dtype, copies = namespace(observation), observation.dtype, len(observation)
    rows = observation.reshape(*own[0].shape, -1)
    known, numbers = rows[..., : -2 * NEIGHBOURS], rows[..., -2 * NEIGHBOURS :]
    integer = xp.int32 if "jax" in xp.__name__ else xp.int64
    places = xp.astype(numbers + 1, integer).reshape(copies, -1)
    parts = [known, xp.stack([xp.astype(values, dtype) for values in own], axis=-1)]
    for values in theirs:
        # A missing neighbour has the number −1, and so picks the 0 that is put in front.
        padded = xp.astype(xp.concat([0 * values[:, :1], values], axis=1), dtype)
        parts.append(xp.take_along_axis(padded, places, axis=1).reshape(numbers.shape))
    return xp.concat(parts, axis=-1).reshape(copies, -1)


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
    chosen = np.concatenate([_strongest(way, present) for way in ways], axis=-1)
    theirs = (x[..., None, :] for x in (before.snr, before.interference, heard))
    values = np.stack([np.take_along_axis(x, chosen, -1) for x in (*ways, *theirs)], axis=-1)
    slots = np.r_[:present, NEIGHBOURS : NEIGHBOURS + present]
    about = np.zeros((*now.snr.shape, 2 * NEIGHBOURS, 6), np.float32)
    about[..., slots, 0], about[..., slots, 1:] = 1, log_scale(values)
    neighbours = np.full(about.shape[:-1], -1)
    neighbours[..., slots] = chosen
    totals = log_scale(np.stack([heard, caused], axis=-1))
    return np.concatenate([_own(now), totals, about.reshape(*now.snr.shape, -1)], -1), neighbours


def _strongest(powers: Array, count: int) -> Array:
    """The columns of each row's highest powers off the diagonal, (..., K, count), highest first.

    Links at one site reach a user with powers that differ by rounding alone, which depends on the
    processor. Of such powers, the lowest column comes first.
    """
    left = powers - np.eye(powers.shape[-1])
    chosen = np.empty((*powers.shape[:-1], count), int)
    for rank in range(count):
        tied = left >= left.max(axis=-1, keepdims=True) * (1 - _TIE)
        chosen[..., rank] = tied.argmax(axis=-1)
        np.put_along_axis(left, chosen[..., rank, None], -1, axis=-1)
    return chosen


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
