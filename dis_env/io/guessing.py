"""Which axes are the antennas: as asked, or else as is usual, with a warning or a question."""

import re
from collections.abc import Iterator, Mapping

from dis_env.checks import InputError
from dis_env.io.axes import Reading, read_as
from dis_env.io.axis_names import MAX_ANTENNAS
from dis_env.io.choice import NAMELESS, POOL
from dis_env.io.listing import shape_of
from dis_env.io.selection import Selection
from dis_env.io.suggestions import (
    as_stored,
    conventional,
    everything,
    fit_together,
    is_from_sionna,
    offered,
    possible,
    with_complex,
    with_subcarriers,
)
from dis_env.io.tool_axes import fitting_layouts, version_doubts

Selections = Mapping[str, Selection]
Readings = dict[str, Reading]


def find_readings(selections: Selections, asked: str | None) -> tuple[Readings, list[str]]:
    """Each role's reading, and a warning if the shapes allow another."""
    doubts = [doubt for one in selections.values() for doubt in version_doubts(asked, one)][:1]
    if asked:
        return {role: _given(selections, role, asked) for role in selections}, doubts
    for role, selection in selections.items():
        if doubt := _doubt(role, selection):
            raise _question(selections, role, doubt)
    readings = _usual(selections)
    for role, reading in readings.items():
        if _misses_the_antennas(reading):
            raise _question(selections, role, "and its antenna axes are not the first or last two")
    for role, reading in readings.items():
        rivals = possible(selections, role, _rivals(role, reading))
        if any(rival.matrices != reading.matrices for rival in rivals):
            texts = [*(rival.text for rival in rivals), *fitting_layouts(reading.selection)]
            others = possible(selections, role, texts)
            same = [reading, *(other for other in others if other.matrices == reading.matrices)]
            return readings, [
                f"{_shaped(reading.selection)}, and was read with "
                f"{offered({r.text: r for r in same}.values())}, but may be meant as "
                f"{offered(other for other in others if other.matrices != reading.matrices)}; "
                "give axes to say which.",
                *doubts,
            ]
    return readings, doubts


def _shaped(selection: Selection) -> str:
    stored = f"{selection.name} has the shape {selection.variable.shape}"
    if selection.variable.cells:
        stored = f"{selection.name} is {shape_of(selection.variable)}"
    return stored + (f", indexed to {selection.free_shape}" if selection.subscript else "")


def _offers(selections: Selections, role: str) -> str:
    texts = everything(selections[role])
    return offered(
        possible(selections, role, texts) or possible({role: selections[role]}, role, texts)
    )


def _question(selections: Selections, role: str, doubt: str) -> InputError:
    offers = _offers(selections, role)
    how = f", as in {offers}" if offers else " block, rx, tx, subcarrier, path or extra in axes"
    joint = " " if doubt.endswith("for a pool") else "; "
    return InputError(f"{_shaped(selections[role])}, {doubt}{joint}name each axis{how}.")


def _given(selections: Selections, role: str, asked: str) -> Reading:
    try:
        reading = read_as(selections[role], asked)
        if (most := max(reading.shape[1:])) > MAX_ANTENNAS:
            raise InputError(
                f"{_shaped(reading.selection)}, so axes='{asked}' gives {most:,} antennas at one "
                f"end, and the limit is {MAX_ANTENNAS}."
            )
    except InputError as error:
        offers = _offers(selections, role)
        raise InputError(f"{error} Its shape allows {offers}." if offers else str(error)) from None
    return reading


def _doubt(role: str, selection: Selection) -> str | None:
    """The reason why an array may be something other than a stack of complex matrices."""
    shape, variable = selection.free_shape, selection.variable
    name = "H" if selection.name == NAMELESS else selection.name
    if variable.real and len(shape) in (2, 3) and shape[-1] == shape[-2] > 16:
        return "which may be gains; if so give them to DIS/PowerControl-v0 as gains, or for a pool"
    if len(shape) < 2 or (len(shape) == 2 and max(shape) > 16 and not variable.cells):
        return "which may be no matrix"
    if role == POOL and len(shape) == 5 and shape[2] == shape[1] + 1 and max(shape[3:]) <= 64:
        return (
            "which may be a whole network; give that to a HetNet as network_channels, or for a pool"
        )
    if variable.real and len(shape) > 3 and 2 in (shape[0], shape[-1]):
        return "and is real, so an axis may hold real and imaginary parts"
    if role == POOL and (variable.cells, len(shape)) == (3, 3):
        links = f"h0={name}{{1}},h1={name}{{2}},h10={name}{{3}}"
        return f"which may be h0, h1 and h10; if so give variables='{links}', or for a pool"
    if role == POOL and len(shape) == 4 and shape[0] == 3 < shape[1] > shape[2]:
        links = f"h0={name}[0],h1={name}[1],h10={name}[2]"
        return f"which may be h0, h1 and h10 stacked; if so give variables='{links}', or for a pool"
    return None


