"""A command line as people type it, rewritten so that tyro reads all of it.

tyro keeps only the last of a repeated flag, and lets a flag of several values swallow the FILE or
RUN after it. So each flag is given to it once, and what belongs to no flag goes first. How a flag
repeats follows from its field's type, so a new flag needs nothing here.
"""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import MISSING, dataclass, fields, is_dataclass
from enum import Enum, auto
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from dis_agents.cli.flags import PAIR_FLAGS, pair
from dis_agents.runs.config_file import value_of
from dis_env import checks


class _Kind(Enum):
    POSITIONAL = auto()
    SWITCH = auto()
    TEXT = auto()
    NUMBER = auto()
    RANGE = auto()
    LIST = auto()
    PAIRS = auto()


_MOST_VALUES = {_Kind.SWITCH: 0, _Kind.TEXT: 1, _Kind.NUMBER: 1}


@dataclass
class _Use:
    """One appearance of a flag. One that the command lacks has no kind, and tyro refuses it."""

    flag: str
    name: str
    kind: _Kind | None
    values: list[str]

    @property
    def is_full(self) -> bool:
        return self.kind in _MOST_VALUES and len(self.values) >= _MOST_VALUES[self.kind]

    @property
    def meaning(self) -> object:
        numeric = self.kind in (_Kind.NUMBER, _Kind.RANGE)
        return self.flag, [value_of(word) if numeric else word for word in self.values]

    @property
    def words(self) -> list[str]:
        if self.kind and self.values and self.values[0].startswith("-"):  # or it reads as a flag
            return [f"{self.flag}={self.values[0]}", *self.values[1:]]
        return [self.flag, *self.values]

    def __str__(self) -> str:
        return shlex.join([self.flag, *self.values])


def tidy(command: Any, words: Sequence[str]) -> tuple[list[str], list[str]]:
    """The words after a command's name with each flag once, and a warning for each value lost."""
    kinds = dict(_kinds(command))
    loose, uses = _read(words, kinds)
    takes_positional = _Kind.POSITIONAL in kinds.values()
    if takes_positional and not loose:
        loose = _take_positional(uses)
    for use in uses if get_origin(get_type_hints(command).get("agent")) is tuple else ():
        while use.kind is _Kind.PAIRS and use.values and "=" not in use.values[-1]:
            loose.insert(0, use.values.pop())  # a command with several of them
    merged: dict[str, _Use] = {}
    warnings = []
    for use in uses:
        earlier = merged.get(use.name)
        if earlier and use.kind in (_Kind.LIST, _Kind.PAIRS):
            use.values = earlier.values + use.values
        elif earlier and (old := _links(earlier)) and (new := _links(use)):
            use.values = [",".join((old | new).values())]
            warnings += [
                f"in {use.flag}, {word} replaces the earlier {old[link]}."
                for link, word in new.items()
                if old.get(link, word) != word
            ]
        elif earlier and earlier.meaning != use.meaning:
            warnings.append(f"{use} replaces the earlier {earlier}.")
        merged[use.name] = use
    for use in merged.values():
        if use.kind is _Kind.PAIRS:
            warnings += _replaced_keys(use)
    return [*loose, *(word for use in merged.values() for word in use.words)], warnings


def values_by_flag(command: Any, words: Sequence[str]) -> dict[str, list[str]]:
    """A first reading, before every flag is known. Under "" is what may belong to no flag."""
    loose, uses = _read(words, dict(_kinds(command)))
    found = {"": loose}
    for use in uses:
        found.setdefault(use.name, []).extend(use.values)
        if use.kind not in _MOST_VALUES:
            loose += use.values[-1:]
    return found


def _kinds(command: Any) -> Iterator[tuple[str, _Kind]]:
    hints = get_type_hints(command)
    for spec in fields(command):
        hint = hints[spec.name]
        if hint is Any:  # a flag that has yielded to a task's setting
            continue
        if get_origin(hint) in (Union, UnionType):
            hint = get_args(hint)[0]
        if is_dataclass(hint):
            yield from _kinds(hint)
        elif spec.default is MISSING and spec.default_factory is MISSING:
            yield spec.name, _Kind.POSITIONAL
        elif spec.name in PAIR_FLAGS:
            yield spec.name, _Kind.PAIRS
        elif get_origin(hint) in (tuple, list):
            yield spec.name, _Kind.RANGE if get_args(hint)[0] is float else _Kind.LIST
        elif hint is bool:
            yield spec.name, _Kind.SWITCH
        else:
            yield spec.name, _Kind.NUMBER if hint in (int, float) else _Kind.TEXT


def _read(words: Sequence[str], kinds: dict[str, _Kind]) -> tuple[list[str], list[_Use]]:
    """The words that belong to no flag, and each use of a flag in turn."""
    loose: list[str] = []
    uses: list[_Use] = []
    for index, word in enumerate(words):
        if word == "--":  # only a path follows
            loose += [f"./{path}" if path.startswith("-") else path for path in words[index + 1 :]]
            break
        if word.startswith("-") and word != "-" and not _is_number(word):
            uses.append(_use(word, kinds))
        elif uses and not uses[-1].is_full:
            uses[-1].values.append(word)
        else:
            loose.append(word)
    return loose, uses


def _use(word: str, kinds: dict[str, _Kind]) -> _Use:
    flag, equals, value = word.partition("=")
    name = flag.removeprefix("--").replace("-", "_")
    if kinds.get(name.removeprefix("no_")) is _Kind.SWITCH:
        name = name.removeprefix("no_")
    if name not in kinds:
        return _Use(word, word, None, [])
    return _Use(flag.replace("_", "-"), name, kinds[name], [value] if equals else [])


def _take_positional(uses: list[_Use]) -> list[str]:
    """The FILE or RUN, taken from the flag of several values that it follows."""
    for use in uses:
        last = use.values[-1] if use.values else None
        if last and (
            (use.kind is _Kind.RANGE and not _is_number(last))
            or (use.kind is _Kind.PAIRS and "=" not in last)
        ):
            return [use.values.pop()]
    if uses and uses[-1].kind in (_Kind.RANGE, _Kind.PAIRS, _Kind.LIST):
        final = uses[-1]
        if len(final.values) > (1 if final.kind is _Kind.RANGE else 0):
            return [final.values.pop()]
    return []


def _links(use: _Use) -> dict[str, str]:
    """The parts of `--variables h0=A,h10=C` by link: one word, but a list. Otherwise empty."""
    if use.name != "variables":
        return {}
    parts = checks.split_words(checks.unbracketed(",".join(use.values)))
    links = {part.split("=")[0].strip().lower(): part for part in parts if "=" in part}
    return links if len(links) == len(parts) else {}


def _replaced_keys(use: _Use) -> Iterator[str]:
    seen: dict[str, tuple[str, Any]] = {}
    for word in use.values:
        if "=" in word:  # the command refuses any other
            key, value = pair(use.name, word)
            if key in seen and seen[key][1] != value:
                yield f"in {use.flag}, {word} replaces the earlier {seen[key][0]}."
            seen[key] = word, value


def _is_number(word: str) -> bool:
    return type(value_of(word)) in (int, float)
