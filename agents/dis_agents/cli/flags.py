"""The flags that commands share. Those of the settings are made from their declarations."""

import sys
from collections.abc import Iterable
from dataclasses import Field, dataclass, field, fields, make_dataclass
from pathlib import Path
from typing import Annotated, Any

import tyro

from dis_agents.runs.config_file import key_of, override, read_config, value_of
from dis_env import InputError, checks
from dis_env._utils.threads import check_threads, cores
from dis_env.tasks import all_settings

Words = tyro.conf.UseAppendAction[tuple[tuple[str, ...], ...]]
"""A flag that takes a list, and may be repeated. `flat` joins its uses."""
KeyValues = Annotated[Words, tyro.conf.arg(metavar="KEY=VALUE ...")]
Threads = Annotated[
    int | None, tyro.conf.arg(help="They change no result; one for each core if not given.")
]
Quiet = Annotated[
    tyro.conf.FlagCreatePairsOff[bool],
    tyro.conf.arg(help="Show no progress. Results, notes and warnings still show."),
]
Overwrite = Annotated[
    tyro.conf.FlagCreatePairsOff[bool],
    tyro.conf.arg(help="Replace a file that this command did not write."),
]
_TYPES: dict[Any, Any] = {
    checks.integer: int | None,
    checks.number: float | None,
    checks.number_or_range: Annotated[tuple[float, ...] | None, tyro.conf.arg(metavar="X [TO]")],
    checks.flag: bool | None,
}


def _flag(spec: Field[Any]) -> tuple[str, Any, Any]:
    about = tyro.conf.arg(help=spec.metadata["doc"], help_behavior_hint="")
    if spec.name == "geometry":
        return spec.name, Annotated[KeyValues, about], field(default=())
    by_default = type(spec.default) if isinstance(spec.default, int | float) else str
    kind = _TYPES.get(spec.metadata["check"], by_default | None)
    return spec.name, Annotated[kind, about], field(default=None)


def setting_flags(names: Iterable[str]) -> Any:
    """A dataclass with an optional flag for each of these settings."""
    doc = "Each defaults to the config's value, or else the id's."
    flags = [_flag(all_settings()[name]) for name in names]
    return make_dataclass("Settings", flags, frozen=True, namespace={"__doc__": doc})


@dataclass(frozen=True)
class SettingFlags:
    """A placeholder for every id's settings, which `with_settings` fills in."""


def with_settings(command: Any) -> Any:
    """The command with a flag for each setting of the ids that are registered now."""
    own = {spec.name: spec.type for spec in fields(command)}
    if own.get("settings") is not SettingFlags:
        return command
    flags = setting_flags(name for name in all_settings() if name not in own)
    return make_dataclass(
        command.__name__,
        [("settings", flags, field(default_factory=flags))],
        bases=(command,),
        frozen=True,
        namespace={"__doc__": command.__doc__},
    )


def given(config: Path | None, settings: Any, **others: Any) -> dict[str, Any]:
    """The values that the user asked for: the config file's, with the flags on top."""
    flags = vars(settings) | others
    flags["geometry"] = key_values("geometry", flags.get("geometry", ())) or None
    flags = {name: value for name, value in flags.items() if value is not None}
    return override(read_config(config) if config else {}, flags)


def given_for_scoring(config: Path | None, settings: Any, **others: Any) -> dict[str, Any]:
    """The values that the user asked for, less the split and seed of a config for training."""
    values = given(config, settings, **others)
    if "algo" in values:
        flags = given(None, settings, **others)
        values = {k: v for k, v in values.items() if k not in ("split", "seed") or k in flags}
    return values


def flat(uses: Words) -> list[str]:
    return [word for use in uses for word in use]


def key_values(flag: str, uses: Words) -> dict[str, Any]:
    """The keys and values that a flag's words KEY=VALUE spell."""
    found: dict[str, Any] = {}
    for word in flat(uses):
        name, equals, text = word.partition("=")
        if not equals:
            raise InputError(f"--{flag} takes KEY=VALUE, or KEY=A,B for a list, not {word!r}.")
        if key_of(name) in found:
            raise InputError(f"In --{flag}, {key_of(name)} is given twice; give it once.")
        values = [value_of(part) for part in text.strip("[]() ").split(",")]
        found[key_of(name)] = values[0] if len(values) == 1 else values
    return found


def thread_count(asked: int | None) -> int:
    return cores() if asked is None else check_threads(asked)


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr)
