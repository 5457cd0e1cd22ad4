"""The agent that a command line names, and the settings that it is to act in."""

import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dis_agents._utils.reading import ask_for, changes_numbers, settings_among
from dis_agents._utils.task_modules import resolve
from dis_agents.cli.flags import tell
from dis_agents.policy.saved import Policy
from dis_agents.runs.config_file import value_of
from dis_agents.runs.folder import RunFolder, inherited_settings, open_policy
from dis_agents.shipped import shipped
from dis_agents.trainers import DEFAULT_ALGO
from dis_env import InputError
from dis_env.scenario import READ_BY
from dis_env.tasks import DEFAULT_ENV_ID, known_id


def named_policy(
    name: str, env_id: str | None, algo: str | None, values: dict[str, Any]
) -> tuple[Policy, str]:
    """A run's or a shipped policy, and the id that it is wanted for."""
    check_algo(name, algo)
    env_id = env_id and resolve(env_id)
    if name == "pretrained":
        wanted = env_id or str(values.get("env_id", DEFAULT_ENV_ID))
        policy = shipped(wanted, algo or values.get("algo", DEFAULT_ALGO), values)
        if holds_run(name):
            tell(["warning: this takes the shipped agent; for your run, write ./pretrained."])
    else:
        policy = open_policy(Path(name), env_id)
    return policy, known_id(env_id or values.get("env_id", policy.env_id))


def check_algo(name: str, algo: str | None) -> None:
    if algo is not None and name != "pretrained":
        raise InputError("--algo picks a shipped agent, and so goes only with pretrained; drop it.")


def settings_for(
    policy: Policy,
    env_id: str,
    values: dict[str, Any],
    over: Mapping[str, Sequence[Any]] | None = None,
) -> dict[str, Any]:
    """The settings that a policy trained on, with the user's on top and less any swept `over`."""
    over, changes = over or {}, {"split": "test"} | settings_among(values)
    changes |= {swept: each[0] for swept, each in over.items()}
    settings = inherited_settings(policy, env_id, changes)
    for swept in over.keys() & READ_BY.keys():  # only the run's own file keeps its reading
        points = [inherited_settings(policy, env_id, changes | {swept: one}) for one in over[swept]]
        for reading in READ_BY[swept]:
            given = [point[reading] for point in points if reading in point]
            if 0 < len(given) < len(points):
                if changes_numbers(reading, given[0]):
                    raise ask_for(reading, given[0], swept)
                settings.pop(reading, None)
    return {key: value for key, value in settings.items() if key not in over or key in values}


def holds_run(name: str) -> bool:
    """Whether a run, finished or not, or a policy's own file has this name."""
    folder = RunFolder(Path(name))
    return folder.policy.exists() or folder.config.exists() or zipfile.is_zipfile(name)


def is_number(word: str) -> bool:
    return type(value_of(word)) in (int, float)
