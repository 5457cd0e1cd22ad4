"""A run that starts from a trained policy, and what it inherits."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dis_agents._utils.formats import check_given
from dis_agents._utils.task_modules import resolve
from dis_agents.networks import ARCHITECTURES
from dis_agents.policy.saved import OutsideTrainingWarning, Policy
from dis_agents.runs.config import RUN_KEYS, RunConfig
from dis_agents.runs.config_file import PRETRAINED, read_unchecked
from dis_agents.runs.folder import RunFolder, open_policy
from dis_agents.shipped import shipped
from dis_agents.trainers import ALGORITHMS, DEFAULT_ALGO, tuned
from dis_env import InputError, checks
from dis_env.scenario import overlay
from dis_env.tasks import DEFAULT_ENV_ID, Task, make_task


def new_config(values: Mapping[str, Any]) -> RunConfig:
    """The config that these values ask for. With `init_from`, that agent's are the defaults."""
    if "init_from" not in values:
        return RunConfig.from_mapping(values)
    source, policy, trained_with = _source(values)
    env_id = resolve(values.get("env_id", policy.env_id))
    if (algo := checks.choice("algo", values.get("algo", policy.algo), ALGORITHMS)) != policy.algo:
        raise InputError(f"{source} was trained by {policy.algo}, not {algo}; drop --algo.")
    changes = {name: value for name, value in values.items() if name not in RUN_KEYS}
    trained = policy.settings if env_id == policy.env_id else {}
    if "channels" in changes:
        trained = trained | RunFolder.of(source).reading_for(changes["channels"])
    settings = overlay(trained, changes)
    check_given(settings)
    with warnings.catch_warnings():  # leaving its training is the point
        warnings.simplefilter("ignore", OutsideTrainingWarning)
        policy = policy.fitted_to(env_id, **settings)
    run = {name: values[name] for name in RUN_KEYS if name in values}
    config = RunConfig.from_mapping(
        settings | run | {"env_id": env_id, "algo": algo, "init_from": source},
        policy,
        _inherited(env_id, make_task(env_id, settings), policy, trained_with),
    )
    _check_network(config, policy)
    return config


def _source(values: Mapping[str, Any]) -> tuple[str, Policy, dict[str, Any]]:
    """The text to record as `init_from`, its policy, and its hyperparameters if they are known."""
    source = values["init_from"]
    if source == PRETRAINED:
        return (
            source,
            shipped(values.get("env_id", DEFAULT_ENV_ID), values.get("algo", DEFAULT_ALGO), values),
            {},
        )
    if not source.strip():
        raise InputError(f"init_from is empty; give a run folder, or the word {PRETRAINED}.")
    path = Path(source).expanduser().resolve()
    policy, config = open_policy(path, values.get("env_id")), path / "config.toml"
    stored = read_unchecked(config) if config.is_file() else {}
    return str(path), policy, stored.get("hyperparameters", {})


def _inherited(
    env_id: str, task: Task, policy: Policy, trained_with: dict[str, Any]
) -> dict[str, Any]:
    """The agent's hyperparameters, as its algorithm would go on with them."""
    network = _network_of(policy, task)
    own, defaults = (tuned(env_id, policy.algo, c | network, task)[1] for c in (trained_with, {}))
    # Its variants are those of the old settings, and fine-tuning is for the new ones.
    return own.for_fine_tuning(defaults).to_mapping() | {"variants": defaults.variants}


def _network_of(policy: Policy, task: Task) -> dict[str, Any]:
    """The hyperparameters that its weights fix."""
    shape = ARCHITECTURES[policy.architecture].hyperparameters(policy.arrays, task)
    return {"architecture": policy.architecture} | shape


def _check_network(config: RunConfig, policy: Policy) -> None:
    for name, value in _network_of(policy, config.task).items():
        if (asked := getattr(config.hyperparameters, name)) != value:
            raise InputError(
                f"{config.init_from} has {name}={json.dumps(value)}, not {json.dumps(asked)}; "
                "drop that hyperparameter, or train without --init-from."
            )
