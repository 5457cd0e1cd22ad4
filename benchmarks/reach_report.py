"""The tables and plots of what reach.py measured."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from reach import SHORT_WMMSE, SOLVERS, TIMED_CELLS, Row

from dis_agents.benchmark.summary import agent_label
from dis_agents.benchmark.tables import Table
from dis_agents.runs.results import figure
from dis_agents.trainers import ALGORITHMS
from dis_env._utils.plotting import INR_LABEL, SE_LABEL, panels, style
from dis_env.evaluation import label

_STYLES = {"ppo": 0, "sac": 2, "gradient": 3, "paper": 1, "wmmse": 4, "delayed-wmmse": 5}
_STYLES[SHORT_WMMSE] = 6


def task_name(task: str, observation: str) -> str:
    return task if observation == "features" else f"{task}, {observation}"


def _name(policy: str) -> str:
    return agent_label(policy) if policy in ALGORITHMS else label(policy, "best known")


def _where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row.get(key) == wanted[key] for key in wanted)]


def _by_task(rows: Iterable[Row]) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    for row in rows:
        found.setdefault(task_name(row["task"], row["observation"]), []).append(row)
    return found


def _defined(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row.get("gap_closed") is not None]


def _place(row: Row) -> str:
    if row["sweep"] == "power":
        return f"{row['inr_db']} dB"
    return f"K={row['cells']}" if "cells" in row else f"{row['streams']}×{row['interferences']}"


def worst(rows: list[Row]) -> Table:
    """Each agent's lowest gap closed in each sweep, and where."""
    table = [["Task", "Over", *map(agent_label, ALGORITHMS)]]
    for sweep, over in (("power", "γ̄"), ("size", "size")):
        for name, own in _by_task(_where(rows, sweep=sweep)).items():
            cells = []
            for algo in ALGORITHMS:
                played = _where(own, policy=algo)
                if len(played) == 1:
                    cells.append("one size only")
                elif defined := _defined(played):
                    row = min(defined, key=lambda row: row["gap_closed"])
                    cells.append(f"{figure(row['gap_closed'])} at {_place(row)}")
                else:
                    cells.append("")
            table.append([name, over, *cells])
    return table


def _gain(rows: list[Row], algo: str) -> str:
    for row in _where(rows, policy=algo):
        return "{} ({} to {})".format(*(figure(row[f"gain{e}"], 2) for e in ("", "_low", "_high")))
    return ""


def gains(rows: list[Row], sweep: str) -> Table:
    """Paired gains over the solver, in bit/s/Hz."""
    table = [["Task", "Episodes", "Solver", "Its SE", *map(agent_label, ALGORITHMS)]]
    for name, own in _by_task(row for row in _where(rows, sweep=sweep) if "gain" in row).items():
        for cells in dict.fromkeys(row.get("cells") for row in own):
            first, *_ = here = _where(own, cells=cells)
            title = f"{name}, K={cells}" if cells else name
            solver = _name(SOLVERS[first["observation"]]), figure(first["solver_se"], 2)
            found = (_gain(here, algo) for algo in ALGORITHMS)
            table.append([title, f"{first['episodes']:,}", *solver, *found])
    return table


def _timed(rows: list[Row], cells: int) -> dict[str, Row]:
    """By label. The baselines play alike whatever the agents observe, so each stands once."""
    found: dict[str, Row] = {}
    for row in _where(rows, cells=cells):
        if "microseconds" in row:
            seen = row["observation"] if row["policy"] in ALGORITHMS else "features"
            found.setdefault(task_name(_name(row["policy"]), seen), row)
    return found


def times(rows: list[Row]) -> Table:
    columns = [_timed(rows, cells) for cells in TIMED_CELLS]
    table = [["µs a decision", *(f"{cells} cells" for cells in TIMED_CELLS)]]
    for name in dict.fromkeys(name for column in columns for name in column):
        cells = (f"{c[name]['microseconds']:,.1f}" if name in c else "" for c in columns)
        table.append([name, *cells])
    return table


