"""A file's variables in words, the likeliest channels first."""

from collections.abc import Iterable

from dis_env import checks
from dis_env.io.variables import Unusable, Variable, Variables

_MOST_LISTED = 8


def in_order(found: Variables, names: Iterable[str] | None = None) -> list[str]:
    """Complex arrays, real arrays, scalars and then the rest; within each, the largest first."""

    def rank(name: str) -> tuple[int, int]:
        variable = found[name]
        if isinstance(variable, Unusable):
            return (1 if variable.numeric else 5), 0
        if variable.size <= 1:
            return 3 + variable.real, 0
        return (2 if variable.real else 0), -variable.size

    return sorted(found if names is None else names, key=rank)


def shape_of(variable: Variable) -> str:
    cells = f"{' × '.join(f'{n:,}' for n in variable.grid)} cells of " if variable.grid else ""
    return f"{cells}{variable.shape}"


def described(variable: Variable | Unusable) -> str:
    if isinstance(variable, Unusable):
        return f"({variable.reason.partition(';')[0]})"
    return f"{shape_of(variable)} {variable.dtype.name}"


def listed(found: Variables, names: Iterable[str] | None = None) -> str:
    names = in_order(found, names)
    shown = [f"{checks.show(name)} {described(found[name])}" for name in names[:_MOST_LISTED]]
    if len(names) > _MOST_LISTED:
        shown.append(f"and {len(names) - _MOST_LISTED:,} more that dis-env inspect lists")
    return ", ".join(shown)
