"""Which variables are the channels."""

from dataclasses import dataclass, field
from typing import Any

from dis_env import checks
from dis_env.channels.selection import NAMELESS, SUBSCRIPT, Selection, path_of, pick_cells, select
from dis_env.checks import InputError
from dis_env.io.variables import LINKS, Variable, Variables, flatten, links_of

POOL = "pool"
_EXAMPLE = (
    "variables='H' for one pool of blocks that all links draw from, or variables='h0=A,h1=B,h10=C'"
)
_MOST_LISTED = 8


@dataclass(frozen=True)
class Choice:
    selections: dict[str, Selection]
    """The selections by role, which is one of `LINKS` or else `POOL`."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def choose(tree: Any, asked: str | None) -> Choice:
    """The arrays of a tree that the setting `variables` asks for."""
    found = flatten(tree)
    if not found:
        raise InputError("it holds no arrays; save h0, h1 and h10, or one array as a pool.")
    if not asked:
        return _by_convention(found)
    if len(checks.split_words(asked)) > 1 or "=" in asked:
        return _by_role(tree, found, _roles(asked))
    group = {n: v for n, v in found.items() if f"{path_of(asked)}/" in path_of(n)}
    if group and not _matches(found, asked):
        return _by_convention(group)
    return Choice({POOL: _named(tree, found, asked)})


def choose_one(tree: Any, setting: str, asked: str | None) -> Selection:
    """The array that is asked for, or else the one with the setting's name, or the only one."""
    found = flatten(tree)
    if asked:
        return _named(tree, found, asked)
    names = list(_matches(found, setting) or _arrays(found) or found)
    if len(names) != 1:
        raise InputError(
            f"it holds {_listed(found) or 'no arrays'}; keep one array, or name it as in "
            f"variables='{setting}=A'."
        )
    return select(names[0], found[names[0]])


def in_order(found: Variables) -> list[str]:
    """The names of complex arrays, of real ones, and then of the rest; the largest come first."""
    arrays = _arrays(found)
    names = sorted(arrays, key=lambda name: (arrays[name].real, -arrays[name].size))
    return names + [name for name in found if name not in arrays]


def _listed(found: Variables) -> str:
    shown = [f"{checks.show(name)} {found[name]}" for name in in_order(found)[:_MOST_LISTED]]
    if len(found) > _MOST_LISTED:
        shown.append(f"and {len(found) - _MOST_LISTED:,} more that dis-env inspect lists")
    return ", ".join(shown)


def _arrays(found: Variables) -> dict[str, Variable]:
    """The variables that hold several numbers."""
    return {n: v for n, v in found.items() if isinstance(v, Variable) and v.size > 1}


def _matches(found: Variables, name: str) -> Variables:
    """The variables of this path, or else of this end of a path, in any letter case."""
    if name in found:
        return {name: found[name]}
    tail = path_of(name)
    same = {n: v for n, v in found.items() if path_of(n) == tail}
    return same or {n: v for n, v in found.items() if path_of(n).endswith(tail)}


def _one(found: Variables, name: str) -> str:
    matches = _matches(found, name)
    if not matches and list(found) == [""]:
        raise InputError(f"it is one array with no name, so drop variables={name!r}.")
    if not matches:
        raise InputError(f"Unknown variable {name!r}. It has {_listed(found)}.")
    if len(matches) > 1:
        raise InputError(
            f"{name} could be {_listed(matches)}; give a group or whole names as variables."
        )
    return next(iter(matches))


