"""One block as a picture: the signals as vectors, the reward against ρ, and the power."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dis_env._utils.arrays import Array, power_of
from dis_env._utils.plotting import COLOURS, panels
from dis_env.core.moment import Moment
from dis_env.core.parts import Bars, oracle_label
from dis_env.core.records import Decision, Outcome, map_record
from dis_env.rendering.map import map_figure
from dis_env.rendering.matrix import matrix_figure

_BLUE, _BLACK, _RED, _GREEN, _PURPLE = COLOURS[:5]
_RHOS = np.linspace(0, 1, 201)


def draw_frame(now: Moment, played: Decision | None) -> Array:
    """RGB pixels of one sub-environment's block, with any decision that was made on it."""
    parts = now.task.parts
    if parts.users and parts.picture.map:
        figure = map_figure(now, played)
    elif parts.users and parts.picture.gains:
        figure = matrix_figure(now, played)
    else:
        figure = _steering_figure(now, played)
    canvas: Any = FigureCanvasAgg(figure)
    figure.set_dpi(80)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def _steering_figure(now: Moment, played: Decision | None) -> Figure:
    picture, oracle = now.task.parts.picture, now.task.parts.oracle
    decision = played or now.constant(0)
    outcome, best = now.play(decision), oracle.decide(now) if oracle else None
    bars = picture.bars(now, outcome) if picture.bars else None
    names = ["vectors", "curve"] if picture.interference else ["curve"]
    if bars and len(bars.values) > 1:
        names.append("bars")
    figure, all_axes = panels(len(names), size=(4, 4))
    figure.set_layout_engine(None)  # so that the panels stand still in a video
    figure.subplots_adjust(0.22 / len(names), 0.29, 0.98, 0.85, 0.28)
    axes = dict(zip(names, all_axes, strict=True))
    of = f", {picture.noun} {picture.shown + 1}" if outcome.sinr.shape[1] > 1 else ""
    if picture.interference:
        _draw_vectors(axes["vectors"], now, picture.interference(now, decision), outcome)
        axes["vectors"].set_title(f"At the user{of}", fontsize=10)
    _draw_curve(axes["curve"], now, decision)
    axes["curve"].set_xlabel(f"Steering factor ρ{of}")
    if oracle and best:
        name = "ρ*" if oracle.is_paper else oracle_label(oracle.kind)
        _mark(axes["curve"], now, best, name, "*", _GREEN)
    if played:
        _mark(axes["curve"], now, played, "agent", "o", _BLUE)
    if picture.bars and bars and "bars" in axes:
        _draw_bars(axes["bars"], bars, picture.noun)
        if oracle and best:
            stars = picture.bars(now, now.play(best)).values[: bars.chosen]
            places = np.arange(len(stars)) + (0 if bars.names else 1)
            name = oracle_label(oracle.kind)
            axes["bars"].plot(places, stars, "*", color=_GREEN, markersize=15, label=name)
    for one in all_axes:
        one.legend(fontsize=8, ncols=2, frameon=False, loc=9, bbox_to_anchor=(0.5, -0.22))
    measure = now.task.measure
    figure_of_block = f"{measure.name} {measure.of(outcome.reward.item()):.2f} {measure.unit}"
    state = figure_of_block.rstrip() if played else "no step yet"
    link = now.link
    powers = f"γ̄ = {link.inr_db.flat[0]:.1f} dB, ξ = {link.power_ratio.flat[0]:.3g}"
    figure.suptitle(f"Block {now.time + 1}: {state}; {powers}", fontsize=min(11, 8 * len(names)))
    return figure


def _draw_vectors(axes: Axes, now: Moment, powers: tuple[Array, Array], outcome: Outcome) -> None:
    """Draw the signals as in the paper's Fig. 2, with all the interferences as one."""
    shown, link = now.task.parts.picture.shown, now.link
    heard, left = (np.sqrt(power[0, shown]) for power in powers)
    desired = np.sqrt(outcome.sinr[0, shown] * (1 + left**2))
    arriving = power_of(link.h10 @ link.macro_precoders).sum(axis=(-2, -1)) * link.macro_power
    along = link.interference[..., 0, :].sum(axis=-1)
    across = np.sqrt(max((arriving / link.interferences - along).flat[shown], 0))
    for name, colour, start, end, dashes in (
        ("desired signal", _BLUE, (0, 0), (desired, 0), "-"),
        ("interference", _RED, (0, 0), (heard, across), "--"),
        ("steering signal", _GREEN, (heard, across), (left, across), "-"),
        ("what remains", _PURPLE, (0, 0), (left, across), "-"),
    ):
        axes.plot([], [], color=colour, linestyle=dashes, label=name)
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1.8, "linestyle": dashes}
        axes.annotate("", end, start, arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0})
    size = 1.1 * max(desired, heard, left, across, 1e-12)
    axes.set(xlim=(-0.06 * size, size), ylim=(-0.06 * size, size))
    axes.set(xlabel="Amplitude along the receive filter", ylabel="Amplitude across it")


def _draw_curve(axes: Axes, now: Moment, decision: Decision) -> None:
    """The block's reward as one stream's ρ varies, and all else stays as it was chosen."""
    shown, copies = now.task.parts.picture.shown, np.zeros(len(_RHOS), int)
    varied = map_record(lambda array: array[copies], decision)
    varied.rho[:, shown] = _RHOS[:, None]
    outcome = now.take(copies).play(varied)
    axes.plot(_RHOS, now.task.measure.of(outcome.reward), color=_BLACK, linewidth=1.2)
    beyond = _RHOS[outcome.fell_back[:, shown]]
    axes.axvspan(beyond.min(initial=1), 1, color=_RED, alpha=0.15, lw=0, label="unaffordable")
    axes.set(xlim=(-0.03, 1.03), ylabel=now.task.measure.label)


def _mark(axes: Axes, now: Moment, decision: Decision, name: str, marker: str, colour: str) -> None:
    height = now.task.measure.of(now.play(decision).reward)
    point = decision.rho[0, now.task.parts.picture.shown].mean(), height
    axes.plot(*point, marker, color=colour, markersize=15 if marker == "*" else 7, label=name)


def _draw_bars(axes: Axes, bars: Bars, noun: str) -> None:
    places = 1 + np.arange(len(bars.values))
    axes.bar(list(bars.names) or places, bars.values, color=_BLUE, label="agent")
    if not bars.names:
        axes.set(xticks=places[:: len(places) // 9 + 1], xlabel=noun.capitalize())
    axes.set(ylim=(-0.05, 1.05), ylabel=bars.label)
