"""The environments' settings as flags, made from the settings' own declarations."""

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

Pairs = Annotated[tuple[str, ...] | None, tyro.conf.arg(metavar="KEY=VALUE ...")]
PAIR_FLAGS = ("geometry", "hyperparameters", "over")
YIELDING_FLAGS = {"blocks", "fallback", "name", "oracle", "overwrite", "plain"}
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
    by_default = type(spec.default) if isinstance(spec.default, int | float) else str
    kind = _TYPES.get(spec.metadata["check"], by_default | None)
    if spec.name in PAIR_FLAGS:
        kind = Pairs
    about = tyro.conf.arg(help=spec.metadata["doc"], help_behavior_hint="")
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
    # A flag of the command's own wins, unless it is one that yields to a task's setting. A setting
    # that loses its flag can still be given in a config file.
    yielded = own.keys() & all_settings().keys() & YIELDING_FLAGS
    flags = setting_flags(name for name in all_settings() if name not in own.keys() - yielded)
    hidden = [(name, Annotated[Any, tyro.conf.Suppress], field(default=None)) for name in yielded]
    return make_dataclass(
        command.__name__,
        [("settings", flags, field(default_factory=flags)), *hidden],
        bases=(command,),
        frozen=True,
        namespace={"__doc__": command.__doc__},
    )


def given(config: Path | None, settings: Any, **others: Any) -> dict[str, Any]:
    """The values that the user asked for: the config file's, with the flags on top."""
    flags = {name: value for name, value in (vars(settings) | others).items() if value is not None}
    for name in PAIR_FLAGS:
        if name in flags:
            flags[name] = dict(pair(name, text) for text in flags[name])
    return override(read_config(config) if config else {}, flags)


def given_for_scoring(config: Path | None, settings: Any, **others: Any) -> dict[str, Any]:
    """The values that the user asked for, less the split and seed of a config for training."""
    values = given(config, settings, **others)
    if "algo" in values:
        flags = given(None, settings, **others)
        values = {k: v for k, v in values.items() if k not in ("split", "seed") or k in flags}
    return values


def pair(flag: str, text: str) -> tuple[str, Any]:
    """The key and the value that KEY=VALUE spells."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--{flag} takes KEY=VALUE, or KEY=A,B for a list, not {text!r}.")
    values = [value_of(part) for part in value.strip("[]() ").split(",")]
    return key_of(key), values[0] if len(values) == 1 else values


def thread_count(asked: int | None) -> int:
    return cores() if asked is None else check_threads(asked)


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr)
