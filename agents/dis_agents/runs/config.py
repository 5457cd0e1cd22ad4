"""All that decides a run."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from dis_agents._utils.formats import plain_settings
from dis_agents._utils.task_modules import address, module_of
from dis_agents.networks import PLAIN
from dis_agents.trainers.trainer import Plan
from dis_env.tasks import Task, file_stem

RUN_KEYS = ("env_id", "algo", "steps", "seed", "episodes", "init_from", "hyperparameters")
"""The keys of a request or a config file that are no settings of the environment."""


class NothingLearnedWarning(UserWarning):
    """A run is too short to change its agent."""


@dataclass(frozen=True)
class RunConfig(Plan):
    """A plan, and the episodes that score it. `resolving.py` makes one."""

    validation_task: Task = field(repr=False, compare=False)
    test_task: Task = field(repr=False, compare=False)
    episodes: int
    """The number of episodes in the final test."""
    init_from: str | None
    """The run, or the word pretrained, that `initial_policy` came from."""

    @property
    def notes(self) -> list[str]:
        """The notes on how its channels were read, of which a split may have its own."""
        tasks = self.task, self.validation_task, self.test_task
        return list(dict.fromkeys(note for task in tasks for note in task.notes))

    @property
    def name(self) -> str:
        track = "-plain" if self.hyperparameters.architecture == PLAIN else ""
        name = f"{file_stem(self.env_id)}-{self.algo}{track}-seed{self.seed}"
        return f"{name}-finetuned" if self.init_from else name

    def to_mapping(self) -> dict[str, Any]:
        """The config as a file holds it, and as another process can resolve it again."""
        run = {name: getattr(self, name) for name in RUN_KEYS if getattr(self, name) is not None}
        run["env_id"] = address(self.env_id, module_of(self.env_id))
        run["hyperparameters"] = self.hyperparameters.to_mapping()
        return run | plain_settings(self.settings)

    def warn_of_unused(self, asked: Iterable[str]) -> None:
        """Warn of each of these hyperparameters that can have no effect on this run."""
        reasons = self.hyperparameters.unused(self.task)
        if self.init_from:
            reasons["initial_rho"] = "the agent starts as init_from left it"
        for name in asked:
            if name in reasons:
                warnings.warn(f"{name} has no effect: {reasons[name]}.", stacklevel=1)

    def warn_if_too_short(self) -> None:
        idle = self.hyperparameters.idle_steps
        if self.steps <= idle:
            warnings.warn(
                f"With steps={self.steps:,}, {self.algo} learns nothing on {self.env_id}: it makes "
                f"no update at a learning rate above 0. Give well over {idle:,} steps.",
                NothingLearnedWarning,
                stacklevel=1,
            )
