"""Finding data that is not what the model assumes, and leaving it out where that is right.

A *warning* is a sentence with the cause and the remedy, for `warnings_as_errors`. Throughout,
`arrays` are by role, each (blocks, rx, tx), and `names` are their names by role.
"""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from dis_env._utils.arrays import Array, divide, power_of, to_db
from dis_env.channels.choice import POOL
from dis_env.channels.selection import Selection
from dis_env.checks import InputError

Arrays = dict[str, Array]
Names = Mapping[str, str]

_ENDS = {1: "receive", 2: "transmit"}
_ANTENNAS = (
    (("h0", 1), ("h10", 1)),
    (("h1", 2), ("h10", 2)),
    *([place] for place in (("h0", 2), ("h1", 1), (POOL, 1), (POOL, 2))),
)
"""For each set of antennas, the links and axes that it appears on."""
_ENTRIES_AT_ONCE = 2**18
_SAMPLE = 4096
_PATH_LOSS_DB = 25  # Rayleigh fading alone spans at most 18 dB between these percentiles
_FEWEST_FOR_POWERS = 20
_UNEQUAL_DB = 6


def block_powers(array: Array) -> Array:
    """The mean power of each block's entries."""
    parts = np.array_split(array, min(array.size // _ENTRIES_AT_ONCE + 1, len(array)))
    flat = (part.reshape(len(part), -1).astype(complex, copy=False).view(float) for part in parts)
    return np.asarray(np.concatenate([np.einsum("ij,ij->i", x, x) for x in flat]) / array[0].size)


def zero_blocks(array: Array) -> Array:
    return np.asarray(~array.any(axis=(1, 2)))


def dead_antennas(arrays: Arrays) -> dict[tuple[str, int], Array]:
    """By link and axis, the antennas that are always zero, on every link that they are part of."""
    dead: dict[tuple[str, int], Array] = {}
    for places in _ANTENNAS:
        present = [(role, axis) for role, axis in places if role in arrays]
        used = [arrays[role].any(axis=(0, 3 - axis)) for role, axis in present]
        if present and (live := np.any(used, axis=0)).any() and not live.all():
            dead |= dict.fromkeys(present, np.flatnonzero(~live))
    return dead


def describe_antennas(name: str, axis: int, antennas: Array, count: int) -> str:
    numbers = ", ".join(map(str, antennas[:8]))
    if len(antennas) > 8:
        numbers += ", …"
    return f"{len(antennas)} of the {count} {_ENDS[axis]} antennas of {name} ({numbers}, from 0)"


def without_dead_ends(channels: Array, name: str) -> tuple[Array, list[str]]:
    """Matrices, (..., rx, tx), less the antennas that are always zero, and the notes on that."""
    stack, notes = channels.reshape(-1, *channels.shape[-2:]), []
    for (_, axis), dead in dead_antennas({POOL: stack}).items():
        notes.append(f"Dropped {describe_antennas(name, axis, dead, stack.shape[axis])}.")
        channels = np.delete(channels, dead, axis - 3)
    return channels, notes


def array_warnings(arrays: Arrays, names: Names) -> Iterator[str]:
    """Each way in which the data departs from the model, with counts."""
    droppable = dead_antennas(arrays)
    for role, array in arrays.items():
        if not array.all():
            yield from _zeros(array, names[role], [a for r, a in droppable if r == role])
        yield from phase_warnings(array, names[role])
    for one, other in itertools.combinations(arrays, 2):
        first, second = arrays[one], arrays[other]
        if first.shape == second.shape and (first[:, 0, 0] == second[:, 0, 0]).any():
            same = np.count_nonzero((first == second).all(axis=(1, 2)) & ~zero_blocks(first))
            if same > len(first) / 100:
                yield (
                    f"{one} and {other} are the same in {same:,} of {len(first):,} blocks, so "
                    "those links coincide; give each its own, as in variables='h0=A,h10=B'."
                )
    if POOL in arrays:
        yield from _repeats(arrays[POOL], names[POOL])


def phase_warnings(array: Array, name: str) -> Iterator[str]:
    """Warnings about matrices that have no phase, or that were stored with an offset."""
    if array.any() and not _has_phase(array):
        square = array.shape[1] == array.shape[2]
        hint = " A network's powers belong in gains, on DIS/PowerControl-v0." if square else ""
        yield (
            f"All {len(array):,} matrices of {name} have no phase, but steering depends on it; "
            f"give the complex channel, or name the axis of its two parts complex.{hint}"
        )
    elif (offset := _offset(array[:: len(array) // _SAMPLE + 1])) is not None:
        yield (
            f"The real and imaginary parts of {name} are centred on {offset:.3g}, as CsiNet "
            "stores them, which acts as a line of sight; subtract that offset."
        )


def _offset(sample: Array) -> float | None:
    """The number that was added to both parts of every entry, if one holds much of the power.

    A line of sight differs from it by its phase, which changes from one antenna to the next.
    """
    means = sample.mean(axis=0, dtype=complex)
    offset = float((means.real + means.imag).mean() / 2)
    alike = power_of(means - offset * (1 + 1j)).mean() < 0.1 * offset**2
    strong = 2 * offset**2 > 0.1 * block_powers(np.ascontiguousarray(sample)).mean()
    return offset if sample.size >= 32 and alike and strong else None


def version_warnings(selection: Selection, axes: str | None) -> Iterator[str]:
    """Warnings about an array that another version of a tool would have stored with other axes."""
    variable, name = selection.variable, selection.name
    if axes == "deepmimo" and selection.from_cells and len(variable.shape) == 2:
        yield (
            f"The cells of {name} were read as rx × tx, but DeepMIMO v1 stores antennas × "
            "subcarriers in them; give axes='tx,subcarrier' or axes='rx,tx' to say which."
        )
    if variable.hdf5 and (axes == "quadriga" or (not axes and name.lower().endswith("coeff"))):
        yield (
            f"{name} may come from quadriga-lib, whose HDF5 files have their axes reversed; name "
            "each axis to say which, as in axes='path,tx,rx' or axes='block,path,tx,rx'."
        )


def _zeros(array: Array, name: str, droppable: list[int]) -> Iterator[str]:
    zero = zero_blocks(array)
    if zero.any():
        yield (
            f"{zero.sum():,} of the {len(array):,} blocks of {name} are all zero, as blocked users "
            "and null subcarriers are, and count in every mean; leave them out."
        )
    if zero.all():
        return
    for axis, end in _ENDS.items():
        silent = np.asarray(~array.any(axis=3 - axis))[~zero]
        if (dead := np.flatnonzero(silent.all(axis=0))).size:
            fix = "leave them out"
            if axis not in droppable:
                fix = "another link has them, so pick antennas by an index in variables"
            yield (
                f"{describe_antennas(name, axis, dead, array.shape[axis])} are always zero, as "
                f"padding is, so scaling to unit mean power inflates the rest; {fix}."
            )
        sometimes = np.count_nonzero(np.delete(silent, dead, axis=1).any(axis=1))
        if sometimes > len(silent) / 20:
            yield (
                f"In {sometimes:,} of the {len(array):,} blocks of {name} a {end} antenna is all "
                "zero, as padding is; save those blocks apart, or pick antennas by an index."
            )


def _has_phase(array: Array) -> bool:
    """Whether the entries leave one line through zero, which real ones never do."""
    for values in (array[:_SAMPLE], array):
        if largest := values.flat[np.abs(values).argmax()]:
            turned = values * (np.conj(largest) / abs(largest))
            if np.abs(turned.imag).max() > 1e-6 * abs(largest):
                return True
    return array.size == 1 and bool(array.imag.any())


def _repeats(pool: Array, name: str) -> Iterator[str]:
    sample = pool[np.random.default_rng(0).choice(len(pool), min(len(pool), _SAMPLE), False)]
    sample = sample[~zero_blocks(sample)]
    if (size := len(sample)) < 3:
        return
    _, counts = np.unique([hash(block.tobytes()) for block in sample], return_counts=True)
    if (chance := (counts * (counts - 1)).sum() / (size * (size - 1))) > 0.02:
        yield (
            f"Only {len(counts):,} of {size:,} blocks of {name} differ, so two links drawn from "
            f"this pool coincide {chance:.0%} of the time; give h0 and h10 apart."
        )


def likeness(first: Array, second: Array) -> float:
    """The mean squared cosine between two links' matrices: 1 if they differ by a factor alone."""
    if first.shape != second.shape or first[0].size == 1:
        return 0.0
    inner, *powers = (
        (a * b.conj()).sum((1, 2)) for a, b in [(first, second), (first, first), (second, second)]
    )
    return float(divide(power_of(inner), (powers[0] * powers[1]).real).mean())


def power_warnings(arrays: Arrays, names: Names, remedy: str) -> Iterator[str]:
    """Warnings about links whose blocks differ in power by more than fading does."""
    for role, array in arrays.items():
        powers = block_powers(array)
        powers = np.sort(powers[powers > 0])
        if role == "h1" or len(powers) < _FEWEST_FOR_POWERS:  # only h1's directions matter
            continue
        low, high = np.quantile(to_db(powers), [0.05, 0.95])
        few = len(powers) // _FEWEST_FOR_POWERS
        share = powers[-few:].sum() / powers.sum()
        if high - low > _PATH_LOSS_DB:
            yield (
                f"The power of {names[role]}'s blocks spans {high - low:.0f} dB, as with path "
                f"loss, so most lie far below inr_db; {remedy}."
            )
        elif share > 0.5:
            yield (
                f"The strongest {few:,} of the {len(powers):,} blocks of {names[role]} hold "
                f"{share:.0%} of its power, so the rest lie far below inr_db; {remedy}."
            )


def check_strengths(powers: Mapping[str, float], names: Names) -> None:
    """Refuse to scale h0 and h10 apart where that would erase a real difference between them."""
    if not (powers.get("h0") and powers.get("h10")):
        return
    difference = float(to_db(powers["h10"]) - to_db(powers["h0"]))
    if abs(difference) > _UNEQUAL_DB:
        raise InputError(
            f"{names['h10']} is {abs(difference):.1f} dB "
            f"{'stronger' if difference > 0 else 'weaker'} than {names['h0']}, and scaling each to "
            "unit power would erase that. Give normalize=False (--no-normalize) to keep their "
            "strengths, or normalize=True (--normalize) to set them by power_ratio and inr_db."
        )
