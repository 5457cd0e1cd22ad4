"""One look for every plot. Only code that draws imports this, since it loads Matplotlib."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dis_env._utils.arrays import Array
from dis_env._utils.output import atomic
from dis_env.checks import InputError

SE_LABEL = "SE (bit/s/Hz)"
INR_LABEL = r"$\bar{\gamma}$ (dB)"
# Okabe and Ito's colours. Markers and dashes differ too, so that a plot survives in grey.
COLOURS = ("#0072B2", "#000000", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_MARKERS = "osv^D<>xP"
_DASHES = ("-", "--", "-.", ":")
_METADATA: dict[str, dict[str, str | None]] = {
    "pdf": {"Creator": "dis-env", "CreationDate": None},
    "png": {},
    "svg": {"Date": None},
}


def style(index: int) -> dict[str, Any]:
    """Keyword arguments for the index-th curve of a plot."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markersize": 4,
        "markerfacecolor": "none",
        "linewidth": 1.2,
    }


def panels(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (4.6, 3.5)
) -> tuple[Figure, list[Axes]]:
    """A figure that needs no screen, and its axes. `size` is that of one panel, in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for one in axes:
        one.grid(alpha=0.3, linewidth=0.6)
        one.set_axisbelow(True)
    return figure, axes


def grid(count: int, size: tuple[float, float] = (3, 2.6)) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels, at most four in a row."""
    columns = min(max(count, 1), 4)
    figure, axes = panels(columns, max(-(-count // columns), 1), size=size)
    for unused in axes[count:]:
        unused.set_visible(False)
    return figure, axes[:count]


def shared_legend(figure: Figure) -> Figure:
    """Give a figure one legend above its panels, with each label once."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    if found := {name: line for pair in pairs for line, name in pair}:
        columns = max(int(11 * figure.get_figwidth() / (max(map(len, found)) + 7)), 1)
        figure.legend(
            found.values(),
            found,
            loc="outside upper center",
            ncols=columns,
            frameon=False,
            fontsize=9,
        )
    return figure


def draw_estimates(
    axes: Axes, x: Array, estimates: Sequence[Sequence[float]], label: str, look: dict[str, Any]
) -> None:
    """Draw a curve in a band, from each point's mean and the two ends of its interval."""
    mean, low, high = zip(*estimates, strict=True)
    axes.plot(x, mean, label=as_text(label), **look)
    axes.fill_between(x, low, high, color=look["color"], alpha=0.15, linewidth=0)


def as_text(label: object) -> str:
    """A user's label as plain text. Matplotlib reads $ as mathematics, and hides a leading _."""
    return (" " if str(label).startswith("_") else "") + str(label).replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    """Write a PNG, a PDF or an SVG, by the extension. The same figure gives the same bytes."""
    kind = path.suffix[1:].lower()
    if kind not in _METADATA:
        raise InputError(f"Cannot draw to {path}; name a file that ends in .pdf, .png or .svg.")
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with (
        matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "dis-env"}),
        atomic(path) as file,
    ):
        figure.savefig(file, format=kind, dpi=150, metadata=_METADATA[kind])
