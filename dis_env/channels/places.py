"""Where a network's stations and users stand, in metres, with the macro station at the origin."""

import math
from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.path_loss import macro_path_loss_db, pico_path_loss_db, within_ring
from dis_env.channels.sampler import Sampler
from dis_env.checks import Range

_NEAREST_PICO_M, _NEAREST_MACRO_M = 10, 35


class Positions(NamedTuple):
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
) -> Positions:
    """Stations in a disc of area cells·spacing², each with one user. All is uniform over areas."""
    quantiles = sampler.uniform(2, 1 + 2 * cells)
    disc = (0.0, spacing_m * math.sqrt(cells / math.pi))
    centre, within, near = np.split(quantiles, [1, 1 + cells], axis=-1)
    stations = in_ring(hotspot_m, centre) + in_ring(disc, within)
    return Positions(stations, stations + in_ring(user_m, near))


def in_ring(distance_m: Range, quantiles: Array) -> Array:
    """Places around the origin, (copies, points, 2), from uniform numbers (copies, 2, points)."""
    radius, turn = within_ring(distance_m, quantiles[:, 0]), 2 * np.pi * quantiles[:, 1]
    return np.stack([radius * np.cos(turn), radius * np.sin(turn)], axis=-1)
