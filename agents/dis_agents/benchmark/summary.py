"""From a benchmark's records to figures over seeds and across tasks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from dis_agents.benchmark.pairing import over_episodes, paired, rewards_in
from dis_agents.benchmark.store import Entry, Store
from dis_agents.runs.results import label_in, measure_in
from dis_agents.trainers import ALGORITHMS
from dis_env._utils.arrays import Array
from dis_env.evaluation import NO_ORACLE, Estimate, Sample, interval, over_seeds
from dis_env.tasks import Measure, file_stem

_RESAMPLES = 2000


def agent_label(agent: str) -> str:
    if agent not in ALGORITHMS:
        return agent
    return "Gradient" if agent == "gradient" else agent.upper()


class Row(NamedTuple):
    """An agent with its score on each seed, or a baseline with its one score and no seeds."""

    label: str
    seeds: int
    scores: list[Entry]

    def estimate(self, name: str) -> Estimate:
        """The mean over seeds, with an interval if it can count both them and the episodes."""
        means = [over_episodes(score, name).mean for score in self.scores]
        return over_seeds(means, self.over_episodes(name))

    def over_episodes(self, name: str) -> Estimate:
        """The seeds' average interval over episodes. That of their average is no wider."""
        each = [over_episodes(score, name) for score in self.scores]
        return Estimate(*np.mean(each, axis=0).tolist())


@dataclass(frozen=True)
class Results:
    """One id's records: that of its baselines, and each agent's runs by the agent's name."""

    baselines: Entry
    runs: dict[str, list[Entry]]

    @property
    def env_id(self) -> str:
        return str(self.baselines["env_id"])

    @property
    def name(self) -> str:
        return file_stem(self.env_id).removesuffix("-v0")

    @property
    def paper(self) -> Entry:
        """The score of the paper's method. Every id has one, so it tells what scores are of."""
        return dict(self.baselines["scores"]["paper"])

    @property
    def merged(self) -> Entry:
        """Every key that any score holds. Records that were stored at other times may lack some."""
        scores = [score for row in self.rows() for score in row.scores]
        return {key: value for score in scores for key, value in score.items()}

    @property
    def has_oracle(self) -> bool:
        return bool(self.paper["oracle_kind"] != NO_ORACLE)

    @property
    def measure(self) -> Measure:
        return measure_in(self.paper)

    def agent(self, name: str) -> Row:
        runs = self.runs[name]
        return Row(agent_label(name), len(runs), [run["score"] for run in runs])

    def baseline(self, name: str) -> Row:
        score = self.baselines["scores"][name]
        text = label_in(score, name)
        if text in map(agent_label, self.runs):
            text += " (baseline)"
        return Row(text, 0, [score])

    def rows(self) -> list[Row]:
        """Every agent and baseline, the highest reward first. Two names of one policy show once."""
        names = list(self.baselines["scores"])
        if self.baselines.get("paper_is_oracle", self.paper["oracle_kind"] == "exact"):
            names.remove("paper")
        rows = {row.label: row for row in map(self.baseline, names)}
        every = [*rows.values(), *map(self.agent, self.runs)]
        return sorted(every, key=lambda row: -row.estimate("se").mean)

    def gain(self, agent: str, baseline: str) -> Estimate:
        """An agent's gain over a baseline. The interval counts the seeds and the episodes."""
        runs, level = self.runs[agent], self.baselines["scores"][baseline]["se"]
        own = [one for one in map(rewards_in, runs) if one]
        theirs = rewards_in(self.baselines, baseline)
        if theirs and len(own) == len(runs):
            episodes = (Sample.average(own) - theirs).estimate()
        else:
            # The gain is the difference of two regrets, so its error is at most the sum of theirs.
            one = self.baseline(baseline).over_episodes("regret")
            other = self.agent(agent).over_episodes("regret")
            episodes = Estimate(one.mean - other.mean, one.low - other.high, one.high - other.low)
        return over_seeds([run["score"]["se"] - level for run in runs], episodes)

    def user_quantiles(self) -> dict[str, Array]:
        """By label, the users' SE at each of `CDF_LEVELS`, as a mean over seeds."""
        return {
            row.label: np.mean([score["user_se_quantiles"] for score in row.scores], axis=0)
            for row in self.rows()
            if all("user_se_quantiles" in score for score in row.scores)
        }


class Summary:
    """A folder's results, id by id, and the names of its agents, with our algorithms first."""

    def __init__(self, store: Store) -> None:
        found = {env_id: Results(record, {}) for env_id, record in store.baselines().items()}
        order = {name: index for index, name in enumerate(ALGORITHMS)}
        runs = [run for run in store.runs() if run["env_id"] in found]
        runs.sort(key=lambda run: order.get(run["agent"], len(order)))
        for run in runs:
            task = found[run["env_id"]]
            task.runs.setdefault(run["agent"], []).append(paired(run, task.baselines))
        self.tasks = list(found.values())
        self.with_oracle = [task for task in self.tasks if task.has_oracle]
        self.agents: list[str] = list(dict.fromkeys(run["agent"] for run in runs))

    def matrices(self) -> dict[str, Array]:
        """The gap closed, (runs, tasks), of each agent that ran on every task with an oracle.

        Where its tasks have different numbers of seeds, each gives its first few.
        """
        matrices = {}
        for agent in self.agents:
            by_task = [task.runs.get(agent, []) for task in self.with_oracle]
            if count := min(map(len, by_task), default=0):
                gaps = [[run["score"]["gap_closed"] for run in runs[:count]] for runs in by_task]
                matrices[agent] = np.array(gaps, float).T
        return matrices

    def interquartile_means(self) -> dict[str, tuple[Estimate, int]]:
        """The interquartile mean of each of `matrices`, and its number of seeds."""
        found = {}
        for agent, matrix in self.matrices().items():
            each = [task.agent(agent).over_episodes("gap_closed") for task in self.with_oracle]
            half_widths = np.array([(one.high - one.low) / 2 for one in each])
            found[agent] = interquartile_mean(matrix, half_widths), len(matrix)
        return found


def interquartile_mean(scores: Array, half_widths: Array | float = math.nan) -> Estimate:
    """The interquartile mean of (runs, tasks), with a bootstrap over each task's runs.

    In each resample a task's runs also move together, by a normal error with the half-width of
    that task's interval over episodes.
    """
    runs, tasks = scores.shape
    mean = float(stats.trim_mean(scores.ravel(), 0.25))
    if runs < 2 or math.isnan(mean) or np.isnan(half_widths).any():
        return Estimate(mean)
    rng = np.random.default_rng(0)
    picks = rng.integers(runs, size=(_RESAMPLES, runs, tasks))
    errors = rng.normal(size=(_RESAMPLES, 1, tasks)) * half_widths / stats.norm.ppf(0.975)
    resampled = (scores[picks, np.arange(tasks)] + errors).reshape(_RESAMPLES, -1)
    return Estimate(mean, *interval(stats.trim_mean(resampled, 0.25, axis=1)))
