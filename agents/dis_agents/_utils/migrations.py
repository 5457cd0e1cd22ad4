"""What the files of earlier releases lack, filled in as they are read."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from dis_agents._utils.formats import FROM_PYTHON, plain_settings
from dis_agents._utils.reading import data_in
from dis_agents._utils.training_data import TrainingData
from dis_env import InputError
from dis_env.channels import file_sha256
from dis_env.scenario import Settings, overlay
from dis_env.tasks import TASKS, make_task

POLICY_DEFAULTS = {"architecture": "stream-mlp", "variants": (), "fitted": None}
"""The entries that the first policy files lack, with the values that they imply."""


def with_defaults(env_id: str, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Complete stored settings: one that a file lacks, being newer than it, means its default."""
    if env_id not in TASKS:
        return dict(stored)
    return plain_settings(overlay(_defaults(env_id), with_reading(env_id, stored)))


def action_of(stored: Mapping[str, Any]) -> str:
    """The kind of action in stored settings, even if their task is not registered."""
    return str(stored.get("action", "physical"))


def _defaults(env_id: str) -> dict[str, Any]:
    task, defaults = TASKS[env_id]
    declared = {spec.name: spec.default for spec in fields(task.scenario_type)}
    return overlay({}, declared | defaults)


def with_reading(env_id: str, stored: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of a stored run, such that its data is read as it was in training.

    A run on the user's data stores `scale_from`. One that lacks it is from a release which refused
    no doubtful data, dropped none unasked, and scaled by the whole file.
    """
    if "scale_from" in stored:
        return dict(stored)
    if data_in(stored):
        return {**stored, "as_is": True, "scale_from": "all"}
    # Every run stored normalize=True, which would now answer a question about other data.
    settings = {n: v for n, v in stored.items() if not (n == "normalize" and v is True)}
    defaults = plain_settings(_defaults(env_id)) if env_id in TASKS else {}
    distances = {n: settings[n] for n in defaults if n.endswith("_m") and n in settings}
    if not distances.items() <= defaults.items():
        try:
            make_task(env_id, distances)
        except InputError:  # they look like kilometres
            settings["as_is"] = True
    return settings


def implied_training_data(policy: Path, settings: Mapping[str, Any]) -> tuple[TrainingData, ...]:
    """What can be told of the data of a policy whose file does not describe it."""
    names = [
        name for name in ("channels", "gains", "network_channels") if name in data_in(settings)
    ]
    if not names:
        return ()
    place, sha256, is_whole = settings[names[0]], None, settings.get("split") == "all"
    place = place if isinstance(place, str) else FROM_PYTHON
    with suppress(OSError, LookupError, ValueError):  # the policy may have left its run's folder
        if policy.name == "policy.npz":
            config = tomllib.loads(policy.with_name("config.toml").read_text("utf-8"))
            sha256 = config["provenance"]["channels_sha256"]
    if sha256 is None and is_whole and Path(place).is_file():
        sha256 = file_sha256(Path(place))
    # The training split starts in the first half of the data, and the others in the second.
    return (TrainingData(names[0], place, sha256, stop=2 if is_whole else 1, total=2),)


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
