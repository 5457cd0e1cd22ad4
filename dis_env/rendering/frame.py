"""One block as a picture: the signals as vectors, the SE against ρ, and the power."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg

from dis_env.arrays import Array, power_of
from dis_env.envs.blocks import Blocks
from dis_env.envs.task import Info, Task
from dis_env.evaluation.baselines import label
from dis_env.plotting import COLOURS, SE_LABEL, panels

_BLUE, _BLACK, _RED, _GREEN, _PURPLE = COLOURS[:5]
_RHOS = np.linspace(0, 1, 201)


def draw_frame(task: Task, block: Blocks, levels: Array | None) -> Array:
    """RGB pixels of one copy's block. `levels` is what was played on it, if anything yet."""
    acted = levels is not None
    if levels is None:
        levels = task.nominal(np.zeros((1, task.rho_size)))
    se, info = task.play(block, levels)
    best = task.oracle_levels(block)
    count = info["sinr"].shape[1]
    noun = "cell" if task.cells > 1 else "stream"
    shown = task.cells - 1  # the strongest stream, or the cell that hears all the others
    third = count > 1 or "power" in info
    figure, axes = panels(2 + third, size=(4, 4))
    figure.set_layout_engine(None)  # so that the panels stand still in a video
    figure.subplots_adjust(0.22 / len(axes), 0.29, 0.98, 0.85, 0.28)
    of = f", {noun} {shown + 1}" if count > 1 else ""
    _draw_vectors(axes[0], task, block, levels, info, shown)
    axes[0].set_title(f"At the user{of}", fontsize=10)
    _draw_curve(axes[1], task, block, levels, best, shown, acted)
    axes[1].set_xlabel(f"Steering factor ρ{of}")
    if third:
        _draw_power(axes[2], task, block, info, task.play(block, best)[1], noun)
    for one in axes:
        one.legend(fontsize=8, ncols=2, frameon=False, loc=9, bbox_to_anchor=(0.5, -0.22))
    state = f"SE {se.item():.2f} bit/s/Hz" if acted else "not yet played"
    powers = f"γ̄ = {block['inr_db'].item():.1f} dB, ξ = {block['power_ratio'].item():.3g}"
    figure.suptitle(f"Block {block.time + 1}: {state}; {powers}", fontsize=11)
    canvas: Any = FigureCanvasAgg(figure)
    figure.set_dpi(80)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def _draw_vectors(
    axes: Axes, task: Task, block: Blocks, levels: Array, info: Info, shown: int
) -> None:
    """As in the paper's Fig. 2. Several interferences are drawn as one of their total power."""
    heard, left = (np.sqrt(power[0, shown]) for power in task.interference_powers(block, levels))
    desired = np.sqrt(info["sinr"][0, shown] * (1 + left**2))
    link = task.link(block)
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


def _draw_curve(
    axes: Axes, task: Task, block: Blocks, levels: Array, best: Array, shown: int, acted: bool
) -> None:
    """The block's SE as one stream's ρ varies, and all else stays as it was played."""
    count = task.scenario.interferences
    own = slice(shown * count, (shown + 1) * count)
    varied = levels.repeat(len(_RHOS), axis=0)
    varied[:, own] = _RHOS[:, None]
    se, info = task.play(block.take(np.zeros(len(_RHOS), int)), varied)
    axes.plot(_RHOS, se, color=_BLACK, linewidth=1.2)
    beyond = _RHOS[info["fell_back"][:, shown]]
    axes.axvspan(beyond.min(initial=1), 1, color=_RED, alpha=0.15, lw=0, label="unaffordable")
    kind = task.oracle.kind
    star = "ρ*" if kind == "exact" else label("oracle", kind)
    marks = [(star, best, "*", _GREEN, 15), ("agent", levels, "o", _BLUE, 7)]
    for name, played, marker, colour, size in marks[: 1 + acted]:
        point = played[0, own].mean(), task.play(block, played)[0]
        axes.plot(*point, marker, color=colour, markersize=size, label=name)
    axes.set(xlim=(-0.03, 1.03), ylabel=SE_LABEL)


def _draw_power(axes: Axes, task: Task, block: Blocks, info: Info, best: Info, noun: str) -> None:
    oracle = label("oracle", task.oracle.kind)
    if "power" in info:
        horizon, peak = task.scenario.horizon, task.scenario.to_mapping()["peak_power"]
        names = ["power / peak", "energy left", "time left"]
        mine = [info["power"][0] / peak, info["energy_left"][0] / horizon]
        axes.bar(names, [*mine, 1 - (block.time + 1) / horizon], color=_BLUE, label="agent")
        axes.plot(0, best["power"] / peak, "*", color=_GREEN, markersize=15, label=oracle)
        axes.set(ylim=(-0.05, 1.05), ylabel="Fraction")
        return
    key = next((name for name in ("shares", "power_fractions") if name in info), None)
    mine_each, best_each = (one[key][0] if key else one["rho"][0].mean(-1) for one in (info, best))
    places = 1 + np.arange(len(mine_each))
    axes.bar(places, mine_each, color=_BLUE, label="agent")
    axes.plot(places, best_each, "*", color=_GREEN, markersize=15, label=oracle)
    axes.set(xticks=places[:: len(places) // 9 + 1], xlabel=noun.capitalize(), ylim=(-0.05, 1.05))
    axes.set_ylabel("Power, over P0" if key else "Mean ρ, as applied")