def _usual(selections: Selections) -> Readings:
    """The reading with blocks first (Python) or last (MATLAB), if one makes far more sense."""
    first, last = (
        {role: _conventional(selection, lead) for role, selection in selections.items()}
        for lead in (True, False)
    )
    unclear = [role for role in selections if first[role].text != last[role].text]
    if not unclear:
        return first
    # Arrays of different shapes often fit together in one way only.
    fitting = [r for r in (first, last) if fit_together({role: r[role].shape for role in r})]
    native = last if any(s.variable.matlab for s in selections.values()) else first
    for readings, rival in ((first, last), (last, first)):
        own, other = (max(max(r.shape[1:]) for r in each.values()) for each in (readings, rival))
        # To overrule the habit of the file's own language takes a clearer case.
        most, few = (MAX_ANTENNAS, 16) if readings is native else (16, 4)
        likelier = (own <= most and other > MAX_ANTENNAS) or (
            own <= few and other > max(4 * own, 8)
        )
        only = fitting == [readings] and not (other <= 16 and own > max(4 * other, 8))
        if (likelier or only) and all(n > own for r in readings.values() for n in _inner(r)):
            return readings
    raise _question(selections, unclear[0], "and its antenna axes are not clear")


def _conventional(selection: Selection, blocks_first: bool) -> Reading:
    names = conventional(len(selection.free_shape), blocks_first)
    return read_as(selection, as_stored(selection, names))


def _inner(reading: Reading) -> list[int]:
    return [axis.length for axis in reading.axes if axis.name == "extra" and axis.length > 1]


def _misses_the_antennas(reading: Reading) -> bool:
    """Whether a reading gives 1 × 1 channels on seven axes, and ignores Sionna's antennas."""
    if not is_from_sionna(reading.selection) or reading.shape[1:] != (1, 1):
        return False
    return read_as(reading.selection, "sionna-ofdm").shape[1:] != (1, 1)


def _rivals(role: str, reading: Reading) -> Iterator[str]:
    """Other values of `axes` that an array which was read so is often meant to have."""
    selection = reading.selection
    shape, stored = selection.free_shape, selection.variable.shape
    if is_from_sionna(selection):
        yield from everything(selection)
        return
    blocks_first = reading.text != _conventional(selection, False).text
    names = conventional(len(shape), blocks_first)
    for other in (*with_complex(selection), *with_subcarriers(shape, names)):
        yield as_stored(selection, other)
    opposite = _conventional(selection, not blocks_first)
    antennas, unusual = max(opposite.shape[1:]), any(with_subcarriers(shape, names))
    if opposite.groups > 4 and (antennas <= 16 or antennas.bit_count() == 1 or unusual):
        yield opposite.text
    # Paths look like blocks, but must be summed.
    if not blocks_first and (len(stored) == 4 or selection.name.lower().endswith("coeff")):
        yield "quadriga"
    if blocks_first and _may_be_path_gains(role, selection):
        yield "matlab-comm"
    if len(shape) > 4 or (len(shape) == 4 and _inner_antennas(reading, blocks_first)):
        yield from everything(selection)


def _may_be_path_gains(role: str, selection: Selection) -> bool:
    """Whether an array may be path gains, which have three axes with one receive antenna."""
    stored = selection.variable.shape
    if "matlab-comm" not in fitting_layouts(selection):
        return False
    if re.search(r"gain|path|\bpg\b", selection.name.lower()):
        return True
    unusual = role == POOL and stored[1].bit_count() > 1 and stored[1] != stored[2]
    return selection.variable.matlab and (len(stored) == 4 or unusual)


def _inner_antennas(reading: Reading, blocks_first: bool) -> bool:
    """Whether the middle two of four axes may be the antennas, as DeepMIMO has them."""
    shape = reading.selection.free_shape
    if reading.shape[1:] == (1, 1):
        return True
    if not blocks_first:
        return shape[0] > 4
    wifi = "csiread" in fitting_layouts(reading.selection)
    if shape[1] == 32 or (shape[1].bit_count() == 1 and shape[2] == 1):  # a large antenna array
        return True
    return shape[1] <= 16 or max(shape[2:]) > 8 or (shape[3] == 1 and not wifi)
