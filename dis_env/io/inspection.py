"""What a file holds and how it may be read."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dis_env import checks
from dis_env.channels.gains import conventions
from dis_env.checks import InputError
from dis_env.io.choice import NAMELESS, POOL, choose
from dis_env.io.formats import open_tree
from dis_env.io.guessing import find_readings
from dis_env.io.listing import described, in_order
from dis_env.io.selection import whole
from dis_env.io.suggestions import everything, grouped, possible
from dis_env.io.tool_axes import LAYOUTS
from dis_env.io.variables import Variable, flatten


def inspect_file(path: Path) -> list[str]:
    """The lines that list each array with its possible readings, and then what is read unasked."""
    try:
        if not path.expanduser().is_file():
            raise InputError("there is no such file; give the path of a channel file.")
        with open_tree(path.expanduser()) as tree:
            found, lines = flatten(tree), []
            for name in in_order(found):
                label = name if name.isprintable() else checks.show(name)
                lines.append(f"{label or NAMELESS}  {described(found[name])}")
                if isinstance(variable := found[name], Variable) and variable.size > 1:
                    lines += [*_readings(name, variable), *_as_gains(variable)]
            return [*lines, "", "Without --variables and --axes:", *_unasked(tree)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _readings(name: str, variable: Variable) -> list[str]:
    selection = whole(name, variable)
    rows = [
        (f"--axes {shlex.quote(reading.text)}", reading)
        for group in grouped(possible({POOL: selection}, POOL, everything(selection)))
        for reading in group
    ]
    width = max((len(flag) for flag, _ in rows), default=0)
    return [
        f"  {flag:{width}}  {reading.outcome}"
        + (f"; stored as {LAYOUTS[reading.text].meaning}" if reading.text in LAYOUTS else "")
        for flag, reading in rows
    ]


def _as_gains(variable: Variable) -> list[str]:
    """The SNRs and INRs that an array would give as the gains of power control, if it can be
    that."""
    shape = variable.shape
    if not (
        variable.real and len(shape) in (2, 3) and shape[-1] == shape[-2] and variable.size <= 2**24
    ):
        return []
    found = [f"    {line}" for line in conventions(variable.read().astype(float))]
    return [
        "  As --gains on DIS/PowerControl-v0, with a noise of 1 and the middle 90% in brackets:",
        *found,
    ] * bool(found)


def _unasked(tree: Any) -> Iterator[str]:
    try:
        choice = choose(tree, None)
        for selection in choice.selections.values():
            if selection.size == 0:
                raise InputError(f"{selection.name} is empty.")
        readings, warnings = find_readings(choice.selections, None)
    except InputError as error:
        yield f"  It is not read: {error}"
        return
    for role, reading in readings.items():
        use = "a pool for all links" if role == POOL else role
        yield f"  {reading.selection.name} is read as {use}: {reading.outcome}."
    yield from (f"  {remark}" for remark in (*choice.notes, *choice.warnings, *warnings))
