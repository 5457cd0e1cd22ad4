"""What every network id shares beyond its stages: its fading, observation, state and parts."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from dis_env._utils.arrays import Array, power_of
from dis_env.channels.given import Given
from dis_env.channels.sampler import Sampler
from dis_env.core.moment import Moment
from dis_env.core.parts import Map, Oracle, Parts, Picture, Users
from dis_env.core.records import map_record
from dis_env.phy.hetnet import Cells
from dis_env.solvers.ascent import Objective
from dis_env.solvers.pricing import Prices
from dis_env.tasks.networks import views
from dis_env.tasks.networks.baselines import Baselines
from dis_env.tasks.networks.prices import PRICES
from dis_env.tasks.networks.stages import StagedNetwork

_ENTRIES_AHEAD = 4096
_CAP_SOFTNESS = 0.3
_CENTRAL = ("wmmse", "wmmse-momentum", "wmmse-multistart", "ascent")


class CellNetwork(StagedNetwork):
    """A staged network with the solvers as its baselines, and the search as its oracle."""

    unit_nouns = ("cell", "cell")
    _affords: ClassVar[str | None] = "scaled"
    _tuned_for: ClassVar[str] = "sum"
    """The key of the constants of `local-pricing` in `PRICES`."""

    def _parts(self) -> Parts:
        baselines, local = Baselines(self), self.scenario.observation == "local"
        picture = Picture(noun=self.unit_nouns[0], gains=lambda now: _gains(now)[0])
        return Parts(
            oracle=Oracle(baselines.search, version=3),
            baselines=baselines.rules(),
            rivals=("local-pricing",) if local else _CENTRAL,
            unlisted=_CENTRAL[1:] if local else ("delayed-ascent", "local-pricing"),
            scheme_rho=baselines.scheme_rho,
            units=self.units_from_layout(self._affords),
            users=Users(lambda o: o.extras["se"], lambda o: o.extras["power_fractions"], "wmmse"),
            central_view=self._central_view,
            picture=picture._replace(map=_map) if self._has_places else picture,
        )

    def state(self, now: Moment) -> dict[str, Array]:
        channels, state = now.channels, {"gains": _gains(now)}
        if self._has_places:
            state |= {"stations": channels.stations, "users": channels.users}
        if hasattr(channels, "csi_correlation"):
            state["csi_correlation"] = channels.csi_correlation
        return state

    @property
    def entries_per_block(self) -> int:
        (h0, h1, h10), cells = map(math.prod, self.source.antennas.shapes), self.controls.powers
        return cells * (cells * h0 + h10) + h1

    @property
    def blocks_ahead(self) -> int:
        return max(_ENTRIES_AHEAD // self.entries_per_block, 1)

    @cached_property
    def _has_places(self) -> bool:
        return not isinstance(self.source, Given)

    @property
    def _prices(self) -> Prices:
        return PRICES["mmse" if self._axes > 1 and self._tuned_for == "sum" else self._tuned_for]

    def _features(self, block: Any) -> Array:
        return views.features(block)

    def _central_view(self, now: Moment) -> Array:
        """The features of the whole block, whatever the agents see."""
        return self._features(map_record(lambda array: array[:, None], now.block))[:, 0]

    def _fading(self, sampler: Sampler, role: str, links: int) -> Array:
        """The fading of some links in the wanted blocks, and before them if they are the first."""
        if sampler.time == 0:  # the fading runs from one block earlier
            sampler = replace(sampler, count=sampler.count + 1)
        else:
            sampler = replace(sampler, time=sampler.time + 1)
        starts = sampler.carried.get(f"{role} starts")
        return self.source.draw_links(sampler, role, links, "", starts)

    def _weights(self, now: Moment) -> Array:
        """The weight of each cell's SE, in the sum that WMMSE maximises."""
        return np.ones(now.block.snr.shape)

    def _goal(self, now: Moment) -> Objective:
        """The objective of `ascent` and the search, which know of the gap and the cap."""
        weights = self._weights(now)
        zeros = 0 * weights
        return Objective(weights, zeros, zeros + self._cap, zeros + _CAP_SOFTNESS, self._gap)

    def _late_goal(self, now: Moment, backlog: float = 2.0) -> Objective:
        """The objective as it is known a block late. Only queues make it differ."""
        return self._goal(now)


def _gains(now: Moment) -> Array:
    """The known power at user k of station j behind matched filters, (copies, K, K)."""
    snr, _, paths = Cells(*now.block[:3])
    return power_of(paths) + snr[..., None] * np.eye(snr.shape[-1])


def _map(now: Moment) -> Map:
    return Map(now.channels.stations[0], now.channels.users[0])
