"""The report's plots."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dis_agents.benchmark.summary import Results, Summary, agent_label
from dis_agents.runs.plots import draw_cdf, draw_rho
from dis_agents.trainers import ALGORITHMS
from dis_env._utils.arrays import Array
from dis_env._utils.plotting import as_text, panels, style

_STYLES = (0, 2, 3, 4, 5, 6, 7)  # black is for the paper's method


def _look(agents: list[str], agent: str, **changes: Any) -> dict[str, Any]:
    """An algorithm looks the same in every report, whichever others ran."""
    index = list(dict.fromkeys([*ALGORITHMS, *agents])).index(agent)
    return style(_STYLES[index % len(_STYLES)]) | changes


def _text(agent: str) -> str:
    return as_text(agent_label(agent))


def overview(summary: Summary) -> Figure:
    """Each seed's gap closed on each task with an oracle, beside the paper's method."""
    tasks = summary.with_oracle
    figure, (axes,) = panels(size=(8, 1.3 + 0.42 * len(tasks)))
    papers = [task.paper["gap_closed"] for task in tasks]
    rows = np.arange(len(papers))
    axes.barh(rows, np.array(papers, float), 0.7, color="#dddddd", label=" paper's method")
    for index, agent in enumerate(summary.agents):
        shift = 0.6 * ((index + 0.5) / len(summary.agents) - 0.5)
        points = [
            (run["score"]["gap_closed"], row + shift)
            for row, task in enumerate(tasks)
            for run in task.runs.get(agent, [])
        ]
        look = _look(summary.agents, agent, linestyle="", markersize=6)
        axes.plot(*np.array(points, float).reshape(-1, 2).T, label=_text(agent), **look)
    axes.set_yticks(rows, [task.name for task in tasks])
    axes.invert_yaxis()
    axes.set_xlabel("Gap closed: 0 is the best fixed ρ, 1 the oracle or best known")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def on_a_grid(curves: list[dict[str, Any]], against: str, measure: str) -> tuple[Array, Array]:
    """The points that all the curves span, and each curve's values there, (curves, points)."""
    first, last = max(c[against][0] for c in curves), min(c[against][-1] for c in curves)
    x = np.unique(np.linspace(first, max(first, last), 60))
    return x, np.array([np.interp(x, c[against], np.array(c[measure], float)) for c in curves])


def draw_curves(axes: Axes, task: Results, agents: list[str], against: str) -> None:
    """Each agent's mean validation curve with its seeds' range, against "steps" or "seconds"."""
    measure = "gap_closed" if task.has_oracle else "se"
    for agent, runs in task.runs.items():
        curves = [run["training"]["curve"] for run in runs if "training" in run]
        if curves and all(against in curve for curve in curves):
            x, y = on_a_grid(curves, against, measure)
            if against == "steps":
                x = x / 1e6
            if not task.has_oracle:
                y = task.measure.of(y)
            look = _look(agents, agent, marker="" if len(x) > 1 else "o")
            others = {run["measured_against"] for run in runs} - {task.paper["oracle_version"]}
            label = _text(agent) + "".join(f", oracle version {n}" for n in sorted(others))
            axes.plot(x, y.mean(axis=0), label=label, **look)
            axes.fill_between(x, y.min(axis=0), y.max(axis=0), color=look["color"], alpha=0.2, lw=0)
    unit = "Million training steps" if against == "steps" else "Seconds of training"
    axes.set(xlabel=unit, ylabel=f"Validation {task.measure.label}", xlim=(0, None))
    if task.has_oracle:
        axes.set(ylabel="Validation gap closed", ylim=(0, 1.05))
    if axes.lines:
        axes.legend(fontsize=8, loc="lower right")


def users_cdf(task: Results) -> Figure:
    figure, (axes,) = panels(size=(7, 4))
    draw_cdf(axes, {_text(name): se for name, se in task.user_quantiles().items()})
    return figure


def task_plots(task: Results, agents: list[str]) -> Figure:
    """Learning curves, and each agent's ρ against the oracle's, over all its seeds."""
    steering = {
        name: runs for name, runs in task.runs.items() if any(run["rho_pairs"][0] for run in runs)
    }
    columns = 4 if len(steering) < 3 else 5
    figure, axes = panels(columns, 1 + (len(steering) + 1) // columns, size=(3, 2.9))
    draw_curves(axes[0], task, agents, "steps")
    draw_curves(axes[1], task, agents, "seconds")
    for one, (agent, runs) in zip(axes[2:], steering.items(), strict=False):
        best, learned = np.hstack([run["rho_pairs"] for run in runs])
        colour = str(_look(agents, agent)["color"])
        draw_rho(one, best, learned, task.paper["oracle_kind"], colour)
        one.set_title(_text(agent)[:40], fontsize=10)
    for unused in axes[2 + len(steering) :]:
        unused.set_visible(False)
    return figure
