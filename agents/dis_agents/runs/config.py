"""All that decides a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from dis_agents.hyperparameters import ALGORITHMS, Hyperparameters, tuned
from dis_env import InputError, checks
from dis_env.envs.episodes import Episodes
from dis_env.envs.registry import DEFAULT_ENV_ID, TASKS, file_stem, known_id, make_task
from dis_env.envs.task import Task
from dis_env.evaluation.trial import Trial
from dis_env.scenario import is_rayleigh

RUN_KEYS = ("env_id", "algo", "steps", "seed", "episodes", "hyperparameters")
SETTINGS = {spec.name: spec for task, _ in TASKS.values() for spec in fields(task.scenario_type)}
"""The settings of every id, by name."""


@dataclass(frozen=True)
class RunConfig:
    env_id: str
    algo: str
    steps: int
    seed: int
    episodes: int
    """In the final test."""
    settings: dict[str, Any]
    hyperparameters: Hyperparameters
    task: Task = field(repr=False, compare=False)

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "RunConfig":
        """Validate flags or a config file, and fill in every default."""
        env_id = known_id(values.get("env_id", DEFAULT_ENV_ID))
        algo = checks.choice("algo", values.get("algo", "ppo"), ALGORITHMS)
        steps, hyperparameters = tuned(env_id, algo, values.get("hyperparameters", {}))
        task = make_task(env_id, {k: v for k, v in values.items() if k not in RUN_KEYS})
        settings = task.scenario.to_mapping()
        if not is_rayleigh(settings["channels"]):
            settings["channels"] = str(Path(settings["channels"]).expanduser().resolve())
        if settings["split"] not in ("train", "all"):
            raise InputError(
                f"split={settings['split']!r} is kept for scoring; train on 'train' or 'all'."
            )
        # Meet now every limit that would otherwise end the run after its training.
        Episodes(task, hyperparameters.n_envs)
        Trial(env_id, task, hyperparameters.validation_episodes, 0)
        episodes = Trial(env_id, task, values.get("episodes", 1000), 0).episodes
        for split in ("validation", "test"):
            make_task(env_id, settings | {"split": split})
        return cls(
            env_id,
            algo,
            checks.integer("steps", values.get("steps", steps), 1, 10**12),
            checks.integer("seed", values.get("seed", 0), 0, 2**63 - 1),
            episodes,
            settings,
            hyperparameters,
            task,
        )

    def to_mapping(self) -> dict[str, Any]:
        run = {name: getattr(self, name) for name in RUN_KEYS}
        return run | self.settings | {"hyperparameters": self.hyperparameters.to_mapping()}

    def settings_on(self, split: str) -> dict[str, Any]:
        return self.settings | {"split": split}

    @property
    def name(self) -> str:
        return f"{file_stem(self.env_id)}-{self.algo}-seed{self.seed}"
