"""The plots of a run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dis_agents.runs.results import CDF_LEVELS, rho_pairs
from dis_env._utils.arrays import Array
from dis_env._utils.plotting import COLOURS, INR_LABEL, SE_LABEL, panels, save, style
from dis_env.checks import ends
from dis_env.envs import Episodes
from dis_env.evaluation import (
    Agent,
    Evaluator,
    Record,
    baseline_label,
    headline_names,
    oracle_kind,
)
from dis_env.scenario import INR_DB_LIMITS, overlay
from dis_env.tasks import Measure, make_task

_GAIN = "Gain over the best fixed ρ"
_SWEEP_POINTS = 5
_SWEEP_EPISODES, _DIAGNOSED_EPISODES, _PLACED_EPISODES = 40, 100, 1000


def plot_learning_curve(
    path: Path, curve: Sequence[Mapping[str, Any]], validation: Evaluator
) -> None:
    """The SE, and beside it the regret, or without an oracle the gain over the best fixed ρ."""
    figure, (se_axes, other_axes) = panels(2)
    has_oracle = validation.task.parts.oracle is not None
    reference = validation.record("oracle" if has_oracle else "fixed").se.mean()
    sign, measure = -1 if has_oracle else 1, validation.task.measure
    steps = [point["steps"] for point in curve]
    se = np.array([point["se"] for point in curve])
    se_axes.plot(steps, measure.of(se), label="agent", **style(0))
    other_axes.plot(steps, sign * (se - reference), **style(0))
    validation.records(headline_names(validation.task))
    for index, name in enumerate(headline_names(validation.task), start=1):
        if name not in ("ois", validation.task.parts.unsteered):
            level = validation.record(name).se.mean()
            line: dict[str, Any] = style(index) | {"marker": ""}
            se_axes.axhline(measure.of(level), label=baseline_label(validation.task, name), **line)
            if level < reference or not has_oracle:
                other_axes.axhline(sign * (level - reference), **line)
    se_axes.set(xlabel="Training steps", ylabel=f"Validation {measure.label}")
    other = Measure("Validation regret" if has_oracle else _GAIN, measure.unit).label
    other_axes.set(xlabel="Training steps", ylabel=other)
    for axes in (se_axes, other_axes):  # or long counts of steps overlap
        axes.ticklabel_format(axis="x", scilimits=(0, 4))
    if has_oracle and (se < reference).all():
        other_axes.set_yscale("log")
    se_axes.legend(fontsize=8)
    figure.suptitle(validation.env_id)
    save(figure, path)


def draw_rho(axes: Axes, best: Array, learned: Array, kind: str, colour: str) -> None:
    axes.scatter(best, learned, s=4, alpha=0.3, linewidths=0, color=colour, rasterized=True)
    axes.plot([0, 1], [0, 1], color="black", linewidth=0.7, linestyle="--")
    target = "Best known ρ" if kind == "best known" else "Optimal ρ*"
    axes.set(xlabel=target, ylabel="Learned ρ", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))


def plot_rho(path: Path, test: Evaluator, agent: Record) -> None:
    """The agent's ρ against the oracle's, and the users' CDF: whichever the task has."""
    has_rho = test.task.parts.oracle is not None and test.task.controls.steers
    has_users = agent.user_se is not None
    if not (has_rho or has_users):
        return
    figure, axes = panels(2 if has_rho and has_users else 1, size=(4.2, 4.2))
    if has_rho:
        draw_rho(axes[0], *rho_pairs(test, agent, 8000), oracle_kind(test.task), COLOURS[0])
    if has_users:
        records = {"agent": agent} | {
            baseline_label(test.task, name): test.record(name) for name in headline_names(test.task)
        }
        samples = {name: one.user_se for name, one in records.items() if one.user_se is not None}
        draw_cdf(axes[-1], {name: np.quantile(se, CDF_LEVELS) for name, se in samples.items()})
    figure.suptitle(test.env_id)
    save(figure, path)


def plot_regret(path: Path, test: Evaluator, policy: Any) -> None:
    """The figure of the agent's diagnosis. A network's would take too long."""
    if test.task.parts.oracle and not test.task.parts.users:
        episodes = min(test.episodes, _DIAGNOSED_EPISODES)
        few = Evaluator.of_task(test.env_id, test.task, episodes, intervals=False)
        few.diagnose(Agent(policy)).plot(path)


def draw_cdf(axes: Axes, quantiles: Mapping[str, Array]) -> None:
    """Draw each label's distribution, from the users' mean SE at each of `CDF_LEVELS`."""
    for index, (name, se) in enumerate(quantiles.items()):
        dashes = style(index + index // len(COLOURS))["linestyle"]  # a colour's next use differs
        look = style(index) | {"linestyle": dashes}
        axes.plot(se, CDF_LEVELS, label=name, markevery=(index % 10, 10), **look)
    right = 1.1 * max(se[-2] for se in quantiles.values())  # the luckiest user would stretch it
    axes.set(xlabel=f"A user's mean {SE_LABEL}", ylabel="Fraction of users at or below it")
    axes.set(xlim=(-0.02 * right, right) if right > 0 else None, ylim=(0, 1))
    axes.legend(fontsize=8, loc="lower right")


def plot_se_against_inr(path: Path, test: Evaluator, policy: Any) -> None:
    """Plot the same channels at each γ̄, over the trained range or 10 dB around a fixed one."""
    settings = test.task.scenario.to_mapping()
    if "geometry" in settings:
        sample = Episodes(test.task, min(test.episodes, _PLACED_EPISODES))
        sample.reset(range(sample.copies))
        low, high = np.quantile(sample.now.link.inr_db, [0.05, 0.95])
        ratios = np.quantile(sample.now.link.power_ratio, [0.05, 0.95])
        settings = overlay(settings, {"power_ratio": ratios})
    elif "inr_db" in settings:
        low, high = ends(settings["inr_db"])
    else:  # the task sets its powers in a way of its own
        return
    if low == high:
        low, high = np.clip([low - 10, high + 10], *INR_DB_LIMITS)
    points = np.linspace(low, high, _SWEEP_POINTS)
    episodes = min(_SWEEP_EPISODES, test.episodes)
    measure, names = test.task.measure, headline_names(test.task)
    means = []
    for inr_db in points:
        task = make_task(test.env_id, settings | {"inr_db": inr_db})
        records = Evaluator.of_task(test.env_id, task, episodes, intervals=False).records(
            ["fixed", Agent(policy), *names]
        )
        means.append([record.se.mean() for record in records])
    fixed, *curves = np.transpose(means)
    figure, (se_axes, gain_axes) = panels(2)
    for index, (name, se) in enumerate(zip(["agent", *names], curves, strict=True)):
        se_axes.plot(points, measure.of(se), label=baseline_label(test.task, name), **style(index))
        if name != test.task.parts.unsteered:  # it would flatten the rest
            gain_axes.plot(points, se - fixed, **style(index))
    se_axes.set(xlabel=INR_LABEL, ylabel=measure.label)
    gain_axes.set(xlabel=INR_LABEL, ylabel=Measure(_GAIN, measure.unit).label)
    se_axes.legend(fontsize=8)
    figure.suptitle(test.env_id)
    save(figure, path)
