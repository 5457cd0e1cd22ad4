"""What the benchmark measures of a policy, as plain JSON values."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dis_agents.runs.results import against_paper, rho_pairs
from dis_env.checks import ends
from dis_env.envs.episodes import Episodes
from dis_env.evaluation.baselines import headline_names
from dis_env.evaluation.scoring import open_trial
from dis_env.evaluation.trial import Trial, agent_rule
from dis_env.scenario import INR_DB_LIMITS, POWER_RATIO_LIMITS

_OUTSIDE_EPISODES = 100
_RHO_PAIRS = 300
_TIMED_BATCH = 256


def measure_policy(policy: Any, test: Trial) -> dict[str, Any]:
    record = test.record(policy)
    pairs = np.array(rho_pairs(test, record, _RHO_PAIRS), float)
    return {
        "score": against_paper(test, record),
        "outside": _outside(test, policy),
        "microseconds": _decision_times(test, lambda: agent_rule(test.task, policy)),
        "rho_pairs": pairs.round(3).tolist(),
    }


def measure_baselines(env_id: str, episodes: int, settings: Mapping[str, Any]) -> dict[str, Any]:
    test = open_trial(env_id, episodes, 0, {**settings, "split": "test"})
    names = dict.fromkeys([*headline_names(test.task), "paper"])
    return {
        "env_id": env_id,
        "episodes": episodes,
        "settings": dict(settings),
        "scores": {name: against_paper(test, name) for name in names},
        "outside": _outside(test, "paper"),
        "microseconds": _decision_times(test, lambda: test.task.oracle_levels),
    }


def _outside(test: Trial, policy: Any) -> dict[str, dict[str, Any]]:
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
        trial = open_trial(test.env_id, min(_OUTSIDE_EPISODES, test.episodes), 0, settings)
        score = trial.score(policy).to_dict()
        scores[side] = {key: score[key] for key in ("se", "regret", "gap_closed")}
    return scores


def _decision_times(test: Trial, new_rule: Callable[[], Any]) -> dict[str, float]:
    """The median time for a decision from the block's features, alone and within a batch."""
    times = {}
    for name, copies in (("alone", 1), ("batched", _TIMED_BATCH)):
        episodes, rule, seconds = Episodes(test.task, copies), new_rule(), []
        episodes.reset(range(copies))
        for _ in range(7):
            start = time.perf_counter()
            rule(episodes.blocks)
            seconds.append(time.perf_counter() - start)
        times[name] = round(1e6 * float(np.median(seconds)) / copies, 3)
    return times
