"""The two ways to a `RunConfig`: from a request, and from a run's folder.

A request is a mapping of `RUN_KEYS` and settings, from `train`'s keywords or a command's words.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dis_agents._utils.formats import FROM_PYTHON, check_given
from dis_agents._utils.migrations import (
    implied_hyperparameters,
    with_axes,
    with_defaults,
    with_reading,
)
from dis_agents._utils.reading import data_in, is_data
from dis_agents._utils.task_modules import resolve
from dis_agents.networks import ARCHITECTURES, PLAIN, STREAM_MLP, SizeFree
from dis_agents.policy.saved import Policy
from dis_agents.runs import fine_tuning
from dis_agents.runs.config import RUN_KEYS, RunConfig
from dis_agents.runs.config_file import override, read_config
from dis_agents.runs.folder import RunFolder
from dis_agents.trainers import ALGORITHMS, DEFAULT_ALGO, tuned
from dis_agents.trainers.hyperparameters import Hyperparameters, per_unit_refusal
from dis_env import InputError, checks
from dis_env._utils.memory import gib, memory_bytes
from dis_env.evaluation import Evaluator
from dis_env.scenario import is_rayleigh
from dis_env.tasks import DEFAULT_ENV_ID, Task, make_task, spaces

Request = Mapping[str, Any]
Module = Callable[..., Any] | None
_COMFORTABLE_BYTES = 2**31


def new_config(request: Request, module: Module = None) -> RunConfig:
    """The config that a request asks for. With `init_from`, that agent's are the defaults."""
    if "init_from" not in request:
        return _resolved(request, module, None, {})
    request, policy, inherited = fine_tuning.starting_point(request)
    config = _resolved(request, module, policy, inherited)
    fine_tuning.check_network(config, policy)
    return config


def stored_config(folder: RunFolder, request: Request, module: Module = None) -> RunConfig:
    """The config of the run in a folder, provided that the request agrees with it."""
    if not folder.config.exists():
        raise InputError(
            f"{folder.path} holds no run to resume; check --out, or start without --resume."
        )
    changes = dict(request)
    if "env_id" in changes:  # it may name the module that the stored id needs
        changes["env_id"] = resolve(changes["env_id"])
    if "init_from" in changes:
        changes["init_from"] = fine_tuning.source_name(changes["init_from"])
    stored = read_config(folder.config)
    for name in data_in(request):
        # Hashes vouch for the data, so a file may have moved, and arrays are given anew.
        if isinstance(stored.get(name), str) and is_data(stored[name]):
            stored[name] = changes.pop(name)
    for name in [name for name in changes if stored.get(name) == FROM_PYTHON]:
        stored[name] = changes.pop(name)
    # `read_config` does not migrate a run whose old path now holds another file.
    stored = with_reading(stored.get("env_id", DEFAULT_ENV_ID), stored)
    config = _resolved(override(stored, changes), module, folder.read_initial_policy(), {})
    folder.check_data(config)

    settings = with_axes(config.env_id, _settings_in(stored), changes.get("axes"))
    then = stored | with_defaults(config.env_id, settings)
    kind = type(config.hyperparameters)
    then["hyperparameters"] = kind.from_mapping(stored.get("hyperparameters", {})).to_mapping()
    now = config.to_mapping() | {"env_id": config.env_id}
    for name in changes:
        if then.get(name) != now.get(name):
            raise InputError(
                f"The run in {folder.path} has {name}={then.get(name)}, not {now.get(name)}; "
                "resume without that flag, or start another run."
            )
    return config


def with_keywords(hyperparameters: Request, plain: bool, **keywords: Any) -> dict[str, Any]:
    """The hyperparameters that were asked for, with those that keywords of `train` stand for."""
    asked = dict(hyperparameters)
    if plain and str(asked.setdefault("architecture", PLAIN)) != PLAIN:
        raise InputError("The plain track has SB3's own network; drop architecture, or plain.")
    for name, value in keywords.items():
        if value is None:
            continue
        if name in asked and not np.array_equal(asked[name], value):
            raise InputError(f"{name} is given twice, with two values; drop the hyperparameter.")
        asked[name] = value
    return asked


