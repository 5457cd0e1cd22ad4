"""The readings that an array's shape allows, and how to offer them."""

import math
from collections.abc import Iterable, Iterator, Mapping

from dis_env.checks import InputError
from dis_env.io.axes import Reading, read_as
from dis_env.io.axis_names import MAX_ANTENNAS
from dis_env.io.selection import Selection
from dis_env.io.tool_axes import Shape, fitting_layouts, may_start_with_rx

Names = tuple[str, ...]
_MOST_OFFERED = 6


def conventional(count: int, blocks_first: bool) -> Names:
    """The names of the axes as in Python, or as in MATLAB."""
    outer = ("block", *["extra"] * count)[: count - 2]
    return (*outer, "rx", "tx") if blocks_first else ("rx", "tx", *outer[::-1])


def as_stored(selection: Selection, names: Names) -> str:
    """A value of `axes`, from names for the axes that the index leaves."""
    free = iter(names)
    return ",".join(next(free) if isinstance(i, range) else "extra" for i in selection.index)


def with_subcarriers(shape: Shape, names: Names) -> Iterator[Names]:
    """These names, but with subcarriers where they see an unusual number of antennas."""
    ends = [i for i, name in enumerate(names) if name in ("rx", "tx")]
    for wide, other in (ends[::-1], ends):
        if shape[wide] > 8 and shape[wide] != 16:
            for end in ("rx", "tx")[: shape[other]]:
                changes = {wide: "subcarrier", other: end}
                yield tuple(changes.get(i, name) for i, name in enumerate(names))


def with_complex(selection: Selection) -> Iterator[Names]:
    """Names that take an axis of two real numbers for real and imaginary parts."""
    shape = selection.free_shape
    for axis in reversed(range(len(shape))):
        if selection.variable.real and shape[axis] == 2:
            for names in _plain(shape[:axis] + shape[axis + 1 :], selection.variable.matlab):
                yield (*names[:axis], "complex", *names[axis:])


def _plain(shape: Shape, matlab: bool) -> Iterator[Names]:
    count = len(shape)
    if count == 1:
        yield from (("block",), ("tx",), ("rx",))
    elif count == 2:
        yield from _of_a_table(shape)
    elif count > 2:
        usual = [conventional(count, blocks_first) for blocks_first in (not matlab, matlab)]
        yield from (n for n in usual if count == 3 or n[0] != "rx" or may_start_with_rx(shape))
        pairs = [(i, i + 1) for i in range(1, count - 2)] + [(2, 4)] * (count > 4)
        for rx, tx in pairs:
            named = {0: "block", rx: "rx", tx: "tx"}
            yield tuple(named.get(i, "subcarrier" if count == 4 else "extra") for i in range(count))
        if count == 3 and shape[1] > max(shape[0], shape[2]):
            yield "rx", "block", "tx"
        if count == 3:
            for names in usual:
                if shape[names.index("block")] > 8:
                    yield from with_subcarriers(shape, names)


def _of_a_table(shape: Shape) -> Iterator[Names]:
    """The readings of a table, whose rows or columns are blocks, each perhaps a flattened
    matrix."""
    rows, columns = shape
    if max(shape) <= 16:
        yield "rx", "tx"
    entries, turn = (columns, 1) if rows >= columns else (rows, -1)
    yield from (("block", "tx")[::turn], ("block", "rx")[::turn])
    if rx := max((n for n in range(2, math.isqrt(entries) + 1) if entries % n == 0), default=0):
        # NumPy flattens a matrix by its rows, and MATLAB by its columns.
        yield from (("block", f"rx={rx}*tx")[::turn], ("block", f"tx*rx={rx}")[::turn])
    if 1 < rows < columns and columns % rows == 0:  # MATLAB writes pages side by side
        yield "rx", f"block*tx={rows}"
    yield "rx", "tx"


def is_from_sionna(selection: Selection) -> bool:
    """Whether an array has seven axes, which no other tool than Sionna writes."""
    return len(selection.index) == 7


def everything(selection: Selection) -> list[str]:
    """Each value of `axes` that is worth a thought."""
    layouts = fitting_layouts(selection)
    if is_from_sionna(selection) and not selection.variable.real:
        return layouts
    plain = _plain(selection.free_shape, selection.variable.matlab)
    parts = [as_stored(selection, names) for names in with_complex(selection)]
    if selection.variable.real and selection.variable.shape[7:] == (2,):
        return ["sionna-ofdm,complex", "sionna-cir,complex"]
    return [*parts, *(as_stored(selection, names) for names in plain), *layouts]


def fit_together(shapes: Mapping[str, tuple[int, int, int]]) -> bool:
    """Whether links of these (blocks, rx, tx) are links of one system."""

    def agree(axis: int, *roles: str) -> bool:
        return len({shapes[role][axis] for role in roles if role in shapes}) <= 1

    return agree(0, *shapes) and agree(1, "h0", "h10") and agree(2, "h1", "h10")


def possible(selections: Mapping[str, Selection], role: str, texts: Iterable[str]) -> list[Reading]:
    """This role's readings by those texts that suit every link with as many axes."""
    alike = {r: s for r, s in selections.items() if len(s.index) == len(selections[role].index)}
    readings = []
    for text in dict.fromkeys(texts):
        try:
            each = {r: read_as(selection, text) for r, selection in alike.items()}
        except InputError:
            continue
        shapes = {r: reading.shape for r, reading in each.items()}
        if fit_together(shapes) and max(max(s[1:]) for s in shapes.values()) <= MAX_ANTENNAS:
            readings.append(each[role])
    return readings


def grouped(readings: Iterable[Reading]) -> list[list[Reading]]:
    """The readings grouped by the matrices that they give, the likelier matrices first."""
    groups: dict[object, list[Reading]] = {}
    for reading in readings:
        groups.setdefault(reading.matrices, []).append(reading)

    def oddness(group: list[Reading]) -> tuple[bool, ...]:
        blocks, rx, tx = group[0].shape
        real = group[0].selection.variable.real and group[0].length("complex") == 1
        return max(rx, tx) > max(blocks, 16), real, rx * tx == 1, max(rx, tx) > 16

    return sorted(groups.values(), key=oddness)


def offered(readings: Iterable[Reading]) -> str:
    """The readings as text, such as `axes='block,rx,tx' (500 blocks of 3 rx × 30 tx) or …`."""
    groups = grouped(readings)
    named = [group for group in groups if any("," not in reading.text for reading in group)]
    return " or ".join(
        f"axes={' or '.join(repr(reading.text) for reading in group)} ({group[0].outcome})"
        for number, group in enumerate(groups)
        if number < _MOST_OFFERED or group in named
    )
