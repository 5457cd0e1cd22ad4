"""What the benchmark measures of a policy, as plain JSON values."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from dis_agents.runs.results import rho_pairs, with_gains
from dis_env.checks import ends
from dis_env.envs import Episodes
from dis_env.evaluation import (
    SEEN,
    Agent,
    Evaluator,
    Record,
    headline_names,
    map_arrays,
    single_env,
)
from dis_env.scenario import INR_DB_LIMITS, POWER_RATIO_LIMITS
from dis_env.tasks import Moment, Task, make_task, map_record

_OUTSIDE_EPISODES = 100
_RHO_PAIRS = 300
_TIMED_BATCH, _TIMED_SECONDS = 256, 1.0


class Evaluators:
    """The evaluators of one id, kept while a benchmark runs, so that each baseline is run once."""

    def __init__(self) -> None:
        self._kept: dict[str, Evaluator] = {}

    def of_task(
        self, env_id: str, task: Task, episodes: int, *, quiet: bool = True, intervals: bool = True
    ) -> Evaluator:
        """`Evaluator.of_task`, or an earlier one with the same episodes, observation and action."""
        new = Evaluator.of_task(env_id, task, episodes, quiet=quiet, intervals=intervals)
        if any(other.env_id != new.env_id for other in self._kept.values()):
            self._kept.clear()
        key = f"{new.key} {task.scenario.observation} {task.scenario.action} {intervals}"
        return self._kept.setdefault(key, new)


def measure_policy(
    agent: Agent, test: Evaluator, evaluators: Evaluators, settings: Mapping[str, Any]
) -> dict[str, Any]:
    """A run's figures. The settings are those of its training."""
    (record,) = test.records([agent], scoring=True)
    pairs = np.array(rho_pairs(test, record, _RHO_PAIRS), float)
    with agent.playing(0):
        microseconds = _decision_times(partial(_agent_decision, test, agent))
    return {
        "score": with_gains(test, record) | _split(test, settings),
        "rewards": _rewards(record),
        "piece_rewards": _piece_rewards(record),
        "outside": _outside(test, agent, evaluators),
        "microseconds": microseconds,
        "rho_pairs": pairs.round(3).tolist(),
    }


def measure_baselines(
    env_id: str, episodes: int, settings: Mapping[str, Any], evaluators: Evaluators
) -> dict[str, Any]:
    test = evaluators.of_task(env_id, make_task(env_id, {**settings, "split": "test"}), episodes)
    names = dict.fromkeys([*headline_names(test.task), "paper", "fixed"])
    test.records(list(names), scoring=True)
    oracle = test.task.parts.oracle
    records = {name: test.record(name) for name in (*test.task.parts.rivals, *names)}
    return {
        "env_id": test.env_id,
        "episodes": episodes,
        "settings": dict(settings),
        "scores": {name: with_gains(test, name) | _split(test, settings) for name in names},
        "rewards": {name: _rewards(record) for name, record in records.items()},
        "piece_rewards": {name: _piece_rewards(record) for name, record in records.items()},
        "remarks": test.remarks,
        "outside": _outside(test, "paper", evaluators),
        "microseconds": _decision_times(partial(timed_decision, test, oracle.decide))
        if oracle
        else {},
        "paper_is_oracle": bool(oracle and oracle.is_paper),
    }


def _rewards(record: Record) -> list[float]:
    """Each episode's mean reward, with which a later policy can be paired."""
    return list(record.se.round(5).tolist())


def _piece_rewards(record: Record) -> list[float] | None:
    """The mean reward on each piece of any recorded data."""
    pieces = record.sample().pieces
    return None if pieces is None else list(pieces.round(5).tolist())


def _split(test: Evaluator, settings: Mapping[str, Any]) -> dict[str, str]:
    """The label of a score on data that training, with these settings, was given too."""
    return {"split": SEEN} if settings.get("split") == "all" and test.task.data else {}


def _outside(test: Evaluator, policy: Any, evaluators: Evaluators) -> dict[str, dict[str, Any]]:
    """Scores on the 10 dB below and above each range. A geometry has no such ranges."""
    scenario, scores = test.task.scenario, {}
    if scenario.inr_db is None or scenario.power_ratio is None:
        return {}
    (low, high), (least, most) = ends(scenario.inr_db), ends(scenario.power_ratio)
    for side, name, bounds, limits in (
        ("γ̄ below", "inr_db", (low - 10, low), INR_DB_LIMITS),
        ("γ̄ above", "inr_db", (high, high + 10), INR_DB_LIMITS),
        ("ξ below", "power_ratio", (least / 10, least), POWER_RATIO_LIMITS),
        ("ξ above", "power_ratio", (most, most * 10), POWER_RATIO_LIMITS),
    ):
        settings = scenario.to_mapping() | {name: np.clip(bounds, *limits)}
        task, episodes = make_task(test.env_id, settings), min(_OUTSIDE_EPISODES, test.episodes)
        evaluator = evaluators.of_task(test.env_id, task, episodes, intervals=False)
        score = evaluator.score(policy).to_dict()
        scores[side] = {key: score[key] for key in ("se", "regret", "gap_closed")}
    return scores


def timed_decision(
    test: Evaluator, rule: Callable[[Moment], object], copies: int, observes: bool = False
) -> Callable[[], object]:
    episodes = Episodes(test.task, copies)
    episodes.reset(range(copies))
    now, task = episodes.now, test.task
    channels = map_record(lambda array: array[:, None], now.channels)

    def decide() -> object:
        """All from the channels on: a solver needs the block, and an agent its observation too."""
        block = task.prepare(channels)
        return (task.observe(channels, block) if observes else None), rule(now)

    return decide


def _agent_decision(test: Evaluator, agent: Agent, copies: int) -> Callable[[], object]:
    if agent.open_batch:
        with closing(agent.open_batch(test.task, copies)) as envs:
            observations, _ = envs.reset(seed=0)
        twins = envs.unwrapped.num_envs // copies
        return partial(agent.start(), map_arrays(lambda x: x[: len(x) // twins], observations))
    if agent.wrap is None:
        return timed_decision(test, agent.rule(test.task), copies, observes=True)
    with agent.wrap(single_env(test.env_id, test.task)) as env:
        observation, _ = env.reset(seed=0)
    return partial(agent.start(), map_arrays(lambda part: np.stack([part] * copies), observation))


def _decision_times(decision: Callable[[int], Callable[[], object]]) -> dict[str, float]:
    """The median time for a decision from the block's channels, alone and within a batch."""
    alone = _median_seconds(decision(1))
    copies = _TIMED_BATCH
    if alone * copies > _TIMED_SECONDS:
        copies = max(int(_TIMED_SECONDS / alone), 1)
    batched = _median_seconds(decision(copies)) / copies
    return {"alone": round(1e6 * alone, 3), "batched": round(1e6 * batched, 3)}


def _median_seconds(decide: Callable[[], object]) -> float:
    """The median time of seven calls, or of fewer where they are slow."""
    seconds: list[float] = []
    while len(seconds) < 7 and sum(seconds[1:]) < _TIMED_SECONDS:
        start = time.perf_counter()
        decide()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds[1:]))