def _resolved(
    request: Request, module: Module, initial_policy: Policy | None, inherited: Request
) -> RunConfig:
    """Fill in every default, and meet now every limit that would end the run after its training."""
    check_given(request)
    env_id = resolve(request.get("env_id", DEFAULT_ENV_ID))
    algo = checks.choice("algo", request.get("algo", DEFAULT_ALGO), ALGORITHMS)
    task = make_task(env_id, _settings_in(request))
    settings = _settings_to_store(task)
    asked = request.get("hyperparameters", {})
    implied = implied_hyperparameters(ALGORITHMS[algo].hyperparameters, asked)
    steps, hyper = tuned(env_id, algo, {**implied, **inherited, **asked}, task)
    hyper = _within_memory(hyper, task, "n_envs" in asked)
    # This refuses too many episodes.
    Evaluator.of_task(env_id, task, hyper.validation_episodes, intervals=False)
    config = RunConfig(
        env_id=env_id,
        algo=algo,
        steps=checks.integer("steps", request.get("steps", steps), 1, 10**12),
        seed=checks.integer("seed", request.get("seed", 0), 0, 2**63 - 1),
        settings=settings,
        hyperparameters=hyper,
        task=task,
        initial_policy=initial_policy,
        module=module,
        validation_task=make_task(env_id, settings | {"split": "validation"}),
        test_task=make_task(env_id, settings | {"split": "test"}),
        episodes=Evaluator.of_task(env_id, task, request.get("episodes"), intervals=False).episodes,
        init_from=request.get("init_from"),
    )
    _check_module(config)
    _check_training_tasks(config)
    if not implied:  # a run's whole table lists those that nobody asked for
        config.warn_of_unused(asked)
    return config


def _settings_in(request: Request) -> dict[str, Any]:
    return {name: value for name, value in request.items() if name not in (*RUN_KEYS, "provenance")}


def _settings_to_store(task: Task) -> dict[str, Any]:
    """Settings that give the same task in any folder, and in any later release."""
    settings: dict[str, Any] = task.scenario.to_mapping()
    if settings["split"] not in ("train", "all"):
        raise InputError(
            f"split={settings['split']!r} is kept for scoring; train on 'train' or 'all'."
        )
    if isinstance(settings["channels"], str) and not is_rayleigh(settings["channels"]):
        settings["channels"] = str(Path(settings["channels"]).expanduser().resolve())
    if task.source.axes:
        settings["axes"] = task.source.axes
    if hasattr(settings.get("arrivals"), "shape"):  # so that the config holds them
        settings["arrivals"] = checks.as_array(settings["arrivals"]).tolist()
    if data_in(settings):  # it also tells this run from those that `with_reading` migrates
        settings.setdefault("scale_from", settings["split"])
    elif settings.get("normalize"):  # there is nothing to scale
        del settings["normalize"]
    return settings


def _within_memory(hyper: Hyperparameters, task: Task, asked: bool) -> Hyperparameters:
    """Fewer sub-environments for a large task, unless their number was asked for."""
    each = hyper.bytes_per_copy(task)
    if not asked:
        hyper = replace(hyper, n_envs=min(hyper.n_envs, max(_COMFORTABLE_BYTES // each, 2)))
    if hyper.n_envs * each > memory_bytes():
        raise InputError(
            f"With n_envs={hyper.n_envs:,}, training would take {gib(hyper.n_envs * each)} of the "
            f"{gib(memory_bytes())} here; use at most n_envs={memory_bytes() // each // 2:,}, or "
            "a smaller task."
        )
    return hyper


def _check_module(config: RunConfig) -> None:
    if config.module is None:
        if config.hyperparameters.own_actor:
            raise InputError(
                "This run's actor is a module of your own, which no file holds; call "
                "dis_agents.train from Python, with module=the function that builds it."
            )
        return
    if config.hyperparameters.architecture == PLAIN:
        raise InputError("The plain track has SB3's own network; drop module, or plain.")
    own: Any = config.architecture
    own.check_trainable()


def _check_training_tasks(config: RunConfig) -> None:
    hyper, own = config.hyperparameters, config.task
    architecture = ARCHITECTURES[hyper.architecture]
    resizable = hyper.mixes_sizes and isinstance(architecture, SizeFree) and not hyper.own_actor
    for task in (own, *config.training_tasks()):
        if reason := architecture.refusal(task):
            raise InputError(
                f"architecture={hyper.architecture} cannot serve {config.env_id}: {reason}; use "
                f"{STREAM_MLP}, which serves any task."
            )
        if getattr(hyper, "per_unit", False) and (reason := per_unit_refusal(task)):
            raise InputError(f"per_unit=true cannot serve {config.env_id}: {reason}; drop it.")
        if task.scenario.split != own.scenario.split:
            raise InputError("variants cannot change the split that a run trains on.")
        if task.scenario.action != own.scenario.action:
            raise InputError("variants cannot change the kind of action; give action to the run.")
        same_view = task.scenario.observation == own.scenario.observation
        if not (same_view and (resizable or spaces(task) == spaces(own))):
            raise InputError(
                "A variant changes the observation or the action. Only a size-free "
                "architecture, climbing the reward itself, can mix sizes; drop that variant."
            )
