"""How a task differs from the one that a policy was trained on."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from dis_agents._utils.formats import plain_settings
from dis_env import Scenario, checks
from dis_env.scenario import FADING
from dis_env.tasks import Task


def other_sizes(trained: Mapping[str, Any], task: Task) -> list[str]:
    """The differences that change what an observation or an action holds."""
    asked = plain_settings(task.scenario.to_mapping())
    names = [spec.name for spec in fields(task.scenario) if spec.metadata["resizes"]]
    return [
        f"{name}={trained.get(name)!r}, not {asked.get(name)!r}"
        for name in names
        if asked.get(name) != trained.get(name)
    ]


def other_conditions(trained: Mapping[str, Any], task: Task, size_free: bool = False) -> list[str]:
    """The differences that a policy can act under, but has not met."""
    asked = plain_settings(task.scenario.to_mapping())
    ranges, exact = [], ["channels", "geometry", *(["horizon"] if task.terminates else [])]
    for spec in fields(task.scenario):
        if size_free and spec.metadata["resizes"]:
            if spec.metadata["check"] is checks.flag:  # a switch is no size
                exact.append(spec.name)
        elif spec.name in FADING:
            off = (None,) if spec.name == "rician_k_db" else (None, 0)
            if asked.get(spec.name) not in off or trained.get(spec.name) not in off:
                exact.append(spec.name)
        elif spec.metadata["check"] in (checks.number, checks.number_or_range):
            ranges.append(spec.name)
        elif spec.name not in Scenario.__dataclass_fields__:
            exact.append(spec.name)
    if asked["channels"] == trained.get("channels") == "rayleigh" and not size_free:
        exact += [name for name in asked | dict(trained) if name.endswith("antennas")]
    names = [n for n in ranges if n in asked and n in trained and not _inside(asked[n], trained[n])]
    names += [name for name in exact if asked.get(name) != trained.get(name)]
    return [f"{name} is {asked.get(name)}, and was {trained.get(name)}" for name in names]


def _inside(asked: Any, trained: Any) -> bool:
    return bool(np.min(trained) <= np.min(asked) and np.max(asked) <= np.max(trained))
