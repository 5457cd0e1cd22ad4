"""A run that starts from a trained policy, and what it inherits."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dis_agents._utils.migrations import implied_hyperparameters
from dis_agents._utils.task_modules import resolve
from dis_agents.networks import ARCHITECTURES
from dis_agents.policy.saved import OutsideTrainingWarning, Policy
from dis_agents.runs.config import RUN_KEYS, RunConfig
from dis_agents.runs.config_file import PRETRAINED
from dis_agents.runs.folder import RunFolder, inherited_settings, open_policy
from dis_agents.shipped import shipped
from dis_agents.trainers import ALGORITHMS, DEFAULT_ALGO, tuned
from dis_env import InputError
from dis_env.tasks import DEFAULT_ENV_ID, Task, make_task


def source_name(init_from: str) -> str:
    """The text that a config records as `init_from`."""
    if not init_from.strip():
        raise InputError(f"init_from is empty; give a run folder, or the word {PRETRAINED}.")
    return PRETRAINED if init_from == PRETRAINED else str(Path(init_from).expanduser().resolve())


def starting_point(request: Mapping[str, Any]) -> tuple[dict[str, Any], Policy, dict[str, Any]]:
    """The request with the agent's values as defaults, the agent, and its hyperparameters."""
    source = source_name(request["init_from"])
    if source == PRETRAINED:
        wanted = request.get("env_id", DEFAULT_ENV_ID), request.get("algo", DEFAULT_ALGO)
        policy, trained_with = shipped(*wanted, request), {}
    else:
        policy = open_policy(Path(source), request.get("env_id"))
        trained_with = RunFolder(Path(source)).read_table("hyperparameters")
    if request.get("algo", policy.algo) != policy.algo:
        raise InputError(
            f"{source} was trained by {policy.algo}, not {request['algo']}; drop --algo."
        )

    env_id = resolve(request.get("env_id", policy.env_id))
    changes = {name: value for name, value in request.items() if name not in RUN_KEYS}
    settings = inherited_settings(policy, env_id, changes)
    with warnings.catch_warnings():  # leaving its training is the point
        warnings.simplefilter("ignore", OutsideTrainingWarning)
        policy = policy.fitted_to(env_id, **settings)

    task = make_task(env_id, settings)
    network = _network_of(policy, task)
    implied = implied_hyperparameters(ALGORITHMS[policy.algo].hyperparameters, trained_with)
    _, own = tuned(env_id, policy.algo, implied | trained_with | network, task)
    _, defaults = tuned(env_id, policy.algo, network, task)
    # Its variants are those of the old settings, and fine-tuning is for the new ones.
    inherited = own.for_fine_tuning(defaults).to_mapping() | {"variants": defaults.variants}
    run = {"env_id": env_id, "algo": policy.algo, "init_from": source}
    return {**request, **settings, **run}, policy, inherited


def check_network(config: RunConfig, policy: Policy) -> None:
    for name, value in _network_of(policy, config.task).items():
        asked = getattr(config.hyperparameters, name)
        if asked != value:
            raise InputError(
                f"{config.init_from} has {name}={json.dumps(value)}, not {json.dumps(asked)}; "
                "drop that hyperparameter, or train without --init-from."
            )


def _network_of(policy: Policy, task: Task) -> dict[str, Any]:
    """The hyperparameters that its weights fix."""
    shape = ARCHITECTURES[policy.architecture].hyperparameters(policy.arrays, task)
    return {"architecture": policy.architecture} | shape
