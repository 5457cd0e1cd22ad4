"""The figure of a diagnosis."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dis_env._utils.arrays import Array, divide
from dis_env._utils.plotting import COLOURS, as_text, grid, save, style
from dis_env.core.records import Measure
from dis_env.evaluation.critics import ALONG

_MOST_POINTS = 4000
_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}


def draw(path: Path, found: Any, blocks: dict[str, Array], names: tuple[str, ...]) -> None:
    """Write the panels that apply to a `Diagnosis`, given its examined blocks."""
    has_critic = not np.isnan(found.critic_rank_correlation)
    has_steps = bool(found.regret_by_step.size)
    count = sum([bool(found.causes), has_steps, bool(found.regret_by), True, has_critic])
    figure, panels = grid(count, size=(3.3, 3.2))
    regret = as_text(Measure("Mean regret", found.score.reward_unit).label)
    if found.causes:
        axes, shares = panels.pop(0), 100 * np.array(list(found.causes.values()))
        axes.barh(list(found.causes), shares, color=COLOURS[0])
        axes.set_xlabel("Share of the regret (%)")
        axes.invert_yaxis()
    if has_steps:
        axes = panels.pop(0)
        axes.plot(found.regret_by_step, color=COLOURS[0], linewidth=1.2)
        axes.set(xlabel="Step of the episode", ylabel=regret)
        axes.axhline(0, color="grey", linewidth=0.6)
    if found.regret_by:
        axes = panels.pop(0)
        for index, (name, groups) in enumerate(found.regret_by.items()):
            axes.plot(*groups.T, label=name, **style(index))
        axes.set(xlabel="Level over the noise (dB)", ylabel=regret)
        axes.axhline(0, color="grey", linewidth=0.6)
        axes.legend(ncols=2, **_ABOVE)
    _draw_actions(panels.pop(0), blocks, names)
    if has_critic:
        _draw_critic(panels.pop(0), blocks, names)
    save(figure, path)


def _draw_actions(axes: Axes, blocks: dict[str, Array], names: tuple[str, ...]) -> None:
    every = blocks["action"].size // _MOST_POINTS + 1
    is_rho = np.array([name.endswith("rho") for name in names])
    for label, entries, colour in ("ρ", is_rho, COLOURS[0]), ("power", ~is_rho, COLOURS[2]):
        if entries.any():
            best, own = (blocks[name][::every, entries] for name in ("oracle_action", "action"))
            axes.scatter(best, own, 5, colour, alpha=0.3, linewidths=0, rasterized=True)
            axes.plot([], [], "o", color=colour, label=label)
    axes.plot([-1, 1], [-1, 1], color="black", linewidth=0.7, linestyle="--")
    axes.set(xlabel="The oracle's action, −1 to 1", ylabel="The policy's action, −1 to 1")
    axes.legend(ncols=2, **_ABOVE)


def _draw_critic(axes: Axes, blocks: dict[str, Array], names: tuple[str, ...]) -> None:
    """The critic and the reward along one entry, on the block of the median rank correlation."""
    ranks = blocks["rank_correlation"]
    block = np.nanargmin(np.abs(ranks - np.nanmedian(ranks)))
    entry = blocks["entry"][block]
    for index, name in enumerate(("critic", "reward")):
        values = blocks[f"{name}_along"][block]
        scaled = divide(values - values.min(), np.full(len(values), np.ptp(values)))
        axes.plot(ALONG, scaled, label=name, markevery=5, **style(index))
    axes.axvline(blocks["action"][block, entry], color=COLOURS[2], linestyle=":", label="policy")
    axes.set(xlabel=f"One action\n({as_text(names[entry])})", ylabel="Value on one block, rescaled")
    axes.legend(ncols=3, columnspacing=0.8, handlelength=1.5, **_ABOVE)
