"""The environment ids: each is a task and its default settings."""

import importlib
from collections.abc import Mapping
from dataclasses import Field, fields
from pathlib import PurePath
from typing import Any, NamedTuple

import gymnasium as gym

from dis_env import checks
from dis_env._utils.memory import gib, memory_bytes
from dis_env.checks import InputError
from dis_env.core.affordable import AFFORDABLE
from dis_env.core.spaces import check_affordable
from dis_env.core.task import Task
from dis_env.scenario import Scenario, overlay

DEFAULT_ENV_ID = "DIS/MultiStream-v0"
_BYTES_AN_ENTRY = 256  # two copies of two blocks of complex numbers, with their temporary arrays
_KEYWORDS = {
    "making an environment": "id env_id task render_mode max_episode_steps disable_env_checker "
    "num_envs n_envs vectorization_mode vector_kwargs wrappers autoreset_mode threads reward "
    "max_cycles group_size",
    "scoring": "policy policies episodes seed wrapper vector_wrapper vec_normalize deterministic "
    "local policy_kind fallback oracle quiet over critic every_steps best_model_save_path verbose",
    "training": "algo steps out init_from device hyperparameters plain module callback checkpoints "
    "test resume overwrite run folder name learning_curve provenance format_version",
    "the commands": "help agent settings config baselines blocks y env_ids algos seeds jobs ray",
}
"""The arguments that are given beside a task's settings, and so cannot be settings."""


class Registration(NamedTuple):
    task: type[Task]
    defaults: dict[str, Any]


TASKS: dict[str, Registration] = {}


def register(env_id: str, task: type[Task], **defaults: Any) -> None:
    """Give a task an id, for Gymnasium and for all of dis-env.

    Args:
        env_id: The new id, such as "Mine/BehindAWall-v0".
        task: A subclass of `Task`.
        defaults: Settings of this id. Unless given they are the task's: by default 2 antennas,
            γ̄ from 0 to 20 dB, and ξ from 0.1 to 10.
    """
    if not (isinstance(task, type) and issubclass(task, Task)):
        raise InputError(f"register needs a subclass of dis_env.Task, not {checks.show(task)}.")
    if missing := sorted(getattr(task, "__abstractmethods__", ())):
        raise InputError(
            f"{task.__name__} lacks {', '.join(missing)}; write those methods, or subclass "
            "dis_env.tasks.EqualPower."
        )
    _check_scenario_type(task.scenario_type)
    _check_names(env_id, defaults, task)
    gym.register(
        env_id,
        entry_point="dis_env.envs.single:SteeringEnv",
        vector_entry_point="dis_env.envs.vector:SteeringVectorEnv",
        kwargs={"env_id": env_id},
    )
    unset = [name for name, value in defaults.items() if value is None]
    common = {name: value for name, value in task.defaults.items() if name not in unset}
    TASKS[env_id] = Registration(task, overlay(common, defaults))


def _check_scenario_type(kind: type[Scenario]) -> None:
    declared = {spec.name for spec in fields(kind) if "check" in spec.metadata}
    attributes = [name for name, value in vars(kind).items() if isinstance(value, Field)]
    for name in (*kind.__annotations__, *attributes):
        if name not in declared or name in attributes:
            raise InputError(
                f"{kind.__name__}.{name} is no setting; put @dataclass(frozen=True) on the class, "
                f"and write {name}: float = dis_env.setting(...)."
            )
    for purpose, keywords in _KEYWORDS.items():
        for name in keywords.split():
            if name in declared:
                raise InputError(
                    f"{kind.__name__}.{name} cannot be a setting, because {name} is an argument "
                    f"for {purpose}; rename the setting."
                )


def known_id(env_id: object) -> str:
    """The id itself. In `module:ID`, as in Gymnasium, the module is imported to register it."""
    if isinstance(env_id, str) and ":" in env_id:
        module, _, env_id = env_id.rpartition(":")
        if module.endswith(".py") or not all(part.isidentifier() for part in module.split(".")):
            stem = PurePath(module).stem if PurePath(module).stem.isidentifier() else "my_task"
            raise InputError(
                f"{module!r} is no module; in the folder of {stem}.py, write {stem}:{env_id}."
            )
        try:
            importlib.import_module(module)
        except ModuleNotFoundError as error:
            raise InputError(
                f"Cannot import {module} for {env_id} ({error}); run in its folder, or install it."
            ) from None
    elif isinstance(env_id, str) and env_id not in TASKS and env_id[:4].upper() != "DIS/":
        unknown = checks.unknown("environment id", env_id, TASKS)
        raise InputError(f"{unknown} For a task of your own, write MODULE:ID.")
    return checks.choice("environment id", env_id, TASKS)


def all_settings() -> dict[str, Field[Any]]:
    """The settings of every id so far, by name."""
    return {spec.name: spec for task, _ in TASKS.values() for spec in fields(task.scenario_type)}


def file_stem(env_id: str) -> str:
    return env_id.removeprefix("DIS/").replace("/", "-")


def make_task(env_id: str, settings: Mapping[str, Any]) -> Task:
    """The task of an id. A setting that is None keeps its default."""
    kind, defaults = TASKS[known_id(env_id)]
    _check_names(env_id, settings, kind)
    scenario = kind.scenario_type(**overlay(defaults, settings))
    checks.choice(f"{env_id} observation", scenario.observation, kind.observations)
    task = kind(scenario)
    needed = _BYTES_AN_ENTRY * task.entries_per_block
    if needed > 2**30 and needed > memory_bytes():
        raise InputError(
            f"One block of {env_id} has {task.entries_per_block:,} matrix entries, and a step "
            f"takes {gib(needed)} of the {gib(memory_bytes())} here; use fewer cells or antennas."
        )
    if scenario.action == AFFORDABLE:
        check_affordable(task)
    return task


def _check_names(env_id: str, settings: Mapping[str, Any], task: type[Task]) -> None:
    names = [spec.name for spec in fields(task.scenario_type)]
    for name in settings:
        if name not in names:
            if instead := getattr(task.scenario_type, "instead", {}).get(name):
                raise InputError(f"{name} means nothing on {env_id}; set {instead}.")
            for other, (owner, _) in TASKS.items():
                if name in owner.scenario_type.__dataclass_fields__:
                    raise InputError(f"{name} is a setting of {other}, not of {env_id}; drop it.")
            if name == "threads":
                raise InputError(
                    "threads is no setting, and a single environment has no work to share; give "
                    "it to gym.make_vec, make_vec_env, evaluate or train."
                )
            if name.endswith("episodes"):
                raise InputError(f"{name} is no setting; `evaluate` takes the number as episodes.")
            error = checks.unknown(f"{env_id} setting", name, names)
            if name.lower().startswith("snr"):
                error = InputError(f"{error} The SNR in dB is inr_db + 10·log10(power_ratio).")
            raise error
