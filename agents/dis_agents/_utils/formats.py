"""The version of everything that this package stores, and settings as it stores them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dis_env import InputError, checks

FORMAT_VERSION = 1
FROM_PYTHON = "given from Python"
"""The text that is stored for a setting that no file can hold, such as a function."""


def check_format(path: Path, version: object, latest: int = FORMAT_VERSION) -> None:
    if isinstance(version, bool) or version not in range(1, latest + 1):
        raise InputError(
            f"{path} has format_version {checks.show(version)}, and this release reads up to "
            f"{latest}; if a later release wrote it, upgrade dis-env."
        )


def plain_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as JSON would give them back."""
    plain = {}
    for name, value in settings.items():
        try:
            is_data = name == "channels" and not isinstance(value, str)
            plain[name] = FROM_PYTHON if is_data else json.loads(json.dumps(value))
        except TypeError:
            plain[name] = FROM_PYTHON
    return plain


def check_given(settings: Mapping[str, Any]) -> None:
    """Refuse stored settings that lack a value, rather than let a default stand in for it."""
    for name, value in settings.items():
        if isinstance(value, str) and value == FROM_PYTHON:
            raise InputError(
                f"This run's {name} came from Python, and could not be stored with it; give "
                f"{name}=... again to dis_agents.train or dis_env.evaluate."
            )
