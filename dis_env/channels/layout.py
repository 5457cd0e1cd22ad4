"""A user's layout of a network: the places of its stations and users, in metres."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.io.files import existing
from dis_env.io.places import PLACES, read_places
from dis_env.scenario import is_off

_FARTHEST_M, _OUT_OF_REACH_M = 1e5, 1e4


def check_layout(name: str, value: Any) -> dict[str, list[list[float]]] | None:
    """A layout from a mapping or a file, as plain lists, so that a stored config holds it."""
    if is_off(value):
        return None
    is_file = isinstance(value, str | os.PathLike)
    try:
        entries = read_places(existing(value)) if is_file else value
        if not isinstance(entries, Mapping):
            raise InputError("give a mapping or a file with stations and users.")
        return _from_the_macro(_by_name(entries, is_file))
    except (OSError, ValueError) as error:
        where = f" {value}" if is_file else ""
        raise InputError(
            f"{name}{where}: {error} Places are x and y in metres from the macro station."
        ) from None


def layout_warnings(layout: Mapping[str, Any]) -> Iterator[str]:
    """Warnings about a layout whose places seem to have the wrong unit, origin or order."""
    points = np.concatenate(list(layout.values()))
    stations = np.array(layout["stations"])
    from_macro = np.linalg.norm(stations, axis=1)
    if np.abs(points).max() < 10 or (np.abs(points).max() <= 360 and _spacing(points) < 1):
        yield (
            "The layout's places lie so close together that they look like latitudes and "
            "longitudes or like kilometres, and not metres. Multiply kilometres by 1,000. From "
            "degrees, x = 111,320·cos(lat₀)·(lon − lon₀) and y = 110,574·(lat − lat₀), with the "
            "macro at lat₀ and lon₀."
        )
    elif not 1 <= from_macro.min() <= _OUT_OF_REACH_M:
        yield (
            f"The layout's nearest station is {from_macro.min():,.0f} m from the macro station, "
            "which stands at the origin; give the macro's place as macro, and all places in metres."
        )
    elif "users" in layout:
        yield from _stray_users(stations, np.array(layout["users"]))


def _spacing(points: Array) -> float:
    """The median distance from a place to the nearest other."""
    points = np.unique(points, axis=0)
    apart = np.linalg.norm(points[:, None] - points, axis=-1) + np.diag([np.inf] * len(points))
    return float(np.median(apart.min(axis=1)))


def _stray_users(stations: Array, users: Array) -> Iterator[str]:
    from scipy.optimize import linear_sum_assignment

    distances = np.linalg.norm(users[:, None] - stations, axis=-1)
    own = distances.diagonal()
    far = (own > 300) | ((own > 120) & (own > 2 * distances.min(axis=1)))
    reordered = own.sum() > 3 * distances[linear_sum_assignment(distances)].sum()
    offsets = len(own) > 1 and (2 * np.linalg.norm(users, axis=1) < own).all()
    if far.any() or reordered or offsets:
        yield (
            f"User {own.argmax()} (from 0) of the layout is {own.max():,.0f} m from the station "
            "that serves it. Station k serves user k: give them in the same order, and give users "
            "as places, not as offsets from their stations."
        )


def _by_name(entries: Mapping[Any, Any], is_file: bool) -> dict[str, Any]:
    """The entries that are places. A file may hold others, unless they seem meant as places."""
    found = {}
    for key, points in entries.items():
        name = str(key).rpartition("/")[2].strip().lower()
        if name in found:
            raise InputError(f"it has {name} twice, once as {key!r}; keep one layout in a file.")
        if name in PLACES:
            found[name] = points
        elif not is_file or re.match(r"user|ues?$|macro", str(key).lower()):
            raise InputError(f"it takes stations, users and macro, and not {key!r}.")
    if "stations" not in found:
        raise InputError(f"it has nothing named stations, but {checks.show(list(entries))}.")
    return found


def _from_the_macro(found: dict[str, Any]) -> dict[str, Any]:
    macro = checks.array_within("macro", found.pop("macro", [0, 0]), -1e8, 1e8)
    if macro.size != 2:
        raise InputError(f"macro is {macro.shape}, but must be one place, (2,).")
    places = {n: checks.numeric_array(n, found[n], float) for n in PLACES if n in found}
    stations, users = places["stations"], places.get("users", places["stations"])
    if stations.shape != users.shape or stations.shape[1:] != (2,) or not len(users):
        raise InputError(
            f"stations is {stations.shape} and users {users.shape}, but each must be (K, 2)."
        )
    return {
        name: checks.array_within(name, points - macro.ravel(), -_FARTHEST_M, _FARTHEST_M).tolist()
        for name, points in places.items()
    }
