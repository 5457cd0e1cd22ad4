"""A file of places, as arrays by name."""

import json
import re
import tomllib
from collections import Counter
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
_SUMMARY = re.compile(r"\W*(grand |sub-?)?(total|sum|mean|average|avg|median)s?\W*", re.IGNORECASE)


def read_places(path: Path) -> Any:
    """What a file holds, by name. An array with another name than `PLACES` is left unread."""
    suffix = path.suffix.lower()
    if suffix in (".json", ".toml"):
        contents = text.read_text(path)
        try:
            return _json(contents) if suffix == ".json" else tomllib.loads(contents)
        except ValueError as error:
            raise InputError(f"it cannot be parsed ({error}).") from None
    if format_of(path) == "text":
        return _table(text.read_text(path))
    with open_tree(path) as tree:
        return {
            name: variable.read() if name.lower().endswith(PLACES) else None
            for name, variable in flatten(tree).items()
            if isinstance(variable, Variable)
        }


def _json(contents: str) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise InputError(f"{key!r} is given twice; keep one")
        return dict(pairs)

    return json.loads(contents, object_pairs_hook=once_each)


def _table(contents: str) -> dict[str, Array]:
    """The places in a table with a row for each cell, under any title rows and a header."""
    lines = text.lines_of(contents)
    uncommented = text.lines_of(re.sub(r"(?m)^[#% ]+", "", contents))  # savetxt's header has a #
    header = _header(lines) or _header(uncommented)
    if header is None:
        raise InputError(
            "it has no header with station_x and station_y, and perhaps user_x, user_y."
        )
    start, delimiter, columns = header
    rows = {n: text.fields_of(line, delimiter) for n, line in lines.items() if n > start}
    rows = {n: fields for n, fields in rows.items() if not any(map(_SUMMARY.fullmatch, fields))}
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
    _check_no_total(numbers.real, max(rows))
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


def _check_no_total(table: Array, last_line: int) -> None:
    """Refuse a last row that has the sums of the others, where chance is unlikely to give that."""
    others, last = table[:-1], table[-1]
    summed = np.isclose(last, others.sum(axis=0), rtol=1e-3) & (last != 0)
    if len(others) > 1 and len(others) * summed.sum() > 4 and summed.sum() == (last != 0).sum():
        raise InputError(
            f"line {last_line:,} has the sums of the lines above it; delete it if it is a total, "
            "or move it up if it is a cell."
        )


def _header(lines: text.Lines) -> tuple[int, str, list[str]] | None:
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
    return None
