"""Which variables are the channels."""

from collections.abc import Sized

from dis_env import checks
from dis_env.channels.files.variables import Unusable, Variable, Variables
from dis_env.checks import InputError

LINKS = ("h0", "h1", "h10")
POOL = "pool"
_EXAMPLE = "variables='H' for a pool of complex blocks, or variables='h0=A,h1=B,h10=C'"


def links_of(values: Sized) -> tuple[str, ...]:
    """The roles of three values in a row, or of two."""
    return LINKS if len(values) == 3 else ("h0", "h10")


def choose(found: Variables, asked: str | None) -> dict[str, tuple[str, Variable]]:
    """By role, which is one of `LINKS` or else `POOL`: the name and the variable."""
    if not found:
        raise InputError("it holds no arrays; save h0, h1 and h10, or one array as a pool.")
    names = _asked(found, asked) if asked else _by_convention(found)
    chosen = {}
    for role, name in names.items():
        variable = found[name]
        if isinstance(variable, Unusable):
            raise InputError(f"{name or 'the array'} {variable.reason}.")
        chosen[role] = name or "the array", variable
    return chosen


def _matches(found: Variables, name: str) -> list[str]:
    """The variables of this path, or else of this end of a path, in any letter case."""
    if name in found:
        return [name]
    tail = _path(name)
    return [n for n in found if _path(n) == tail] or [n for n in found if _path(n).endswith(tail)]


def _path(name: str) -> str:
    return "/" + name.lower().replace(".", "/").strip("/")


def _one(found: Variables, name: str) -> str:
    matches = _matches(found, name)
    if list(found) == [""]:
        raise InputError(f"it is one array with no name, so drop variables={name!r}.")
    if not matches:
        raise checks.unknown("variable", name, list(found)[:20])
    if len(matches) > 1:
        raise InputError(
            f"{name} could be {_listed(matches)}; give a group or whole names, as in "
            f"variables='{matches[0].rpartition('/')[0] or 'h0=A,h1=B,h10=C'}'."
        )
    return matches[0]


def _asked(found: Variables, asked: str) -> dict[str, str]:
    items = asked.split(",")
    if len(items) == 1 and "=" not in asked:
        inside = {n: v for n, v in found.items() if f"{_path(asked)}/" in _path(n)}
        if inside and not _matches(found, asked):
            return _by_convention(inside)
        return {POOL: _one(found, asked)}
    pairs = [item.split("=", 1) for item in items]
    if "=" not in asked and len(items) in (2, 3):
        pairs = [[role, n] for role, n in zip(links_of(items), items, strict=True)]
    roles = sorted(pair[0].lower() for pair in pairs if len(pair) == 2)
    if len(roles) != len(pairs) or len(set(roles)) != len(roles) or set(roles) - set(LINKS):
        raise InputError(f"variables={asked!r} cannot be read; write {_EXAMPLE}.")
    names = {role.lower(): name for role, name in pairs}
    return {
        role: _one(found, names.get(role, role))
        for role in LINKS
        if role != "h1" or role in names or _matches(found, role)
    }


def _by_convention(found: Variables) -> dict[str, str]:
    present = [role for role in LINKS if _matches(found, role)]
    if "h0" in present and "h10" in present:
        return {role: _one(found, role) for role in present}
    names = list(found)
    arrays = {n: v for n, v in found.items() if isinstance(v, Variable)}
    stacks = [n for n, v in arrays.items() if len(v.shape) > 2 or (v.cells and _is_matrix(v))]
    matrices = [n for n, v in arrays.items() if _is_matrix(v)]
    candidates = stacks or matrices or names
    if complexes := [n for n, v in arrays.items() if not v.real and v.size > 1]:
        candidates = [n for n in candidates if n in complexes] or candidates + complexes
    if len(candidates) == 1 and present in ([], [_path(candidates[0]).rpartition("/")[2]]):
        return {POOL: candidates[0]}
    missing = " and no ".join(role for role in ("h0", "h10") if role not in present)
    raise InputError(
        f"it has no {missing}, but {_listed(names if present else candidates)}; say which to "
        f"use, as in {_EXAMPLE}."
    )


def _is_matrix(variable: Variable) -> bool:
    return len(variable.shape) == 2 and min(variable.shape) > 1


def _listed(names: list[str]) -> str:
    return ", ".join(map(checks.show, names[:12])) + (", …" if len(names) > 12 else "")
