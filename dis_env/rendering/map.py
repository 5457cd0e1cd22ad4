"""One block as a map, drawn once for each of the cells' power, steering and SE."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dis_env._utils.arrays import Array
from dis_env._utils.plotting import COLOURS, SE_LABEL, panels
from dis_env.core.moment import Moment
from dis_env.core.parts import Map
from dis_env.core.records import Decision

_MOST_LABELLED = 12
_TOP_SE = 12.0  # one scale for every frame, so that colours compare through a video
_TOP_QUEUE = 20.0
_GREY, _RED = "#777777", COLOURS[2]


class _Layer(NamedTuple):
    title: str
    values: Array
    top: float
    of_users: bool = False


def map_figure(now: Moment, played: Decision | None) -> Figure:
    """One sub-environment's cells. Before any step, they are at nominal power and unsteered."""
    parts = now.task.parts
    assert parts.picture.map and parts.users
    places, outcome = parts.picture.map(now), now.play(played or now.constant(0))
    se = parts.users.se(outcome)[0]
    layers = [_Layer("Power used, as a fraction", parts.users.power(outcome)[0], 1)]
    if now.task.controls.steers:
        layers.append(_Layer("Steering factor ρ", outcome.rho[0].reshape(len(se), -1).mean(1), 1))
    layers.append(_Layer(SE_LABEL, se, _TOP_SE, of_users=True))
    if parts.picture.bars:
        values, label, *_ = parts.picture.bars(now, outcome)
        layers.append(_Layer(label, values, _TOP_QUEUE, of_users=True))
    figure, all_axes = panels(len(layers), size=(4.4, 4.8))
    figure.set_layout_engine(None)  # so that the panels stand still in a video
    figure.subplots_adjust(0.19 / len(layers), 0.15, 1 - 0.11 / len(layers), 0.88, 0.15)
    for axes, layer in zip(all_axes, layers, strict=True):
        _draw_layer(axes, places, layer)
        if parts.picture.macro:
            _draw_macro(axes, *_window(places))
        axes.tick_params(labelleft=axes is all_axes[0])
    all_axes[0].set_ylabel("y (m)")
    marks = [("pico station", "^", _GREY), ("its user", "o", _GREY)]
    if parts.picture.macro:
        marks.append(("macro station, or the way to it", "*", _RED))
    keys = [
        Line2D([], [], color=colour, marker=marker, linestyle="", label=name)
        for name, marker, colour in marks
    ]
    figure.legend(handles=keys, loc="lower center", ncols=3, frameon=False, fontsize=10)
    state = f"sum SE {se.sum():.2f} bit/s/Hz" if played else "no step yet"
    measure = now.task.measure
    if played and measure.lower_is_better:
        name = measure.name.partition(" at horizon")[0]  # one block has none
        state += f", {name} {measure.of(outcome.reward.item()):.2f} {measure.unit}"
    figure.suptitle(f"Block {now.time + 1}: {state}", fontsize=12)
    return figure


def _window(places: Map) -> tuple[Array, float]:
    """The centre and half the side of a square that holds every cell, with a margin."""
    points = np.concatenate(places)
    low, high = points.min(axis=0), points.max(axis=0)
    return (low + high) / 2, max(0.64 * float((high - low).max()), 75.0)


def _draw_layer(axes: Axes, places: Map, layer: _Layer) -> None:
    (x, y), half = _window(places)
    axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), aspect="equal", xlabel="x (m)")
    axes.set_title(layer.title, fontsize=11)
    axes.locator_params(nbins=5)
    axes.tick_params(labelsize=9)
    axes.add_collection(LineCollection(list(np.stack(places, axis=1)), colors=_GREY, linewidths=1))
    area = float(np.clip(500 / len(layer.values) ** 0.5, 40, 150))
    marks = [(places.stations, "^"), (places.users, "o")]
    (plain, plain_marker), (coloured, marker) = marks if layer.of_users else marks[::-1]
    axes.scatter(plain[:, 0], plain[:, 1], area / 6, _GREY, marker=plain_marker, zorder=2)
    look: dict[str, Any] = {"cmap": "YlGnBu", "vmin": 0, "vmax": layer.top, "zorder": 3}
    look |= {"marker": marker, "edgecolors": "black", "linewidths": 0.5}
    order = np.argsort(layer.values)  # where stations share a site, the highest is on top
    dots = axes.scatter(coloured[order, 0], coloured[order, 1], area, layer.values[order], **look)
    extend = "max" if layer.of_users else "neither"
    axes.figure.colorbar(dots, ax=axes, fraction=0.045, pad=0.03, extend=extend)
    if len(layer.values) <= _MOST_LABELLED:
        text: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 9}
        for place, partner, value in zip(coloured, plain, layer.values, strict=True):
            away = (0, 8 if place[1] >= partner[1] else -16)
            axes.annotate(f"{value:.{1 if layer.of_users else 2}f}", place, away, **text)


def _draw_macro(axes: Axes, centre: Array, half: float) -> None:
    """Draw the macro at the origin or, outside the window, an arrow that points to it."""
    reach = float(np.abs(centre).max())
    if reach <= 0.95 * half:
        axes.plot(0, 0, "*", color=_RED, markersize=14, markeredgecolor="white", zorder=4)
        return
    tip, tail = (centre * (1 - share * half / reach) for share in (0.99, 0.8))
    arrow = {"arrowstyle": "-|>", "color": _RED, "lw": 2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(tip), tuple(tail), arrowprops=arrow)
    text = f"macro: {np.hypot(*centre):,.0f} m from the centre"
    height = 0.95 if centre[1] > 0 else 0.02  # at the edge that the arrow does not point to
    axes.text(0.02, height, text, color=_RED, fontsize=9, transform=axes.transAxes)
