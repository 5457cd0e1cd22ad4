"""What an agent sees of a heterogeneous network, and which entries belong to which cell."""

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, power_of
from dis_env.core.features import join, log_scale, stream_features
from dis_env.core.moment import Moment
from dis_env.core.parts import Places, Units
from dis_env.core.spaces import first_moment
from dis_env.core.task import Task
from dis_env.phy.hetnet import Cells

NEIGHBOURS = 3
"""A local row has this many that the cell hears most, and as many that hear it most."""
_CELL_FEATURES, _PAIR_FEATURES = 6, 3


def features(cells: Cells) -> Array:
    """The features of a whole block.

    For each cell `stream_features`, and L of the total power that it hears from the other cells and
    causes them. Then for each k and each j ≠ k, L(|g_kj|²) and the cosine and sine of its phase.
    """
    count, powers = cells.snr.shape[-1], power_of(cells.paths)
    totals = np.stack([powers @ np.ones(count), np.ones(count) @ powers], axis=-1)
    own = np.concatenate([_own(cells), log_scale(totals)], axis=-1)
    if compiled.ENABLED:
        pairs = _pairs.run(np.array(cells.paths).reshape(-1, count, count))
        pairs = pairs.reshape(*cells.snr.shape[:-1], -1, _PAIR_FEATURES)
    else:
        paths = cells.paths[..., ~np.eye(count, dtype=bool)]
        size = np.abs(paths) + 1e-300
        pairs = np.stack([size**2, paths.real / size, paths.imag / size], axis=-1)
    pairs[..., 0] = log_scale(pairs[..., 0])
    return join(own, pairs)


@compiled.kernel(allocates=True)
def _pairs(paths: Array) -> Array:
    blocks, count, _ = paths.shape
    pairs = np.empty((blocks, count * (count - 1), _PAIR_FEATURES), np.float32)
    for block in range(blocks):
        for k in range(count):
            for other in range(count - 1):
                path, place = paths[block, k, other + (other >= k)], k * (count - 1) + other
                power = path.real**2 + path.imag**2
                scale = 1 / (np.sqrt(power) + 1e-300)
                pairs[block, place, 0] = min(power, 1e30)
                pairs[block, place, 1], pairs[block, place, 2] = (
                    path.real * scale,
                    path.imag * scale,
                )
    return pairs


def cell_units(task: Task) -> Units | None:
    """The cells as units, or None where the observation cannot be sorted by cell."""
    now, cells, view = first_moment(task), task.controls.powers, task.scenario.observation
    size, none = now.observe().shape[1], (np.empty((cells, cells, 0), int), np.empty(0, int))
    owners = _owners(now, cells)
    if view == "csi" or (view == "local" and not _is_in_rows(owners, size)):
        return None
    if view == "local":
        seen = Places(np.arange(size).reshape(cells, -1), *none)
    else:
        own = np.arange(cells * _CELL_FEATURES).reshape(cells, -1)
        pair = np.full((cells, cells, _PAIR_FEATURES), -1)
        others = own.size + np.arange(cells * (cells - 1) * _PAIR_FEATURES)
        pair[~np.eye(cells, dtype=bool)] = others.reshape(-1, _PAIR_FEATURES)
        rest = np.arange(own.size + others.size, size)
        theirs = [rest[row[rest] & (owners[:, rest].sum(axis=0) == 1)] for row in owners]
        theirs = theirs if len(set(map(len, theirs))) == 1 else [rest[:0]] * cells
        seen = Places(np.hstack([own, theirs]), pair, np.setdiff1d(rest, theirs))
    actions = Places(np.arange(task.controls.size).reshape(-1, cells).T, *none)
    return Units("cell", "cell", seen, actions, view == "local", affords="scaled")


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


def _own(cells: Cells) -> Array:
    return stream_features(cells.snr, cells.interference[..., None])
