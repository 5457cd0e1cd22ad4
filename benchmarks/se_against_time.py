"""The reward of solvers and agents in a network, against the time that one decision takes."""

import textwrap
import time
import timeit
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import dis_agents
from dis_agents.benchmark.measures import timed_decision
from dis_agents.benchmark.summary import agent_label
from dis_agents.trainers import ALGORITHMS
from dis_env._utils.output import write_csv
from dis_env._utils.plotting import grid, save, shared_legend, style
from dis_env.core.parts import Rule
from dis_env.core.records import Decision
from dis_env.evaluation import Agent, Evaluator, rules
from dis_env.phy.hetnet import send
from dis_env.solvers.lanes import in_lanes, solve
from dis_env.solvers.weighted_mmse import MOMENTUM, Variant, iterate
from dis_env.tasks import Moment
from dis_env.tasks.networks.baselines import Baselines

CASES = [
    *(("HetNet", cells, episodes) for cells, episodes in ((8, 1024), (32, 128), (128, 32))),
    *(("PracticalHetNet", cells, 8192 // cells) for cells in (4, 8, 16, 32)),
    ("TrafficHetNet", 8, 64),
]
"""Each panel's task, cells and episodes."""
_TIMED_PATHS = 2**16


def polished(baselines: Baselines, agent: Rule, now: Moment) -> Decision:
    """An agent's action, followed by ten iterations of WMMSE with momentum."""
    rho, fractions = agent(now)
    sent = send(now.block, rho[..., 0], fractions)
    start = np.stack([sent.steering, np.sqrt(sent.data)], axis=1)
    (found,) = solve(
        baselines.known(now),
        np.ones(fractions.shape),
        lambda problem: iterate(problem, in_lanes(start[problem.rows])[:, None], 10, MOMENTUM)[0],
    )
    return baselines.decision(now, found)


def methods(test: Evaluator) -> Iterator[tuple[str, str, Rule, bool]]:
    """Each method's family, its budget, its rule, and whether it needs the observation."""
    baselines, known = Baselines(test.task), rules(test.task)
    plain = test.env_id == "DIS/HetNet-v0"
    families = {} if "max-weight" in known else {"WMMSE": (0.0, 1)}
    if plain:
        families |= {"WMMSE, momentum": (MOMENTUM, 1), "WMMSE, 4 starts": (MOMENTUM, 4)}
    for family, rest in families.items():
        for count in (3, 10, 32, 100):
            yield (
                family,
                f"{count} iterations",
                partial(baselines.wmmse, Variant(count, *rest)),
                False,
            )
    if "max-weight" in known:
        yield "max-weight", "", known["max-weight"], False
    for count in () if plain else (3, 6, 12, 25, 50):
        yield "ascent", f"{count} steps", partial(baselines.ascent, steps=count), False
    yield "search", "", known["oracle"], False
    for algo in ALGORITHMS:
        policy = dis_agents.pretrained(test.env_id, algo, cells=test.task.scenario.cells)
        agent = Agent(policy).rule(test.task)
        yield agent_label(algo), "", agent, True
        if algo == "gradient" and plain:
            yield "hybrid: Gradient, then WMMSE", "", partial(polished, baselines, agent), True


def microseconds(test: Evaluator, rule: Rule, observes: bool) -> float:
    """The least CPU time for a decision from the channels on, in the better of two batches."""
    most, times = min(_TIMED_PATHS // test.task.scenario.cells**2, 256), []
    for copies in {16, max(most, 1)}:
        decide = timed_decision(test, rule, copies, observes)
        seconds = [timeit.timeit(decide, timer=time.process_time, number=1)]
        while sum(seconds) < 0.2 and len(seconds) < 9:
            seconds.append(timeit.timeit(decide, timer=time.process_time, number=1))
        times.append(1e6 * min(seconds) / copies)
    return min(times)


def se_against_time(folder: Path) -> None:
    figure, panels = grid(len(CASES), (3.6, 3))
    rows: list[dict[str, Any]] = []
    looks: dict[str, int] = {}
    for axes, (task, cells, episodes) in zip(panels, CASES, strict=True):
        horizon, base = (100, "max-weight") if "Traffic" in task else (1, "wmmse")
        test = Evaluator(f"DIS/{task}-v0", episodes, cells=cells, horizon=horizon)
        curves: dict[str, list[tuple[float, float]]] = {}
        with warnings.catch_warnings(action="ignore", category=dis_agents.OutsideTrainingWarning):
            for family, budget, rule, observes in methods(test):
                se = test.follow(rule).se
                gain, cost = se - test.record(base).se, microseconds(test, rule, observes)
                curves.setdefault(family, []).append((cost, test.task.measure.of(se.mean())))
                figures = {"microseconds": cost, "reward": se.mean(), "gain": gain.mean()}
                figures["gain_standard_error"] = gain.std(ddof=1) / np.sqrt(episodes)
                about = {"task": task, "cells": cells, "episodes": episodes, "gain_over": base}
                about |= {"method": family, "budget": budget}
                rows.append(about | {name: round(float(x), 2) for name, x in figures.items()})
        for family, points in curves.items():
            index = looks.setdefault(family, len(looks))
            look = style(index) | {"marker": "os^vDP*Xph"[index]}
            look |= {"color": "#882255"} if family == "ascent" else {}  # the palette has run out
            look |= {"linestyle": "", "markersize": 8} if len(points) == 1 else {}
            axes.plot(*np.transpose(points), label=family, **look)
        label = textwrap.fill(test.task.measure.label, 26)
        axes.set(xscale="log", xlabel="µs a decision", ylabel=label)
        axes.tick_params("x", which="minor", labelbottom=False)
        axes.set_xlim(min(axes.get_xlim()[0], 10 ** np.floor(np.log10(axes.get_xlim()[1]) - 1)))
        axes.set_title(f"{task}, {cells} cells", fontsize=10)
    write_csv(folder / "se-time.csv", rows)
    save(shared_legend(figure), folder / "se-time.png")
