"""From a benchmark's records to figures over seeds and across tasks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from dis_agents.benchmark.store import Entry, Store
from dis_agents.hyperparameters import ALGORITHMS
from dis_agents.runs.results import figure
from dis_env.arrays import Array
from dis_env.evaluation.baselines import label
from dis_env.evaluation.score import interval

MEASURES = ("se", "regret", "gap_closed", "rho_error", "gain_over_paper")


class Estimate(NamedTuple):
    """A mean and its 95% interval. What is undefined is NaN."""

    mean: float
    low: float = math.nan
    high: float = math.nan

    def text(self, digits: int = 3) -> str:
        mean, low, high = (figure(None if math.isnan(x) else x, digits) for x in self)
        return mean if math.isnan(self.low) else f"{mean} ({low} to {high})"


def over_seeds(values: Sequence[float | None]) -> Estimate:
    """With Student's interval."""
    samples = np.array(values, float)
    if len(samples) < 2:
        return Estimate(float(samples.mean()))
    half = stats.t.ppf(0.975, len(samples) - 1) * samples.std(ddof=1) / math.sqrt(len(samples))
    return Estimate(float(samples.mean()), samples.mean() - half, samples.mean() + half)


def agent_label(agent: str) -> str:
    return agent.upper() if agent in ALGORITHMS else agent


class Row(NamedTuple):
    policy: str
    seeds: int
    """0 for a baseline."""
    figures: dict[str, Estimate]


class Summary:
    def __init__(self, store: Store) -> None:
        self.baselines = store.baselines()
        self.runs: dict[str, dict[str, list[Entry]]] = {env_id: {} for env_id in self.baselines}
        self.agents: list[str] = []
        for run in store.runs():
            if run["env_id"] in self.runs:
                self.runs[run["env_id"]].setdefault(run["agent"], []).append(run)
                self.agents += [] if run["agent"] in self.agents else [run["agent"]]

    def oracle_kind(self, env_id: str) -> str:
        return str(self.baselines[env_id]["scores"]["oracle"]["oracle_kind"])

    def agent_figure(self, env_id: str, agent: str, measure: str) -> Estimate:
        return over_seeds([run["score"][measure] for run in self.runs[env_id][agent]])

    def rows(self, env_id: str) -> list[Row]:
        """Every agent and baseline, the highest SE first."""
        kind = self.oracle_kind(env_id)
        rows = [
            Row(label(name, kind), 0, {m: over_seeds([score[m]]) for m in MEASURES})
            for name, score in self.baselines[env_id]["scores"].items()
            if (name, kind) != ("paper", "exact")
        ]
        for agent, runs in self.runs[env_id].items():
            figures = {m: self.agent_figure(env_id, agent, m) for m in MEASURES}
            rows.append(Row(agent_label(agent), len(runs), figures))
        return sorted(rows, key=lambda row: -row.figures["se"].mean)

    def matrices(self) -> dict[str, Array]:
        """The gap closed, (runs, tasks), of each agent that ran on every task.

        Where its tasks have different numbers of seeds, each gives its first few.
        """
        matrices = {}
        for agent in self.agents:
            by_task = [runs.get(agent, []) for runs in self.runs.values()]
            if count := min(map(len, by_task)):
                gaps = [[run["score"]["gap_closed"] for run in runs[:count]] for runs in by_task]
                matrices[agent] = np.array(gaps, float).T
        return matrices


def interquartile_mean(scores: Array) -> Estimate:
    """Of (runs, tasks), with a bootstrap that resamples the runs within each task."""
    runs, tasks = scores.shape
    mean = float(stats.trim_mean(scores.ravel(), 0.25))
    if runs < 2 or math.isnan(mean):
        return Estimate(mean)
    picks = np.random.default_rng(0).integers(runs, size=(2000, runs, tasks))
    resampled = scores[picks, np.arange(tasks)].reshape(len(picks), -1)
    return Estimate(mean, *interval(stats.trim_mean(resampled, 0.25, axis=1)))
