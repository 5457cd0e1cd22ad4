"""Settings with changes on top, such that other data does not inherit how the old was read."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from dis_agents._utils.formats import FROM_PYTHON, plain_settings
from dis_env import InputError, checks
from dis_env.channels import file_sha256
from dis_env.scenario import READ_BY, is_off, is_rayleigh, overlay
from dis_env.tasks import all_settings, make_task

USUAL_AXES = ("block,rx,tx", "rx,tx,block")
"""The axes that a run notes unasked."""


def is_data(value: object) -> bool:
    """Whether a value of `channels`, `gains` or the like is the user's own."""
    return not (is_off(value) or is_rayleigh(value))


def data_in(settings: Mapping[str, Any]) -> list[str]:
    return [name for name in READ_BY if is_data(settings.get(name))]


def changed(
    env_id: str, base: Mapping[str, Any], changes: Mapping[str, Any], hashes: Collection[str] | None
) -> dict[str, Any]:
    """`base` with `changes` on top. Data that they replace takes its reading with it.

    Args:
        env_id: The environment.
        base: A run's settings, or a config's values.
        changes: What the user gives now.
        hashes: The hashes by which a run knows its data, or None if `base` is no run's.
    """
    merged, before = overlay(base, changes), data_in(base)
    new = [name for name in data_in(changes) if not _is_same(env_id, name, base, merged, hashes)]
    kept = [name for name in data_in(merged) if name not in new]
    gone = [name for name in before if name not in kept]
    # In a config without data, a reading is meant for the data that a flag will give.
    replaced = gone if hashes is None and not before else [*gone, *new]
    for name in dict.fromkeys(reading for data in replaced for reading in READ_BY[data]):
        if base.get(name) is None or changes.get(name) is not None:
            continue
        takers = [data for data in new if name in READ_BY[data]]
        is_shared = any(name in READ_BY[data] for data in kept)
        if is_shared and (name == "variables" or not takers):
            continue
        if is_shared or (takers and gone and not hashes and changes_numbers(name, base[name])):
            raise ask_for(name, base[name], takers[0])
        merged.pop(name, None)
    return merged


def changes_numbers(name: str, value: Any) -> bool:
    """Whether data is silently read as other numbers without this setting of its reading."""
    if name == "axes":
        return value not in USUAL_AXES
    if name == "normalize":
        return not value
    return name not in ("variables", "drop", "as_is", "scale_from")


def ask_for(name: str, value: Any, data: str) -> InputError:
    return InputError(
        f"{name}={checks.show(value)} was given for other data than the {data} that you give now, "
        f"and is not passed on; say how these are read, by giving {name} too."
    )


def holds(env_id: str, settings: Mapping[str, Any], name: str, hashes: Collection[str]) -> bool:
    """Whether the data of one of these settings has one of these hashes."""
    file = _file(settings[name])
    if file and file.is_file() and file_sha256(file) in hashes:
        return True
    try:
        data = make_task(env_id, settings_among(settings)).data
    except InputError:  # it cannot be read as the run's data was
        return False
    return name in data and data[name].digest in hashes


def _is_same(
    env_id: str,
    name: str,
    base: Mapping[str, Any],
    merged: Mapping[str, Any],
    hashes: Collection[str] | None,
) -> bool:
    old = base.get(name)
    if not is_data(old):
        return False
    if name in ("mean_gains", "layout") and isinstance(old, list | dict):  # a run holds these whole
        try:
            read = make_task(env_id, settings_among(merged)).scenario.to_mapping()
        except InputError:
            return False
        return bool(plain_settings(read)[name] == old)
    if hashes:
        return holds(env_id, merged, name, hashes)
    return _file(old) is not None and _file(old) == _file(merged[name])


def _file(value: Any) -> Path | None:
    is_path = isinstance(value, str | Path) and value != FROM_PYTHON
    return Path(value).expanduser().resolve() if is_path else None


def settings_among(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in all_settings()}
