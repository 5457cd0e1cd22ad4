"""Which variables are the channels."""

import difflib
import itertools
import re
from collections.abc import Sized
from dataclasses import dataclass, field, replace
from typing import Any

from dis_env import checks
from dis_env.checks import InputError
from dis_env.io.listing import in_order, listed
from dis_env.io.selection import (
    Selection,
    parse,
    parse_index,
    path_of,
    pick_cells,
    whole,
)
from dis_env.io.variables import Unusable, Variable, Variables, flatten

LINKS = ("h0", "h1", "h10")
POOL = "pool"
NAMELESS = "the array"
_EXAMPLE = (
    "variables='H' for one pool of blocks that all links draw from, or variables='h0=A,h1=B,h10=C'"
)
_NAMED_AS_A_CHANNEL = re.compile(r"/(h[\d_][^/]*|h|[^/]*(csi|chan|coeff|cfr)[^/]*)$")


@dataclass(frozen=True)
class Choice:
    selections: dict[str, Selection]
    """The selections by role, which is one of `LINKS` or else `POOL`."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def links_of(values: Sized) -> tuple[str, ...]:
    """The roles of three values in a row, or of two."""
    return LINKS if len(values) == 3 else ("h0", "h10")


def choose(tree: Any, asked: str | None) -> Choice:
    found = flatten(tree)
    if not found:
        raise InputError("it holds no arrays; save h0, h1 and h10, or one array as a pool.")
    if not asked:
        return _by_convention(found)
    items = checks.split_words(asked)
    if len(items) > 1 or "=" in asked:
        return _by_role(tree, found, _roles(asked, items))
    inside = {n: v for n, v in found.items() if f"{path_of(asked)}/" in path_of(n)}
    if inside and not _matches(found, asked):
        return _by_convention(inside)
    return Choice({POOL: _select(tree, found, asked)})


def _matches(found: Variables, name: str) -> list[str]:
    """The variables of this path, or else of this end of a path, in any letter case."""
    if name in found:
        return [name]
    tail = path_of(name)
    same = [n for n in found if path_of(n) == tail]
    return same or [n for n in found if path_of(n).endswith(tail)]


def _one(found: Variables, name: str) -> str:
    matches = _matches(found, name)
    if list(found) == [""]:
        raise InputError(f"it is one array with no name, so drop variables={name!r}.")
    if not matches:
        known = {n.lower(): n for n in found}
        nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
        hint = f" Did you mean {checks.show(known[nearest[0]])}?" if nearest else ""
        raise InputError(f"Unknown variable {name!r}.{hint} It has {listed(found)}.")
    if len(matches) > 1:
        raise InputError(
            f"{name} could be {listed(found, matches)}; give a group or whole names, as in "
            f"variables='{matches[0].rpartition('/')[0] or 'h0=A,h1=B,h10=C'}'."
        )
    return matches[0]


def _usable(label: str, variable: Variable | Unusable) -> Selection:
    if isinstance(variable, Unusable):
        raise InputError(f"{label or NAMELESS} {variable.reason}.")
    return whole(label or NAMELESS, variable)


def _select(tree: Any, found: Variables, text: str) -> Selection:
    if _matches(found, text) or not re.search(r"[\[\]{}()]", text):
        name = _one(found, text)
        return _usable(name, found[name])
    name, steps = parse(text)
    used: set[int] = set()
    found = flatten(pick_cells(tree, steps, used))
    stored = "" if list(found) == [""] else _one(found, name)  # any name will do for a lone array
    last = steps[-1].subscript
    on_array = len(steps) - 1 not in used and last[0] != "{" and text.endswith(last)
    for number, step in enumerate(steps[: len(steps) - on_array]):
        if number not in used:
            raise InputError(
                f"{text} picks cells with {step.subscript}, but {step.path or NAMELESS} has none "
                f"there; index an array once and last, as in H[:,0], and cells as in H{{1,2}}."
            )
    label = text.removesuffix(last) if on_array else text
    selection = _usable(label, found[stored])
    variable = selection.variable
    if on_array and variable.cells and not used:
        raise InputError(
            f"{label or NAMELESS} is in cells, so {last} could pick cells or entries; write "
            f"H{{1}} for a cell, from 1, or H{{:}}{last} for those entries of every cell."
        )
    if on_array:
        index = parse_index(label, last, variable.shape, variable.matlab)
        selection = replace(selection, index=index, subscript=last)
    return replace(selection, from_cells=bool(used or variable.cells))


def _roles(asked: str, items: list[str]) -> dict[str, str]:
    pairs = [item.split("=", 1) for item in items]
    if "=" not in asked and len(items) in (2, 3):
        pairs = [[role, n] for role, n in zip(links_of(items), items, strict=True)]
    roles = sorted(pair[0].lower() for pair in pairs if len(pair) == 2)
    if len(roles) != len(pairs) or len(set(roles)) != len(roles) or set(roles) - set(LINKS):
        raise InputError(f"variables={asked!r} cannot be read; write {_EXAMPLE}.")
    return {role.lower(): name for role, name in pairs}


def _by_role(tree: Any, found: Variables, asked: dict[str, str]) -> Choice:
    """A role that was left out goes to the array of its name, unless that has a role already."""
    choice = Choice({})
    plain = (text if _matches(found, text) else parse(text)[0] for text in asked.values())
    taken = {name for text in plain for name in _matches(found, text)}
    for role in LINKS:
        matches = _matches(found, role)
        if role in asked:
            if role != "h1" or asked[role].lower() != "none" or _matches(found, "none"):
                choice.selections[role] = _select(tree, found, asked[role])
        elif matches and not taken.issuperset(matches):
            name = _one(found, role)
            choice.selections[role] = _usable(name, found[name])
            (choice.notes if name == role else choice.warnings).append(
                f"variables gives no {role}, so {name} is taken as {role} for its name; add "
                f"{role}={name} if that is meant{', or h1=none' if role == 'h1' else ''}."
            )
        elif role != "h1":
            raise InputError(f"variables gives no {role}; add {role}= and one of {listed(found)}.")
    for (one, first), (other, second) in itertools.combinations(choice.selections.items(), 2):
        if (path_of(first.name), first.runs) == (path_of(second.name), second.runs):
            choice.warnings.append(
                f"{first.label} is both {one} and {other}, so those links are equal in every "
                "block; name another array, or this one alone for a pool."
            )
    return choice


def _by_convention(found: Variables) -> Choice:
    present = [role for role in LINKS if _matches(found, role)]
    if "h0" in present and "h10" in present:
        names = {role: _one(found, role) for role in present}
    else:
        names = {POOL: _only_pool(found, present)}
    choice = Choice({role: _usable(name, found[name]) for role, name in names.items()})
    real = all(selection.variable.real for selection in choice.selections.values())
    others = [n for n in found if n not in names.values() and _may_be_channels(n, found[n], real)]
    if others:
        # Three arrays with our own names leave little doubt, unless they are three of H0, H1, H2…
        settled = len(names) == 3 and not any(re.search(r"/h[2-9]$", path_of(n)) for n in others)
        named = ",".join(name if role == POOL else f"{role}={name}" for role, name in names.items())
        options = [named, *in_order(found, others)[:1]] if POOL in names else [named]
        examples = " or ".join(f"variables={checks.show(option)}" for option in options)
        (choice.notes if settled else choice.warnings).append(
            f"Took {', '.join(names.values())} as the channels, and passed over "
            f"{listed(found, others)}; say which to use, as in {examples}."
        )
    return choice


def _only_pool(found: Variables, present: list[str]) -> str:
    arrays = {n: v for n, v in found.items() if isinstance(v, Variable)}
    stacks = [n for n, v in arrays.items() if len(v.shape) > 2 or (v.cells and _is_matrix(v))]
    matrices = [n for n, v in arrays.items() if _is_matrix(v)]
    candidates = stacks or matrices or list(found)
    if complexes := [n for n, v in arrays.items() if not v.real and v.size > 1]:
        candidates = [n for n in candidates if n in complexes] or candidates + complexes
    if len(candidates) == 1 and present in ([], [path_of(candidates[0]).rpartition("/")[2]]):
        return candidates[0]
    missing = " and no ".join(role for role in ("h0", "h10") if role not in present)
    raise InputError(
        f"it has no {missing}, but {listed(found)}; say which to use, as in {_EXAMPLE} (the flag "
        "is --variables). h0 runs from the pico station to its user, h10 from the macro to that "
        "user, and the optional h1 from the macro to its own."
    )


def _is_matrix(variable: Variable) -> bool:
    return len(variable.shape) == 2 and min(variable.shape) > 1


def _may_be_channels(name: str, variable: Variable | Unusable, beside_real: bool) -> bool:
    named = bool(_NAMED_AS_A_CHANNEL.search(path_of(name)))
    if isinstance(variable, Unusable):
        return variable.numeric or (named and "pickled" in variable.reason)
    in_parts = len(variable.shape) > 3 and 2 in variable.shape
    table = sum(n > 1 for n in (variable.cells, *variable.shape)) > 1
    if variable.real:
        return in_parts or (table and (named or beside_real))
    return variable.size > 1
