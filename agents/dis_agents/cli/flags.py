"""The flags that commands share. Those of the settings are made from their declarations."""

import sys
from collections.abc import Callable, Collection, Iterable
from dataclasses import Field, field, fields, make_dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from tyro.conf import FlagCreatePairsOff, UseAppendAction, arg

from dis_agents.runs.config_file import key_of, override, read_config, value_of
from dis_env import InputError, Scenario, checks
from dis_env._utils.output import check_replaceable
from dis_env._utils.threads import check_threads, cores
from dis_env.scenario import READ_BY
from dis_env.tasks import all_settings

_Value = TypeVar("_Value")
Maybe = Annotated[_Value | None, arg(help_behavior_hint="")]
"""A flag that may be left out. Its help says what then happens."""
Switch = Annotated[FlagCreatePairsOff[bool], arg(help_behavior_hint="")]
Words = UseAppendAction[tuple[tuple[str, ...], ...]]
"""A flag that takes a list, and may be repeated. `flat` joins its uses."""
KeyValues = Annotated[Words, arg(metavar="KEY=VALUE ...")]

Algo = Annotated[Maybe[str], arg(help="With pretrained, take ppo (the default), sac or gradient.")]
Config = Annotated[Maybe[Path], arg(help="Read settings from this TOML file. Flags override it.")]
EnvId = Annotated[
    Maybe[str], arg(help="The environment. The default is the run's, or else DIS/MultiStream-v0.")
]
Oracle = Annotated[
    bool, arg(help="Skipping the oracle saves time, but leaves no regret and no gap closed.")
]
Overwrite = Annotated[Switch, arg(help="Replace files that are in the way.")]
Quiet = Annotated[Switch, arg(help="Show no progress. Results, notes and warnings still show.")]
Seed = Annotated[Maybe[int], arg(help="The seed that generates the episodes. The default is 0.")]
Threads = Annotated[
    Maybe[int],
    arg(help="The number of threads, which changes no result. The default is all cores."),
]

_TYPES: dict[Any, Any] = {
    checks.integer: int,
    checks.number: float,
    checks.number_or_range: tuple[float, ...],
    checks.flag: bool,
}
_GROUPS = {
    "environment": "Each defaults to the config's value, or else to the environment's own.",
    "task": "Only some environments have these settings.",
    "data": "These replace the simulated channels by your own data, and say how it is read.",
}


def _flag(spec: Field[Any]) -> tuple[str, Any, Any]:
    check = spec.metadata["check"]
    metavar = "X [TO]" if check is checks.number_or_range else None
    about = arg(help=spec.metadata["doc"], metavar=metavar, help_behavior_hint="")
    if spec.name == "geometry":
        return spec.name, Annotated[KeyValues, about], field(default=())
    kind: Any = str
    if check in _TYPES:
        kind = _TYPES[check]
    elif isinstance(spec.default, bool):
        kind = bool
    elif isinstance(spec.default, int | float):  # its own check may take a list as text
        kind = type(spec.default) | str
    return spec.name, Annotated[kind | None, about], field(default=None)


def _group_of(name: str) -> str:
    if name in READ_BY or any(name in reading for reading in READ_BY.values()):
        return "data"
    return "environment" if name in Scenario.__dataclass_fields__ else "task"


def with_settings(command: Any) -> Any:
    """The command with a flag for each of its `setting_names`, in the groups of its help."""
    own = {spec.name for spec in fields(command)}
    groups = []
    for group, doc in _GROUPS.items():
        names = [n for n in command.setting_names() if _group_of(n) == group and n not in own]
        flags = [_flag(all_settings()[name]) for name in names]
        kind: Any = make_dataclass(group, flags, frozen=True)
        groups.append((group, Annotated[kind, arg(help=doc)], field(default_factory=kind)))
    about = {"__doc__": command.__doc__}
    return make_dataclass(command.__name__, groups, bases=(command,), frozen=True, namespace=about)


class TakesSettings:
    """A command that has the environments' settings as flags, which `with_settings` gives it."""

    @staticmethod
    def setting_names() -> Iterable[str]:
        return all_settings()

    def given(self, config: Path | None, **others: Any) -> dict[str, Any]:
        """The values that the user asked for: the config file's, with the flags on top."""
        flags: dict[str, Any] = {}
        for group in _GROUPS:
            flags |= vars(getattr(self, group))
        flags["geometry"] = key_values("geometry", flags["geometry"]) or None
        flags = {name: value for name, value in (flags | others).items() if value is not None}
        return override(read_config(config) if config else {}, flags)

    def given_for_scoring(self, config: Path | None, **others: Any) -> dict[str, Any]:
        """The values that the user asked for, less the split and seed of a config for training."""
        values = self.given(config, **others)
        if "algo" in values:
            for name in {"split", "seed"} - self.given(None, **others).keys():
                values.pop(name, None)
        return values


def check_output(
    flag: str,
    path: Path | None,
    suffixes: Collection[str],
    is_ours: Callable[[Path], bool],
    overwrite: bool,
) -> None:
    """Refuse a file of the wrong kind, or one that holds something else than this output."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{flag} {path} must be a file of one of the kinds {', '.join(suffixes)}.")
    check_replaceable(path, is_ours, overwrite)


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
