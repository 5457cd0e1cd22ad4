"""The report's plots."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dis_agents.benchmark.summary import Results, Summary, agent_label
from dis_agents.runs.plots import draw_cdf, draw_rho
from dis_agents.trainers import ALGORITHMS
from dis_env._utils.arrays import Array
from dis_env._utils.plotting import as_text, draw_estimates, grid, panels, shared_legend, style
from dis_env.evaluation import student_estimate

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


def _on_a_grid(curves: list[dict[str, Any]], against: str, measure: str) -> tuple[Array, Array]:
    """The points that all the curves span, and each curve's values there, (curves, points)."""
    first, last = max(c[against][0] for c in curves), min(c[against][-1] for c in curves)
    x = np.unique(np.linspace(first, max(first, last), 60))
    return x, np.array([np.interp(x, c[against], np.array(c[measure], float)) for c in curves])


def _curves(task: Results, against: str) -> dict[str, list[dict[str, Any]]]:
    """Each seed's curve, of the agents whose curves all have this column."""
    found = {}
    for agent, runs in task.runs.items():
        curves = [run["training"]["curve"] for run in runs if "training" in run]
        if curves and all(against in curve for curve in curves):
            found[agent] = curves
    return found


def _draw_curves(axes: Axes, task: Results, agents: list[str], against: str) -> None:
    """Each agent's validation curve against "steps" or "seconds", with its interval over seeds."""
    for agent, curves in _curves(task, against).items():
        x, y = _on_a_grid(curves, against, "gap_closed" if task.has_oracle else "se")
        if against == "steps":
            x = x / 1e6
        if not task.has_oracle:
            y = task.measure.of(y)
        versions = {run["measured_against"] for run in task.runs[agent]}
        others = sorted(versions - {task.paper["oracle_version"]})
        label = agent_label(agent) + "".join(f", oracle version {n}" for n in others)
        look = _look(agents, agent, marker="" if len(x) > 1 else "o")
        draw_estimates(axes, x, [student_estimate(seeds) for seeds in y.T], label, look)
    unit = "Million training steps" if against == "steps" else "Seconds of training"
    axes.set(xlabel=unit, ylabel=f"Validation {task.measure.label}", xlim=(0, None))
    if task.has_oracle:
        _scale_to_gaps(axes)


def _scale_to_gaps(axes: Axes) -> None:
    """Show 0 to 1 and every mean. Below −1, where training may start, the axis is logarithmic."""
    means = np.hstack([0, 1, *(line.get_ydata() for line in axes.lines)])
    lowest, highest = np.nanmin(means), np.nanmax(means)
    if lowest < -1:
        axes.set_yscale("symlog", linthresh=1, linscale=2)
        ticks = [-1000, -100, -10, -3, -1, -0.5, 0, 0.5, 1]
        axes.set_yticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks])
        highest *= 1.3  # room above 1, where the axis is logarithmic too
    axes.set(ylabel="Validation gap closed", ylim=(1.05 * lowest - 0.05, highest + 0.05))


def learning_curves(task: Results, agents: list[str]) -> Figure | None:
    """The curves against the steps and against the seconds, as far as any agent has them."""
    columns = [against for against in ("steps", "seconds") if _curves(task, against)]
    if not columns:
        return None
    figure, all_axes = panels(len(columns))
    for axes, against in zip(all_axes, columns, strict=True):
        _draw_curves(axes, task, agents, against)
    return shared_legend(figure)


def users_cdf(task: Results) -> Figure | None:
    quantiles = {_text(name): se for name, se in task.user_quantiles().items()}
    if not quantiles:
        return None
    figure, (axes,) = panels(size=(7, 4))
    draw_cdf(axes, quantiles)
    return figure


def learned_rho(task: Results, agents: list[str]) -> Figure | None:
    """Each agent's ρ against the oracle's, over all its seeds."""
    steering = {
        name: runs for name, runs in task.runs.items() if any(run["rho_pairs"][0] for run in runs)
    }
    if not steering:
        return None
    figure, all_axes = grid(len(steering), size=(3, 2.9))
    for axes, (agent, runs) in zip(all_axes, steering.items(), strict=True):
        best, learned = np.hstack([run["rho_pairs"] for run in runs])
        colour = str(_look(agents, agent)["color"])
        draw_rho(axes, best, learned, task.paper["oracle_kind"], colour)
        axes.set_title(_text(agent)[:40], fontsize=10)
    return figure
