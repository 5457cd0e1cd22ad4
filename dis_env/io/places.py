"""A file of places, as arrays by name."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.io import text
from dis_env.io.formats import format_of, open_tree
from dis_env.io.variables import Variable, flatten

PLACES = ("stations", "users", "macro")
_COLUMN = re.compile(r"(station|user|macro|)s?([xy])(?:m|metres|meters)?")


def read_places(path: Path) -> Any:
    """What a file holds, by name. An array with another name than `PLACES` is left unread."""
    if parse := {".json": json.loads, ".toml": tomllib.loads}.get(path.suffix.lower()):
        contents = text.read_text(path)
        try:
            return parse(contents)
        except ValueError as error:
            raise InputError(f"it cannot be parsed ({error}).") from None
    if format_of(path) == "text":
        uncommented = re.sub(r"(?m)^[#% ]+", "", text.read_text(path))  # savetxt's header has a #
        return _table(text.lines_of(uncommented))
    with open_tree(path) as tree:
        return {
            name: variable.read() if name.lower().endswith(PLACES) else None
            for name, variable in flatten(tree).items()
            if isinstance(variable, Variable)
        }


def _table(lines: text.Lines) -> dict[str, Array]:
    """The places in a table with a row for each cell, under any title rows and a header."""
    start, delimiter, columns = _header(lines)
    rows = {n: text.fields_of(line, delimiter) for n, line in lines.items() if n > start}
    for number, fields in rows.items():
        if len(fields) > len(columns):
            raise InputError(
                f"line {number:,} has more columns than the header; with decimal commas, put "
                "semicolons between the columns."
            )
        fields += [""] * (len(columns) - len(fields))
        rows[number] = [field if name else "0" for name, field in zip(columns, fields, strict=True)]
    numbers = text.numbers_of(rows)
    if not rows or numbers.imag.any():
        raise InputError("it has no rows of real numbers under its header.")
    by_column, places = dict(zip(columns, numbers.real.T, strict=True)), {}
    for name in PLACES:
        keys = [name.removesuffix("s") + axis for axis in "xy"]
        pair = [by_column[key] for key in keys if key in by_column]
        if len(pair) == 1:
            raise InputError(f"it has only one of the two columns x and y of the {name}.")
        if pair:
            places[name] = np.array(pair).T
    if "macro" in places:  # every row repeats it
        places["macro"] = np.unique(places["macro"], axis=0)
    return places


def _header(lines: text.Lines) -> tuple[int, str, list[str]]:
    """The header's line, its delimiter, and its columns, such as "userx", or "" for another."""
    for number, line in lines.items():
        for delimiter in text.DELIMITERS:
            words = [re.sub(r"[\W_]", "", f.lower()) for f in text.fields_of(line, delimiter)]
            matches = [_COLUMN.fullmatch(word) for word in words]
            names = [(match[1] or "station") + match[2] if match else "" for match in matches]
            if not {"stationx", "stationy"} <= set(names):
                continue
            if any(names.count(name) > 1 for name in names if name):
                raise InputError("it has a column twice; keep one layout in a file.")
            of_users = any(re.match(r"(user|ue)s?(x|y|lat|lon)", word) for word in words)
            if of_users and "userx" not in names:
                raise InputError("it has columns of users with other names than user_x and user_y.")
            return number, delimiter, names
    raise InputError("it has no header with station_x and station_y, and perhaps user_x, user_y.")