def _named(tree: Any, found: Variables, text: str) -> Selection:
    """What a text such as `D{1}.h[:,0]` names: first its cells, and last an index of the array."""
    subscripts = SUBSCRIPT.findall(text)
    if _matches(found, text) or not subscripts:
        name = _one(found, text)
        return select(name, found[name])
    index = subscripts.pop() if text.endswith(("]", ")")) else ""
    label = text.removesuffix(index)
    name = "" if list(found) == [""] else _one(found, SUBSCRIPT.sub("", label))
    picked = flatten(pick_cells(tree, label)) if subscripts else found
    if name not in picked:
        raise InputError(
            f"{text} picks cells that are not there; index an array once and last, as in H[:,0], "
            "and cells as in H{1,2}."
        )
    variable = picked[name]
    if isinstance(variable, Variable) and variable.grid and not subscripts:
        raise InputError(
            f"{label or NAMELESS} is in cells, so {index} could pick cells or entries; write "
            f"H{{1}} for a cell, from 1, or H{{:}}{index} for those entries of every cell."
        )
    return select(label, variable, index, from_cells=bool(subscripts))


def _roles(asked: str) -> dict[str, str]:
    items = checks.split_words(asked)
    if "=" not in asked and len(items) in (2, 3):
        return dict(zip(links_of(items), items, strict=True))
    pairs = [item.partition("=") for item in items]
    roles = {role.lower(): name for role, _, name in pairs if name}
    if len(roles) != len(items) or set(roles) - set(LINKS):
        raise InputError(f"variables={asked!r} cannot be read; write {_EXAMPLE}.")
    return roles


def _by_role(tree: Any, found: Variables, asked: dict[str, str]) -> Choice:
    """A role that was left out goes to the array of its name, unless that has a role already."""
    choice = Choice({})
    taken = {name for text in asked.values() for name in _matches(found, SUBSCRIPT.sub("", text))}
    for role in LINKS:
        if role == "h1" and asked.get(role, "").lower() == "none":
            continue
        if role in asked:
            choice.selections[role] = _named(tree, found, asked[role])
        elif set(_matches(found, role)) - taken:
            name = _one(found, role)
            choice.selections[role] = select(name, found[name])
            choice.notes.append(
                f"variables gives no {role}, so {name} is taken as {role} for its name; add "
                f"{role}={name} if that is meant{', or h1=none' if role == 'h1' else ''}."
            )
        elif role != "h1":
            raise InputError(f"variables gives no {role}; add {role}= and one of {_listed(found)}.")
    return choice


def _by_convention(found: Variables) -> Choice:
    present = [role for role in LINKS if _matches(found, role)]
    if "h0" in present and "h10" in present:
        names = {role: _one(found, role) for role in present}
    else:
        names = {POOL: _only_pool(found, present)}
    choice = Choice({role: select(name, found[name]) for role, name in names.items()})
    others = {name: v for name, v in found.items() if name not in names.values()}
    if others:
        complex_too = any(not array.real for array in _arrays(others).values())
        remarks = choice.warnings if complex_too and POOL in names else choice.notes
        remarks.append(
            f"Took {', '.join(names.values())} as the channels, and passed over {_listed(others)}; "
            "variables (--variables) chooses among them."
        )
    return choice


def _only_pool(found: Variables, present: list[str]) -> str:
    """The one stack of matrices, or else the one table. None that is real beats a complex array."""
    arrays = _arrays(found)
    tables = [n for n, v in arrays.items() if len(v.shape) == 2 and min(v.shape) > 1]
    stacks = [n for n, v in arrays.items() if len(v.shape) > 2 or (v.grid and n in tables)]
    candidates = stacks or tables or list(found)
    complexes = [name for name, array in arrays.items() if not array.real]
    if complexes:
        candidates = [name for name in candidates if name in complexes] or candidates + complexes
    if len(candidates) == 1 and present in ([], [path_of(candidates[0]).rpartition("/")[2]]):
        return candidates[0]
    missing = " and no ".join(role for role in ("h0", "h10") if role not in present)
    raise InputError(
        f"it has no {missing}, but {_listed(found)}; say which to use, as in {_EXAMPLE} (the flag "
        "is --variables). h0 runs from the pico station to its user, h10 from the macro to that "
        "user, and the optional h1 from the macro to its own."
    )
