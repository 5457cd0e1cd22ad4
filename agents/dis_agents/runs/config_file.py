"""Config files: TOML, in UTF-8."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dis_agents._utils.formats import FORMAT_VERSION, FROM_PYTHON, check_format
from dis_agents._utils.migrations import with_reading
from dis_agents._utils.reading import changed, data_in
from dis_agents._utils.task_modules import resolve_stored
from dis_agents.runs.config import RUN_KEYS
from dis_env import InputError, checks
from dis_env.channels import file_sha256
from dis_env.scenario import is_rayleigh
from dis_env.tasks import DEFAULT_ENV_ID, all_settings

PRETRAINED = "pretrained"
"""The value of `init_from` that means the shipped agent."""
_PASTED_SPACE = re.compile(r"""(?P<quoted>"[^"\n]*"|'[^'\n]*')|\xa0""")
"""A no-break space outside quotes, as in text from a web page."""
_VERBATIM = ("channels", "variables", "init_from", "provenance")


def read_config(path: Path) -> dict[str, Any]:
    """The file's values, with plain keys. A path in it is relative to the file.

    A config with a provenance is a stored run's, and keeps the reading of its data.

    The module of an `env_id` such as my_task:ID is imported, since it may declare settings.
    """
    values = read_unchecked(path)
    if "env_id" in values:
        values["env_id"] = resolve_stored(values["env_id"])
    known = [*RUN_KEYS, *all_settings(), "provenance"]
    files = [name for name, spec in all_settings().items() if spec.metadata["file"]]
    for name, value in values.items():
        if name not in known:
            raise InputError(f"{path}: {checks.unknown('key', name, known)}")
        if name == "channels" and not is_rayleigh(value) and value != FROM_PYTHON:
            values[name] = str(path.parent / Path(value).expanduser())
        elif name == "init_from" and value not in (PRETRAINED, ""):
            values[name] = str(path.absolute().parent / Path(value).expanduser())
        elif name in files and isinstance(value, str) and (path.parent / value).is_file():
            values[name] = str(path.parent / value)
    if "provenance" in values and not _names_another_file(values):
        return with_reading(values.get("env_id", DEFAULT_ENV_ID), values)
    return values


def _names_another_file(values: Mapping[str, Any]) -> bool:
    """Whether a run's config has been edited to name data that the run never read."""
    sha256 = values["provenance"].get("channels_sha256")
    files = [Path(values[name]) for name in data_in(values) if isinstance(values[name], str)]
    found = [file_sha256(file) for file in files if file.is_file()]
    return bool(found) and sha256 not in found


def data_hashes(provenance: Mapping[str, Any]) -> set[str]:
    """The hashes by which a run knows its data."""
    return {one for key, one in provenance.items() if key.endswith(("_digest", "channels_sha256"))}


def read_unchecked(path: Path) -> dict[str, Any]:
    """A config file's values with any keys, read without importing anything."""
    if not path.is_file():
        raise InputError(f"{path} is not a file; give the path of a TOML config file.")
    try:
        text = _PASTED_SPACE.sub(lambda match: match["quoted"] or " ", path.read_text("utf-8-sig"))
        values: dict[str, Any] = _plain(path, tomllib.loads(text))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not in the encoding UTF-8; save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML in UTF-8: {error}. Lines look like inr_db = [0, 20] or "
            'algo = "ppo"; write a Windows path in single quotes.'
        ) from None
    check_format(path, values.pop("format_version", FORMAT_VERSION))
    for name, value in values.items():
        if name in ("hyperparameters", "geometry", "provenance") and not isinstance(value, dict):
            raise InputError(f"{path}: {name} must be a table, [{name}], not {checks.show(value)}.")
        if name in ("env_id", "channels", "init_from") and not isinstance(value, str):
            raise InputError(f"{path}: {name} must be text in quotes, not {checks.show(value)}.")
    return values


def override(base: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """A config's values with the flags on top."""
    hashes = data_hashes(base["provenance"]) if "provenance" in base else None
    merged = changed(base.get("env_id", DEFAULT_ENV_ID), base, flags, hashes)
    merged.pop("provenance", None)
    if "hyperparameters" in base and "hyperparameters" in flags:
        merged["hyperparameters"] = {**base["hyperparameters"], **flags["hyperparameters"]}
    return merged


def key_of(name: str) -> str:
    return name.strip().lower().replace("-", "_")


def value_of(text: str) -> Any:
    """The number or truth value that a text spells, or else the text."""
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.strip().lower(), text)


def _plain(path: Path, value: Any) -> Any:
    """A value with plain keys, and with numbers for the numbers that are in quotes."""
    if isinstance(value, str):
        return value_of(value)
    if isinstance(value, list):
        return [_plain(path, part) for part in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for name, part in value.items():
        key = key_of(name)
        if key in table:
            raise InputError(f"{path}: {key} is given twice, once as {name!r}; keep one.")
        table[key] = part if key in _VERBATIM else _plain(path, part)
    return table
