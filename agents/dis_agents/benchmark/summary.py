"""From a benchmark's records to figures over seeds and across tasks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from dis_agents.benchmark.store import Entry, Store
from dis_agents.runs.results import figure, label_in, measure_in
from dis_agents.trainers import ALGORITHMS
from dis_env._utils.arrays import Array
from dis_env.evaluation import NO_ORACLE, USER_FIGURES, interval, student_interval
from dis_env.tasks import Measure

MEASURES = ("se", "regret", "gap_closed", "rho_error", "gain_over_paper", "gain_over_fixed")
USER_MEASURES = (*USER_FIGURES, "percent_of_solver")
_LABELS = {"gradient": "Gradient"}


def measure_of(score: Entry, name: str) -> float | None:
    """One figure of a stored score. A record may lack the users' figures."""
    value: float | None = (
        score["se"] - score["fixed_se"] if name == "gain_over_fixed" else score.get(name)
    )
    return value


class Estimate(NamedTuple):
    """A mean and its 95% interval. What is undefined is NaN."""

    mean: float
    low: float = math.nan
    high: float = math.nan

    def shown_as(self, measure: Measure) -> "Estimate":
        """This estimate of a reward, as the figure that the reward stands for."""
        return Estimate(-self.mean, -self.high, -self.low) if measure.lower_is_better else self

    def text(self, digits: int = 3) -> str:
        mean, low, high = (figure(None if math.isnan(x) else x, digits) for x in self)
        return mean if math.isnan(self.low) else f"{mean} ({low} to {high})"


def over_seeds(values: Sequence[float | None]) -> Estimate:
    """The mean over seeds, with Student's interval."""
    samples = np.array(values, float)
    return Estimate(float(samples.mean()), *student_interval(samples))


def agent_label(agent: str) -> str:
    return _LABELS.get(agent, agent.upper()) if agent in ALGORITHMS else agent


class Row(NamedTuple):
    policy: str
    seeds: int
    """The number of seeds, which is 0 for a baseline."""
    figures: dict[str, Estimate]


class Summary:
    def __init__(self, store: Store) -> None:
        self.baselines = store.baselines()
        self.runs: dict[str, dict[str, list[Entry]]] = {env_id: {} for env_id in self.baselines}
        self.agents: list[str] = []
        order = {name: index for index, name in enumerate(ALGORITHMS)}
        for run in sorted(store.runs(), key=lambda run: order.get(run["agent"], len(order))):
            if run["env_id"] in self.runs:
                self.runs[run["env_id"]].setdefault(run["agent"], []).append(run)
                self.agents += [] if run["agent"] in self.agents else [run["agent"]]

    def oracle_kind(self, env_id: str) -> str:
        return str(self.baselines[env_id]["scores"]["paper"]["oracle_kind"])

    def measure(self, env_id: str) -> Measure:
        return measure_in(self.baselines[env_id]["scores"]["paper"])

    @property
    def with_oracle(self) -> list[str]:
        """The ids that have a gap to close."""
        return [env_id for env_id in self.baselines if self.oracle_kind(env_id) != NO_ORACLE]

    @property
    def without_oracle(self) -> list[str]:
        return [env_id for env_id in self.baselines if self.oracle_kind(env_id) == NO_ORACLE]

    def scores(self, env_id: str) -> dict[str, list[Entry]]:
        """By label, each agent's score on each seed, and then each baseline's."""
        runs = self.runs[env_id]
        found = {agent_label(agent): [run["score"] for run in runs[agent]] for agent in runs}
        for name, score in self.baselines[env_id]["scores"].items():
            text = label_in(score, name)
            found[f"{text} (baseline)" if text in found else text] = [score]
        return found

    def rival(self, env_id: str) -> str | None:
        """The strongest baseline that knows what an agent does, where the task names any."""
        name: str | None = self.baselines[env_id]["scores"]["paper"].get("rival")
        return name

    def gain_over_rival(self, env_id: str, agent: str) -> Estimate:
        return self.gain(env_id, agent, self.rival(env_id) or "paper")

    def gain(self, env_id: str, agent: str, baseline: str) -> Estimate:
        """The gain over seeds. Where each episode's reward is kept, their spread counts too."""
        record, runs = self.baselines[env_id], self.runs[env_id][agent]
        gain = over_seeds([run["score"]["se"] - record["scores"][baseline]["se"] for run in runs])
        if "rewards" not in record or not all("rewards" in run for run in runs):
            return gain
        paired = np.mean([run["rewards"] for run in runs], axis=0) - record["rewards"][baseline]
        half = math.hypot(gain.high - gain.mean, student_interval(paired)[1] - paired.mean())
        return Estimate(gain.mean, gain.mean - half, gain.mean + half)

    def user_measures(self, env_id: str) -> list[str]:
        """The users' figures that any of this id's records hold."""
        scores = [score for seeds in self.scores(env_id).values() for score in seeds]
        return [name for name in USER_MEASURES if any(name in score for score in scores)]

    def user_quantiles(self, env_id: str) -> dict[str, Array]:
        """By label, the users' SE at each of `CDF_LEVELS`, as a mean over seeds."""
        return {
            name: np.mean([score["user_se_quantiles"] for score in seeds], axis=0)
            for name, seeds in self.scores(env_id).items()
            if all("user_se_quantiles" in score for score in seeds)
        }

    def agent_figure(self, env_id: str, agent: str, measure: str) -> Estimate:
        return over_seeds([measure_of(run["score"], measure) for run in self.runs[env_id][agent]])

    def rows(self, env_id: str) -> list[Row]:
        """Every agent and baseline, the highest SE first."""
        kind = self.oracle_kind(env_id)
        shown_once = self.baselines[env_id].get("paper_is_oracle", kind == "exact")
        measures = (*MEASURES, *self.user_measures(env_id))
        rows = [
            Row(label_in(score, name), 0, {m: over_seeds([measure_of(score, m)]) for m in measures})
            for name, score in self.baselines[env_id]["scores"].items()
            if not (name == "paper" and shown_once)
        ]
        rows = list({row.policy: row for row in rows}.values())  # some names play alike
        for agent, runs in self.runs[env_id].items():
            figures = {m: self.agent_figure(env_id, agent, m) for m in measures}
            rows.append(Row(agent_label(agent), len(runs), figures))
        return sorted(rows, key=lambda row: -row.figures["se"].mean)

    def matrices(self) -> dict[str, Array]:
        """The gap closed, (runs, tasks), of each agent that ran on every task with an oracle.

        Where its tasks have different numbers of seeds, each gives its first few.
        """
        matrices = {}
        for agent in self.agents:
            by_task = [self.runs[env_id].get(agent, []) for env_id in self.with_oracle]
            if count := min(map(len, by_task), default=0):
                gaps = [[run["score"]["gap_closed"] for run in runs[:count]] for runs in by_task]
                matrices[agent] = np.array(gaps, float).T
        return matrices


def interquartile_mean(scores: Array) -> Estimate:
    """The interquartile mean of (runs, tasks), with a bootstrap over each task's runs."""
    runs, tasks = scores.shape
    mean = float(stats.trim_mean(scores.ravel(), 0.25))
    if runs < 2 or math.isnan(mean):
        return Estimate(mean)
    picks = np.random.default_rng(0).integers(runs, size=(2000, runs, tasks))
    resampled = scores[picks, np.arange(tasks)].reshape(len(picks), -1)
    return Estimate(mean, *interval(stats.trim_mean(resampled, 0.25, axis=1)))
