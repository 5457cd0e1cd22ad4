"""Importing the tasks that a command line names, so that their settings can be flags."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from dis_agents._utils.task_modules import address, resolve
from dis_agents.cli.arguments import values_by_flag
from dis_agents.policy.loading import load
from dis_agents.runs.config_file import read_unchecked
from dis_agents.runs.folder import RunFolder
from dis_env import InputError
from dis_env.tasks import TASKS


def import_tasks(command: Any, words: Sequence[str]) -> None:
    """Import the tasks that flags name, and any that a config or a run on the line needs."""
    values = values_by_flag(command, words)
    for env_id in (*values.get("env_id", ()), *values.get("env_ids", ())):
        if ":" in env_id:
            resolve(env_id)
    for env_id in _stored_ids(values, takes_run="agent" in command.__dataclass_fields__):
        if ":" in env_id and env_id.rpartition(":")[2] not in TASKS:
            resolve(env_id)


def _stored_ids(values: dict[str, list[str]], takes_run: bool) -> Iterator[str]:
    """The ids in the configs and runs on the line. The command refuses those it cannot read."""
    configs = [Path(word).expanduser() for word in values.get("config", ())]
    if "resume" in values:
        configs += [RunFolder(Path(word)).config for word in values.get("out", ())]
    for config in configs:
        with suppress(InputError, OSError):
            yield str(read_unchecked(config).get("env_id", ""))
    for run in (*values.get("init_from", ()), *(values[""] if takes_run else ())):
        with suppress(InputError, OSError):
            policy = load(run)
            yield address(policy.env_id, policy.module)
