"""Importing the tasks that a command line names, so that their settings can be flags."""

import argparse
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from dis_agents._utils.task_modules import address, resolve, resolve_stored
from dis_agents.policy.loading import load
from dis_agents.runs.config_file import read_unchecked
from dis_env import InputError


def import_tasks(words: Sequence[str], takes_runs: bool) -> None:
    """Import the tasks that flags name, and any that a config or a run on the line needs.

    Whatever cannot be read here is left for the command to refuse.
    """
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--env-ids", "--env_ids", nargs="*", action="extend", default=[])
    for spellings in (
        ["--env-id", "--env_id"],
        ["--init-from", "--init_from"],
        ["--config"],
        ["--out"],
    ):
        parser.add_argument(*spellings, nargs="?", const="", default="")
    flags, rest = parser.parse_known_args(words)
    for env_id in (flags.env_id, *flags.env_ids):
        if ":" in env_id:
            resolve(env_id)

    stored_ids = []
    config = Path(flags.out, "config.toml") if "--resume" in words and flags.out else flags.config
    with suppress(InputError, OSError):
        stored_ids.append(read_unchecked(Path(config).expanduser()).get("env_id", ""))
    for run in filter(None, rest if takes_runs else [flags.init_from]):
        with suppress(InputError, OSError):
            policy = load(run)
            stored_ids.append(address(policy.env_id, policy.module))
    for env_id in stored_ids:
        if ":" in env_id:
            resolve_stored(env_id)
