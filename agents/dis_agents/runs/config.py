"""All that decides a run."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from dis_agents._utils.formats import check_given, plain_settings
from dis_agents._utils.task_modules import address, module_of, resolve
from dis_agents.networks import PLAIN, STREAM_MLP, SizeFree
from dis_agents.policy.saved import Policy
from dis_agents.trainers import ALGORITHMS, DEFAULT_ALGO, tuned
from dis_agents.trainers.hyperparameters import Hyperparameters
from dis_agents.trainers.trainer import Plan
from dis_env import InputError, checks
from dis_env._utils.memory import gib, memory_bytes
from dis_env.evaluation import Trial, open_trial
from dis_env.scenario import is_rayleigh
from dis_env.tasks import DEFAULT_ENV_ID, Task, file_stem, make_task, spaces

RUN_KEYS = ("env_id", "algo", "steps", "seed", "episodes", "init_from", "hyperparameters")
_OTHER_ARGUMENTS = ("out", "device", "resume", "overwrite", "quiet", "threads")
_COMFORTABLE_BYTES = 2**31


class NothingLearnedWarning(UserWarning):
    """A run is too short to change its agent."""


@dataclass(frozen=True)
class RunConfig(Plan):
    episodes: int
    """The number of episodes in the final test."""
    init_from: str | None = None
    """The run, or the word pretrained, that `initial_policy` came from."""

    @classmethod
    def from_mapping(
        cls,
        values: Mapping[str, Any],
        initial_policy: Policy | None = None,
        inherited: Mapping[str, Any] | None = None,
    ) -> "RunConfig":
        """Validate flags or a config file, and fill in every default.

        `fine_tuning.new_config` gives the policy that `init_from` names, and the hyperparameters
        that are inherited from it.
        """
        if "init_from" in values and initial_policy is None:
            raise InputError("Only `dis-env train` takes init_from; drop it from the config.")
        env_id = resolve(values.get("env_id", DEFAULT_ENV_ID))
        algo = checks.choice("algo", values.get("algo", DEFAULT_ALGO), ALGORITHMS)
        asked = values.get("hyperparameters", {})
        if not isinstance(asked, Mapping):
            raise InputError(
                "hyperparameters must be a mapping such as {'learning_rate': 1e-3}, "
                f"not {checks.show(asked)}."
            )
        check_given(values)
        task = make_task(env_id, {k: v for k, v in values.items() if k not in RUN_KEYS})
        # A stored config lists every hyperparameter that its release had, asked for or not.
        declared = fields(ALGORITHMS[algo].hyperparameters)
        stored = {spec.name for spec in declared if spec.default is None} <= set(asked)
        later = {spec.name: spec.default for spec in declared if stored}
        steps, hyperparameters = tuned(env_id, algo, {**later, **(inherited or {}), **asked}, task)
        settings = task.scenario.to_mapping()
        for spec in fields(task.scenario):
            if spec.name in (*RUN_KEYS, *_OTHER_ARGUMENTS):
                raise InputError(f"Training has its own {spec.name}; rename that setting.")
        if isinstance(settings["channels"], str) and not is_rayleigh(settings["channels"]):
            settings["channels"] = str(Path(settings["channels"]).expanduser().resolve())
        if settings["split"] not in ("train", "all"):
            raise InputError(
                f"split={settings['split']!r} is kept for scoring; train on 'train' or 'all'."
            )
        # Meet now every limit that would otherwise end the run after its training.
        hyperparameters = _within_memory(hyperparameters, task, "n_envs" in asked)
        Trial(env_id, task, hyperparameters.validation_episodes, 0)
        episodes = Trial(env_id, task, values.get("episodes"), 0).episodes
        for split in ("validation", "test"):
            make_task(env_id, settings | {"split": split})
        config = cls(
            env_id,
            algo,
            checks.integer("steps", values.get("steps", steps), 1, 10**12),
            checks.integer("seed", values.get("seed", 0), 0, 2**63 - 1),
            settings,
            hyperparameters,
            task,
            initial_policy,
            episodes,
            values.get("init_from"),
        )
        config.check_training_tasks()
        if not stored:
            config.warn_of_unused(asked)
        return config

    def check_training_tasks(self) -> None:
        hyper = self.hyperparameters
        for task in (self.task, *self.training_tasks()):
            if reason := self.architecture.refusal(task):
                raise InputError(
                    f"architecture={hyper.architecture} cannot serve {self.env_id}: {reason}; use "
                    f"{STREAM_MLP}, which serves any task."
                )
            if task.scenario.split != self.task.scenario.split:
                raise InputError("variants cannot change the split that a run trains on.")
            resizable = hyper.mixes_sizes and isinstance(self.architecture, SizeFree)
            resizable &= not hyper.own_actor
            seen = task.scenario.observation == self.task.scenario.observation
            if not seen or (spaces(task) != spaces(self.task) and not resizable):
                raise InputError(
                    "A variant changes the observation or the action. Only a size-free "
                    "architecture, climbing the reward itself, can mix sizes; drop that variant."
                )

    def with_module(self, module: Callable[..., Any] | None) -> "RunConfig":
        """The config with a user's function, whose module has passed its checks."""
        if self.hyperparameters.own_actor and module is None:
            raise InputError(
                "This run's actor is a module of your own, which no file holds; call "
                "dis_agents.train from Python, with module=the function that builds it."
            )
        if module is None:
            return self
        if self.hyperparameters.architecture == PLAIN:
            raise InputError("The plain track has SB3's own network; drop module, or plain.")
        config = replace(self, module=module)
        own: Any = config.architecture
        if not any(weight.requires_grad for weight in own.checked_module().parameters()):
            raise InputError("The module has no weights to learn; score it with dis_env.evaluate.")
        return config

    def warn_of_unused(self, asked: Mapping[str, Any]) -> None:
        """Warn of each of these hyperparameters that can have no effect on this run."""
        reasons = self.hyperparameters.unused(self.task)
        if self.init_from:
            reasons["initial_rho"] = "the agent starts as init_from left it"
        for name, reason in reasons.items():
            if name in asked:
                warnings.warn(f"{name} has no effect: {reason}.", stacklevel=1)

    def warn_if_too_short(self) -> None:
        if self.steps <= (idle := self.hyperparameters.idle_steps):
            warnings.warn(
                f"With steps={self.steps:,}, {self.algo} learns nothing on {self.env_id}: it makes "
                "one update at most, when the learning rate has fallen to 0. Give well over "
                f"{idle:,} steps.",
                NothingLearnedWarning,
                stacklevel=1,
            )

    def to_mapping(self) -> dict[str, Any]:
        """The config as a file holds it, and as `train` takes it in any process."""
        run = {name: value for name in RUN_KEYS if (value := getattr(self, name)) is not None}
        run["env_id"] = address(self.env_id, module_of(self.env_id))
        hyperparameters = {"hyperparameters": self.hyperparameters.to_mapping()}
        return run | plain_settings(self.settings) | hyperparameters

    def trials(self, opener: Callable[..., Trial] = open_trial) -> tuple[Trial, Trial]:
        """The validation episodes and the test episodes."""
        counts = {"validation": self.hyperparameters.validation_episodes, "test": self.episodes}
        validation, test = (
            opener(self.env_id, count, 0, self.settings | {"split": split})
            for split, count in counts.items()
        )
        return validation, test

    @property
    def name(self) -> str:
        track = "-plain" * (self.hyperparameters.architecture == PLAIN)
        name = f"{file_stem(self.env_id)}-{self.algo}{track}-seed{self.seed}"
        return f"{name}-finetuned" if self.init_from else name


def _within_memory(hyper: Hyperparameters, task: Task, asked: bool) -> Hyperparameters:
    """Fewer copies for a large task, unless their number was asked for; or else a refusal."""
    each = hyper.bytes_per_copy(task)
    if not asked:
        hyper = replace(hyper, n_envs=min(hyper.n_envs, max(_COMFORTABLE_BYTES // each, 2)))
    if (needed := hyper.n_envs * each) > memory_bytes():
        raise InputError(
            f"With n_envs={hyper.n_envs:,}, training would take {gib(needed)} of the "
            f"{gib(memory_bytes())} here; use at most {memory_bytes() // each // 2:,} copies, or "
            "a smaller task."
        )
    return hyper
