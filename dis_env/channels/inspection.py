"""What a file holds and how it may be read."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from dis_env import checks
from dis_env.channels import gains
from dis_env.channels.axes import fitting_layouts, reading_of
from dis_env.channels.choice import POOL, choose, in_order
from dis_env.channels.selection import NAMELESS, select
from dis_env.checks import InputError
from dis_env.io.files import existing
from dis_env.io.formats import open_tree
from dis_env.io.variables import Variable, flatten


def inspect_file(path: Path) -> list[str]:
    """The lines that list each array with the layouts that fit, and then the default reading."""
    try:
        with open_tree(existing(path)) as tree:
            found, lines = flatten(tree), []
            for name in in_order(found):
                variable, label = found[name], name if name.isprintable() else checks.show(name)
                lines.append(f"{label or NAMELESS}  {variable}")
                if isinstance(variable, Variable) and math.prod(variable.shape) > 1:
                    layouts = fitting_layouts(select(name, variable))
                    lines += [f"  --axes {one.text:11}  {one.outcome}" for one in layouts]
                    lines += _as_gains(variable)
            return [*lines, "", "Without --variables and --axes:", *_by_default(tree)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _as_gains(variable: Variable) -> Iterator[str]:
    """The SNRs and INRs that a real, square array would give as the gains of power control."""
    square = len(variable.shape) in (2, 3) and variable.shape[-1] == variable.shape[-2]
    if not (variable.real and square and variable.size <= 2**24):
        return
    yield "  As --gains on DIS/PowerControl-v0, with a noise of 1 and the middle 90% in brackets:"
    array = variable.read().astype(float)
    for unit, rows in itertools.product(gains.UNITS, gains.ROWS):
        with suppress(InputError):
            levels = gains.levels(gains.as_powers("it", array, unit, rows, None))
            yield f"    --gains-unit {unit} --gains-rows {rows}: {levels}"


def _by_default(tree: Any) -> Iterator[str]:
    try:
        choice = choose(tree, None)
        for role, selection in choice.selections.items():
            use = "a pool for all links" if role == POOL else role
            yield f"  {selection.name} is read as {use}: {reading_of(selection, None).outcome}."
        yield from (f"  {remark}" for remark in choice.notes)
        yield from (f"  It is refused: {warning}" for warning in choice.warnings)
    except InputError as error:
        yield f"  It is not read: {error}"
