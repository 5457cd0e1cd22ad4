"""Config files: TOML, as people and their editors save it."""

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from dis_agents._utils.formats import FORMAT_VERSION, FROM_PYTHON, check_format
from dis_agents._utils.task_modules import resolve
from dis_agents.runs.config import RUN_KEYS
from dis_env import InputError, checks
from dis_env.scenario import is_rayleigh, overlay
from dis_env.tasks import TASKS, all_settings

PRETRAINED = "pretrained"
"""The value of `init_from` that means the shipped agent."""
_MAX_BYTES = 2**20
_TABLES = ("hyperparameters", "geometry", "provenance")
_VERBATIM = ("channels", "variables", "init_from", "provenance")


def key_of(name: str) -> str:
    return name.strip().lower().replace("-", "_")


def read_config(path: Path) -> dict[str, Any]:
    """The file's values, with plain keys. A path in it is relative to the file.

    The module of an `env_id` such as my_task:ID is imported, since it may declare settings.
    """
    values = read_unchecked(path)
    try:
        module, _, env_id = str(values.get("env_id", "")).rpartition(":")
        if module and "provenance" in values and env_id in TASKS:
            values["env_id"] = env_id  # a run's module may have been renamed since
        elif module:
            resolve(values["env_id"])
        known = [*RUN_KEYS, *all_settings(), "provenance"]
        for name in values:
            if name not in known:
                if "provenance" in values and "env_id" in values:  # a run's: its id is the cause
                    resolve(values["env_id"])
                raise checks.unknown("key", name, known)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return values


def read_unchecked(path: Path) -> dict[str, Any]:
    """A config file's values with any keys, read without importing anything."""
    if not path.is_file():
        raise InputError(f"{path} is not a file; give the path of a TOML config file.")
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError("over 1 MiB is too large for a config file.")
        values = _plain_keys(_parse(_decode(path.read_bytes())))
        for name, value in values.items():
            if name in _TABLES and not isinstance(value, dict):
                raise InputError(f"{name} must be a table, [{name}], not {checks.show(value)}.")
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Lines look like inr_db = [0, 20] or "
            'algo = "ppo"; write a Windows path in single quotes.'
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    check_format(path, values.pop("format_version", FORMAT_VERSION))
    for name in ("channels", "init_from"):
        if not isinstance(value := values.get(name, ""), str):
            raise InputError(f"{path}: {name} must be a path in quotes, not {checks.show(value)}.")
    if not is_rayleigh(channels := values.get("channels", "rayleigh")) and channels != FROM_PYTHON:
        values["channels"] = str(path.parent / Path(channels).expanduser())
    for name in filter(_is_file, values):  # it is looked for beside the config first
        if isinstance(values[name], str) and (beside := path.parent / values[name]).is_file():
            values[name] = str(beside)
    if (source := values.get("init_from")) and source != PRETRAINED:
        values["init_from"] = str(path.absolute().parent / Path(source).expanduser())
    return values


def _is_file(name: str) -> bool:
    return name in all_settings() and bool(all_settings()[name].metadata["file"])


def config_text(values: Mapping[str, Any]) -> str:
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **values})


def override(base: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """A config's values with the flags on top."""
    merged = overlay(base, flags)
    merged.pop("provenance", None)
    if "hyperparameters" in base and "hyperparameters" in flags:
        merged["hyperparameters"] = {**base["hyperparameters"], **flags["hyperparameters"]}
    return merged


def value_of(text: str) -> Any:
    """The number or truth value that a text spells, or else the text."""
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.strip().lower(), text)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # text pasted from a web page has no-break spaces
        return tomllib.loads(text.replace("\xa0", " "))


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:  # UTF-16 with no mark: TOML starts with an ASCII character
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    # Bytes of a legacy code page are harmless in a comment; `_plain_keys` refuses them elsewhere.
    text = raw.decode(encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _plain_keys(table: dict[str, Any]) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for name, value in table.items():
        if key_of(name) in plain:
            raise InputError(f"{key_of(name)} is given twice, once as {name!r}; keep one.")
        if isinstance(value, str) and "\ufffd" in value:
            raise InputError(f"the value of {name} is in an unknown encoding; save it as UTF-8.")
        plain[key_of(name)] = value if key_of(name) in _VERBATIM else _plain_value(value)
    return plain


def _plain_value(value: Any) -> Any:
    if isinstance(value, dict):
        return _plain_keys(value)
    if isinstance(value, list):
        return [_plain_value(part) for part in value]
    return value_of(value) if isinstance(value, str) else value
