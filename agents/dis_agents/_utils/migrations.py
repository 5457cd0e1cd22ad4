"""What the files of earlier releases lack, filled in as they are read."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from dis_agents._utils.formats import plain_settings
from dis_env import InputError
from dis_env.scenario import Settings, overlay
from dis_env.tasks import TASKS, make_task

POLICY_DEFAULTS = {"architecture": "stream-mlp", "variants": (), "fitted": None}
"""The entries that the first policy files lack, with the values that they imply."""


def with_defaults(env_id: str, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Complete stored settings: one that a file lacks, being newer than it, means its default."""
    if env_id not in TASKS:
        return dict(stored)
    task, defaults = TASKS[env_id]
    declared = {spec.name: spec.default for spec in fields(task.scenario_type)}
    return plain_settings(overlay(overlay({}, declared | defaults), stored))


def with_axes(env_id: str, stored: Mapping[str, Any], given: str | None) -> dict[str, Any]:
    """Complete the settings of a run that did not store the axes of its channels.

    Channels that can be read without axes were read in the same way then. The axes of any others
    were guessed, and `given` stands in for the guess.
    """
    if given is None or "axes" in stored:
        return dict(stored)
    with suppress(InputError):
        given = make_task(env_id, stored).source.axes
    return {**stored, "axes": given}


def implied_hyperparameters(kind: type[Settings], table: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults of the later hyperparameters if this is a run's whole table, and else nothing.

    A run stores every hyperparameter of its release. Those that came later are the ones that
    declare a default, and the run had that default rather than today's tuned value.
    """
    if any(spec.default is None and spec.name not in table for spec in fields(kind)):
        return {}
    return {spec.name: spec.default for spec in fields(kind) if spec.default is not None}
