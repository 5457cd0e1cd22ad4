"""The earlier names, until their last users have moved to `Evaluator`."""

from typing import Any

from dis_env.core.registry import make_task
from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.evaluator import Evaluator
from dis_env.evaluation.intervals import surely_below as surely_below


class Trial(Evaluator):
    def __init__(self, env_id: str, task: Any, episodes: int | None, seed: int) -> None:
        self._settings, self._threads = task.scenario.to_mapping(), None
        self._open(env_id, task, episodes, seed, True)

    def adapt(self, policy: Any, **how: Any) -> Any:
        return Agent(policy) if callable(policy) else super().adapt(policy, **how)

    play = Evaluator.records

    @property
    def fixed(self) -> Any:
        return None, self.record("fixed").se


def open_trial(env_id: str, episodes: int | None, seed: int, settings: Any) -> Trial:
    task = make_task(env_id, {**settings, "split": settings.get("split") or "test"})
    return Trial(env_id, task, episodes, seed)