def grid(count: int, size: tuple[float, float] = (3, 2.6)) -> tuple[Figure, list[Axes]]:
    """`count` panels, at most four in a row."""
    columns = min(max(count, 1), 4)
    whole, axes = panels(columns, max(-(-count // columns), 1), size=size)
    for unused in axes[count:]:
        unused.set_visible(False)
    return whole, axes[:count]


def _legend(whole: Figure) -> Figure:
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in whole.axes)
    if found := {name: line for pair in pairs for line, name in pair}:
        whole.legend(found.values(), found, loc="outside upper center", ncols=6, frameon=False)
    return whole


def _curve(axes: Axes, policy: str, x: list[int], values: Any) -> None:
    """From (value, low, high) at each x."""
    mean, low, high = np.array(values, float).T
    look = style(_STYLES[policy])
    axes.plot(x, mean, label=_name(policy), **look)
    axes.fill_between(x, low, high, color=look["color"], alpha=0.15, linewidth=0)


def _log_ticks(axes: Axes, ticks: list[int]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()


def gap_closed(rows: list[Row], sweep: str) -> Figure:
    """Where both M and N vary, a point is the lowest over N."""
    swept = [
        row
        for own in _by_task(_where(rows, sweep=sweep)).values()
        for row in _defined(own)
        if len(_where(own, policy=row["policy"])) > 1  # not tied to one size
    ]
    tasks = _by_task(swept)
    whole, axes = grid(len(tasks))
    for one, (name, own) in zip(axes, tasks.items(), strict=True):
        key = "inr_db" if sweep == "power" else "cells" if "cells" in own[0] else "streams"
        shown = [row for row in own if row["policy"] in (*ALGORITHMS, *SOLVERS.values())]
        for policy in dict.fromkeys(row["policy"] for row in shown):
            x = sorted({row[key] for row in _where(own, policy=policy)})
            groups = (_where(own, policy=policy, **{key: value}) for value in x)
            least = [min(group, key=lambda row: row["gap_closed"]) for group in groups]
            ends = ("gap_closed", "gap_closed_low", "gap_closed_high")
            _curve(one, policy, x, [[row[end] for end in ends] for row in least])
        ticks = sorted({row[key] for row in own})
        if key == "cells":
            _log_ticks(one, ticks)
        else:
            one.set_xticks(ticks)
        titles = {"inr_db": INR_LABEL, "cells": "Cells", "streams": "M, at the worst N"}
        lowest = min((row["gap_closed"] for row in shown), default=1)
        highest = max((row["gap_closed"] for row in shown), default=1)
        limits = np.clip(lowest - 0.03, 0, 0.9), max(highest, 1) + 0.01
        one.set(xlabel=titles[key], ylabel="Gap closed", ylim=limits)
        one.set_title(name, fontsize=10)
    return _legend(whole)


def gain_over_solver(rows: list[Row]) -> Figure:
    tasks = _by_task(row for row in _where(rows, sweep="size") if "gain" in row)
    whole, axes = grid(len(tasks), size=(4.6, 3.2))
    for one, (name, own) in zip(axes, tasks.items(), strict=True):
        for algo in ALGORITHMS:
            if played := _where(own, policy=algo):
                ends = ("gain", "gain_low", "gain_high")
                percent = [[100 * row[end] / row["solver_se"] for end in ends] for row in played]
                _curve(one, algo, [row["cells"] for row in played], percent)
        one.axhline(0, color="black", linewidth=0.8)
        _log_ticks(one, sorted({row["cells"] for row in own}))
        solver = _name(SOLVERS[own[0]["observation"]])
        one.set(xlabel="Cells", ylabel=f"Gain over {solver} (%)")
        one.set_title(name, fontsize=10)
    return _legend(whole)


def se_against_time(rows: list[Row]) -> Figure:
    timed = {cells: found for cells in TIMED_CELLS if (found := _timed(rows, cells))}
    whole, axes = grid(len(timed), size=(4, 3.4))
    for one, (cells, found) in zip(axes, timed.items(), strict=True):
        for name, row in found.items():
            look = style(_STYLES.get(row["policy"], 7)) | {"linestyle": "", "markersize": 8}
            if row["policy"] not in ALGORITHMS or row["observation"] == "features":
                look["markerfacecolor"] = look["color"]
            one.plot(row["microseconds"], row["se"], label=name, **look)
        one.set(xscale="log", xlabel="µs a decision", ylabel=f"Sum {SE_LABEL}")
        one.set_title(f"HetNet, {cells} cells", fontsize=10)
    return _legend(whole)
