"""Where a network's stations and users stand, in metres, with the macro station at the origin."""

import json
import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.channels.path_loss import macro_path_loss_db, pico_path_loss_db, within_ring
from dis_env.channels.sampler import Sampler
from dis_env.checks import InputError, Range
from dis_env.io.formats import open_tree
from dis_env.io.variables import Variable, flatten

_NEAREST_PICO_M, _NEAREST_MACRO_M = 10, 35
_FARTHEST_M = 1e5


class Layout(NamedTuple):
    """The places of the stations and the users, each (..., cells, 2)."""

    stations: Array
    users: Array

    def pico_loss_db(self) -> Array:
        """The path loss to user k from station j, (..., k, j)."""
        x, y = (self.users[..., :, None, i] - self.stations[..., None, :, i] for i in (0, 1))
        return pico_path_loss_db(np.sqrt(x * x + y * y).clip(_NEAREST_PICO_M))

    def macro_loss_db(self) -> Array:
        """The path loss to each user, (..., k)."""
        return macro_path_loss_db(np.linalg.norm(self.users, axis=-1).clip(_NEAREST_MACRO_M))


def draw_layout(
    sampler: Sampler, cells: int, spacing_m: float, hotspot_m: Range, user_m: Range
) -> Layout:
    """Stations in a disc of area cells·spacing², each with one user. All is uniform over areas."""
    quantiles = sampler.uniform(2, 1 + 2 * cells)

    def in_ring(distance_m: Range, points: slice) -> Array:
        radius, angle = within_ring(distance_m, quantiles[:, 0, points]), quantiles[:, 1, points]
        turn = 2 * np.pi * angle
        return np.stack([radius * np.cos(turn), radius * np.sin(turn)], axis=-1)

    disc = (0.0, spacing_m * math.sqrt(cells / math.pi))
    stations = in_ring(hotspot_m, np.s_[:1]) + in_ring(disc, np.s_[1 : 1 + cells])
    return Layout(stations, stations + in_ring(user_m, np.s_[1 + cells :]))


def check_layout(name: str, value: Any) -> dict[str, list[list[float]]] | None:
    """A layout from a mapping or a file, as plain lists, so that a stored config holds the
    places."""
    if isinstance(value, str) and value.lower() == "none":
        return None
    try:
        places = _read(Path(value).expanduser()) if isinstance(value, str | os.PathLike) else value
        if not isinstance(places, Mapping):
            raise InputError("give a mapping or a file with stations and users.")
        by_name = {str(key).lower(): points for key, points in places.items()}
        if missing := [key for key in Layout._fields if key not in by_name]:
            raise InputError(f"it has no {missing[0]}, but {checks.show(list(places))}.")
        if places is value and len(places) > 2:
            raise InputError("it takes stations and users alone; the macro is at (0, 0).")
        stations, users = (
            checks.array_within(key, by_name[key], -_FARTHEST_M, _FARTHEST_M)
            for key in Layout._fields
        )
        if stations.shape != users.shape or stations.shape[1:] != (2,) or not len(users):
            raise InputError(
                f"stations is {stations.shape} and users {users.shape}, but each must be (K, 2)."
            )
    except (OSError, ValueError) as error:
        where = f" {value}" if isinstance(value, str | os.PathLike) else ""
        raise InputError(
            f"{name}{where}: {error} Places are x and y in metres from the macro station."
        ) from None
    return {"stations": stations.tolist(), "users": users.tolist()}


def _read(path: Path) -> Any:
    if not path.is_file():
        raise InputError("there is no such file.")
    if parse := {".json": json.loads, ".toml": tomllib.loads}.get(path.suffix.lower()):
        raw = path.read_bytes()
        try:
            return parse(raw.decode(json.detect_encoding(raw)))
        except ValueError as error:
            raise InputError(f"it cannot be parsed ({error}).") from None
    with open_tree(path) as tree:
        found = {
            n.rpartition("/")[2]: v for n, v in flatten(tree).items() if isinstance(v, Variable)
        }
        if list(found) == [""]:
            raise InputError(
                "it is one table with no names; save stations and users in a .json, .toml, .npz, "
                ".mat or HDF5 file."
            )
        return {n: v.read() if n.lower() in Layout._fields else None for n, v in found.items()}
