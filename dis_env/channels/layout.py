"""Reading a network's layout: the places of its stations and users, in metres."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.io import text
from dis_env.io.formats import open_tree
from dis_env.io.variables import Variable, flatten

_NAMES = ("stations", "users", "macro")
_FARTHEST_M = 1e5
_CONVERT = (
    "Multiply kilometres by 1,000. From degrees, x = 111,320·cos(lat₀)·(lon − lon₀) and "
    "y = 110,574·(lat − lat₀), with the macro at lat₀ and lon₀."
)
_COLUMN = re.compile(r"(station|user|macro|)s?([xy])(?:m|metres|meters)?")
_OTHER_UNIT = re.compile(r"(station|user|macro|)s?([xy]km|lat|latitude|lon|lng|long|longitude)")


def check_layout(name: str, value: Any) -> dict[str, list[list[float]]] | None:
    """A layout from a mapping or a file, as plain lists, so that a stored config holds it."""
    if isinstance(value, str) and value.lower() == "none":
        return None
    try:
        is_file = isinstance(value, str | os.PathLike)
        places = _read(Path(value).expanduser()) if is_file else value
        if not isinstance(places, Mapping):
            raise InputError("give a mapping or a file with stations and users.")
        return _checked(_by_name(places.items()), [] if is_file else list(places), list(places))
    except (OSError, ValueError) as error:
        where = f" {value}" if isinstance(value, str | os.PathLike) else ""
        raise InputError(
            f"{name}{where}: {error} Places are x and y in metres from the macro station."
        ) from None


def layout_doubts(layout: Mapping[str, Any]) -> Iterator[str]:
    """The ways in which a layout that can be played may not be what was meant."""
    if np.abs(list(layout.values())).max() < 10:
        yield (
            "All of the layout lies within 10 m of the macro station, where the path loss stops "
            "changing; give its places in metres."
        )
    elif "users" in layout:
        stations, users = np.array(layout["stations"]), np.array(layout["users"])
        distances = np.linalg.norm(users[:, None] - stations, axis=-1)
        own = distances.diagonal()
        stray = (own > 300) | ((own > 120) & (own > 2 * distances.min(axis=1)))
        if stray.any() or (len(own) > 1 and (2 * np.linalg.norm(users, axis=1) < own).all()):
            yield (
                f"User {own.argmax()} (from 0) of the layout is {own.max():,.0f} m from the "
                "station that serves it. Station k serves user k: give them in the same order, and "
                "give users as places, not as offsets from their stations."
            )


def _by_name(entries: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    found = {}
    for key, points in entries:
        if (name := str(key).rpartition("/")[2].strip().lower()) in found:
            raise InputError(f"it has {name} twice, once as {key!r}; keep one layout in a file.")
        if name in _NAMES:
            found[name] = points
    return found


def _checked(found: dict[str, Any], strict: list[Any], keys: list[Any]) -> dict[str, Any]:
    """The places relative to the macro. Every key in `strict` must have been used."""
    if "stations" not in found:
        raise InputError(f"it has no stations, but {checks.show(keys)}.")
    others = [str(key) for key in keys if str(key).lower() not in _NAMES]
    meant = [key for key in others if re.match(r"users?|ues?$|macro", key.lower())]
    if meant or len(strict) > len(found):
        raise InputError(f"it takes stations, users and macro, and not {(meant or others)[0]!r}.")
    macro = checks.array_within("macro", found.pop("macro", [0, 0]), -1e8, 1e8)
    if macro.size != 2:
        raise InputError(f"macro is {macro.shape}, but must be one place, (2,).")
    places = {n: checks.numeric_array(n, found[n], float) for n in _NAMES if n in found}
    stations, users = places["stations"], places.get("users", places["stations"])
    if stations.shape != users.shape or stations.shape[1:] != (2,) or not len(users):
        raise InputError(
            f"stations is {stations.shape} and users {users.shape}, but each must be (K, 2)."
        )
    _check_unit(np.concatenate(list(places.values())))
    return {
        name: checks.array_within(name, points - macro.ravel(), -_FARTHEST_M, _FARTHEST_M).tolist()
        for name, points in places.items()
    }


def _check_unit(points: Array) -> None:
    """Refuse places that are so close together that they must be degrees or kilometres."""
    points = np.unique(points[:256], axis=0)
    apart = np.linalg.norm(points[:, None] - points, axis=-1) + np.diag([np.inf] * len(points))
    if np.abs(points).max() <= 360 and (nearest := np.median(apart.min(axis=1))) < 1:
        raise InputError(
            f"its places lie {nearest:.2g} apart, so they look like latitudes and longitudes or "
            f"like kilometres. {_CONVERT}"
        )


def _read(path: Path) -> Any:
    if not path.is_file():
        raise InputError("there is no such file.")
    with path.open("rb") as file:
        encoding = text.encoding_of(head := file.read(1024))
    if parse := {".json": json.loads, ".toml": tomllib.loads}.get(path.suffix.lower()):
        try:
            return parse(path.read_bytes().decode(json.detect_encoding(head)))
        except ValueError as error:
            raise InputError(f"it cannot be parsed ({error}).") from None
    if head and encoding and not head.startswith((b"MATLAB", b"# Created by Octave")):
        with path.open(encoding=encoding, errors="replace") as lines:
            return _table(text.numbered_lines(line.lstrip("#% ") for line in lines))
    with open_tree(path) as tree:
        arrays = {n: v for n, v in flatten(tree).items() if isinstance(v, Variable)}
        if list(arrays) == [""]:
            raise InputError("it is one table with no names; save stations and users by name.")
        named = {name: variable.read() for name, variable in _by_name(arrays.items()).items()}
        return dict.fromkeys(n for n in arrays if not _by_name([(n, None)])) | named


def _table(lines: Iterator[tuple[int, str]]) -> dict[str, Array]:
    """The places in a table with a row for each cell, under any title rows and a header."""
    columns, delimiter = _header(lines)

    def picked() -> Iterator[tuple[int, str]]:
        for number, line in lines:
            fields = text.fields_of(line, delimiter)
            if len(fields) > len(columns):
                raise InputError(
                    f"line {number:,} has more columns than the header; with decimal commas, "
                    "put semicolons between the columns."
                )
            if _columns(fields):
                raise InputError(f"line {number:,} is a second header; keep one layout in a file.")
            fields += [""] * (len(columns) - len(fields))
            wanted = (field.strip() for name, field in zip(columns, fields, strict=True) if name)
            yield number, "\t".join(field or "(nothing)" for field in wanted)

    rows = np.array([text.numbers_of(row) for row in text.split_rows(picked(), "\t")])
    if not len(rows) or rows.imag.any():
        raise InputError("it has no rows of real numbers under its header.")
    by_name, places = dict(zip(filter(None, columns), rows.real.T, strict=True)), {}
    for name in _NAMES:
        pair = [by_name.get(name.removesuffix("s") + axis) for axis in "xy"]
        if (pair[0] is None) != (pair[1] is None):
            raise InputError(f"it has only one of the two columns x and y of the {name}.")
        if pair[0] is not None:
            places[name] = np.array(pair).T
    return places | ({"macro": np.unique(places["macro"], axis=0)} if "macro" in places else {})


def _header(lines: Iterator[tuple[int, str]]) -> tuple[list[str], str]:
    """Each column's name, such as "userx" or "" for another, and the delimiter."""
    for _, line in lines:
        for delimiter in text.DELIMITERS:
            if columns := _columns(text.fields_of(line, delimiter)):
                return columns, delimiter
    raise InputError("it has no header with station_x and station_y, and perhaps user_x, user_y.")


def _columns(fields: list[str]) -> list[str]:
    """The columns' names if these fields are a header, and otherwise nothing."""
    words = [re.sub(r"[\W_]", "", field.lower()) for field in fields]
    matches = [_COLUMN.fullmatch(word) for word in words]
    names = [(match[1] or "station") + match[2] if match else "" for match in matches]
    if not {"stationx", "stationy"} <= set(names):
        if sum(bool(_OTHER_UNIT.fullmatch(word)) for word in words) > 1:
            raise InputError(f"its columns are in degrees or kilometres. {_CONVERT}")
        return []
    if len(set(names) - {""}) < sum(map(bool, names)):
        raise InputError("it has a column twice; keep one layout in a file.")
    if "userx" not in names and any(re.match(r"(user|ue)s?(x|y|lat|lon)", word) for word in words):
        raise InputError("it has columns of users with other names than user_x and user_y.")
    return names
