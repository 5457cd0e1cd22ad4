"""The axes in which well-known tools give their channels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from dis_env.checks import InputError
from dis_env.io.selection import Selection

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    axes: str
    meaning: str
    """The same axes in the tool's own words."""
    usual: Callable[[Shape], bool] = lambda shape: True
    """Whether the tool would write this shape. That decides what is offered, not what is read."""
    matlab: bool = False
    """Whether the tool runs in MATLAB, which drops last axes of length 1."""


def may_start_with_rx(shape: Shape) -> bool:
    """A first axis that is the longest is the blocks, unless antenna arrays come in its length."""
    return shape[0] <= 16 or shape[0] < max(shape) or shape[0].bit_count() == 1


_SIONNA = "batch, receiver, rx antenna, transmitter, tx antenna"
LAYOUTS = {
    "sionna-ofdm": Layout(
        "block,extra,rx,extra,tx,extra,subcarrier", f"{_SIONNA}, OFDM symbol, subcarrier"
    ),
    "sionna-cir": Layout("block,extra,rx,extra,tx,path,extra", f"{_SIONNA}, path, time step"),
    "matlab-nr": Layout(
        "subcarrier,block,rx,tx",
        "subcarrier, OFDM symbol, rx, tx",
        # Whole resource blocks, and whole slots with either cyclic prefix.
        lambda shape: shape[0] % 12 == 0 and 0 in (shape[1] % 14, shape[1] % 12),
        matlab=True,
    ),
    "matlab-comm": Layout(
        "block,path,tx,rx",
        "sample, path, tx, rx",
        lambda shape: shape[1] <= 64 and shape[0] > 4,
        matlab=True,
    ),
    "deepmimo": Layout("block,rx,tx,subcarrier", "user, rx, tx, subcarrier"),
    "quadriga": Layout(
        "rx,tx,path,block",
        "rx, tx, path, snapshot",
        lambda shape: may_start_with_rx(shape) and (len(shape) == 4 or shape[2] <= 64),
        matlab=True,
    ),
    "csiread": Layout(
        "block,subcarrier,rx,tx",
        "packet, subcarrier, rx, tx",
        lambda shape: shape[1] >= 30 and max(shape[2:]) <= 4,
    ),
}


def layout_axes(name: str, selection: Selection) -> list[str]:
    """The layout's axes for this array."""
    axes, shape = LAYOUTS[name].axes.split(","), selection.variable.shape
    if name == "deepmimo" and len(shape) < 4 and selection.from_cells:
        return axes[1:]  # in MATLAB, each user has a cell
    if name == "deepmimo" and len(shape) == 3 and shape[0] <= min(shape[1], 8):
        raise InputError(
            f"{selection.name} has the shape {shape}, which from DeepMIMO may be one user or one "
            "subcarrier; write axes='rx,tx,subcarrier' or axes='block,rx,tx'."
        )
    return axes


def version_doubts(asked: str | None, selection: Selection) -> Iterator[str]:
    """Warnings of an array that another version of a tool would have stored with other axes."""
    variable, name = selection.variable, selection.name
    if asked == "deepmimo" and selection.from_cells and len(variable.shape) == 2:
        yield (
            f"The cells of {name} were read as rx × tx, but DeepMIMO v1 stores antennas × "
            "subcarriers in them; give axes='tx,subcarrier' or axes='rx,tx' to say which."
        )
    if variable.hdf5 and (asked == "quadriga" or (not asked and name.lower().endswith("coeff"))):
        yield (
            f"{name} may come from quadriga-lib, whose HDF5 files have their axes reversed; name "
            "each axis to say which, as in axes='path,tx,rx' or axes='block,path,tx,rx'."
        )


def fitting_layouts(selection: Selection) -> list[str]:
    """The tools' layouts that are worth offering for an array of this shape."""
    shape, names = selection.variable.shape, []
    for name, layout in LAYOUTS.items():
        most = layout.axes.count(",") + 1
        fewest = max(most - 2, 3) if selection.variable.matlab else most
        if name == "deepmimo":
            fewest = 3 if selection.from_cells else 4
        if fewest <= len(shape) <= most and layout.usual(shape):
            names.append(name)
    slot = len(shape) == 2 and shape[0] % 12 == 0 and shape[1] == 14  # with one antenna each end
    return ["matlab-nr"] if slot and selection.variable.matlab else names
