"""The deployment of the paper's title: picocells in a hotspot, under one macro station."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType

import numpy as np

from dis_env._utils.arrays import Array, from_db, to_db
from dis_env.channels.given import Given
from dis_env.channels.layout import layout_warnings
from dis_env.channels.places import Positions, draw_layout, in_ring
from dis_env.channels.sampler import Sampler
from dis_env.channels.source import WARNING
from dis_env.channels.user_data import warnings_as_errors
from dis_env.checks import InputError
from dis_env.core.features import join, log_scale, raw_entries, raw_names
from dis_env.core.layout import Entries
from dis_env.core.moment import Moment
from dis_env.core.parts import Parts
from dis_env.core.records import Controls
from dis_env.phy.hetnet import Cells
from dis_env.phy.link import Link
from dis_env.scenario import Scenario, is_rayleigh
from dis_env.tasks.networks import views
from dis_env.tasks.networks.baselines import Baselines
from dis_env.tasks.networks.cells import CellNetwork
from dis_env.tasks.networks.own_network import read_mean_gains, read_network_channels
from dis_env.tasks.networks.records import Deployment, HetNetChannels
from dis_env.tasks.networks.scenario import MAX_SE, OBSERVATIONS, HetNetScenario

_KILOMETRES = {"spacing_m": 5, "hotspot_distance_m": 10, "user_distance_m": 1}
"""The distances in metres up to which a setting was probably given in kilometres."""


class HetNet(CellNetwork):
    """Every station reaches every user. A station knows the macro's data, not its neighbours'.

    - Block: at full power and over the noise, `snr` and the macro's `interference`, each
      (copies, K), and the amplitudes of the `paths` between cells, (copies, K, K).
    - Action: K steering factors, unless `steering` is off, then K fractions of the full power.
    - Observation: the features of all cells and paths; or each cell's local row; or as "csi" the
      fading matrices H_kj, h1 and each h10, then the mean power of each H_kj and h10.
    - Reward: the sum of the cells' SEs, in bit/s/Hz.
    - Oracle: the best known, from a search.
    """

    scenario_type = HetNetScenario
    scenario: HetNetScenario
    defaults = MappingProxyType({"antennas": 2, "block_correlation": 0.9})
    observations = OBSERVATIONS

    _mean_gains: Array | None = None

    def __init__(self, scenario: HetNetScenario) -> None:
        recorded = scenario.network_channels is not None
        super().__init__(Scenario() if recorded else scenario)
        self.scenario = scenario
        if recorded:
            gains, self.source = read_network_channels(scenario)
            self._take_gains("network_channels", gains)
        elif scenario.mean_gains is not None:
            gains, note = read_mean_gains(scenario)
            self._take_gains("mean_gains", gains)
            self.source.notes += (note,)
        else:
            self.source.notes += tuple(
                warnings_as_errors(_place_warnings(scenario), scenario.as_is)
            )

    @cached_property
    def controls(self) -> Controls:
        return Controls((self.scenario.cells, int(self.scenario.steering)), self.scenario.cells)

    def deploy(self, sampler: Sampler) -> Deployment:
        """The stations in a hotspot, each with a user nearby, or a user's places or gains.

        Args:
            sampler: The source of all randomness, at the start of the episode.
        """
        scenario = self.scenario
        if (gains := self._mean_gains) is not None:
            return Deployment(gains[:, 1:], gains[:, 0], *np.zeros((2, len(gains), 2)))
        if given := scenario.layout:
            stations, users = given["stations"], given.get("users")
            if users is None:
                users = stations + in_ring(
                    scenario.user_distance_m, sampler.uniform(2, len(stations))
                )
            return self.deployment_at(stations, users, sampler)
        distances = scenario.spacing_m, scenario.hotspot_distance_m, scenario.user_distance_m
        layout = draw_layout(sampler, scenario.cells, *distances)
        return self.deployment_at(layout.stations, layout.users, sampler)

    def deployment_at(self, stations: Array, users: Array, sampler: Sampler) -> Deployment:
        """The deployment with these places, under the paper's path loss and drawn shadowing.

        Args:
            stations: Their places in metres from the macro, (K, 2) or (copies, K, 2).
            users: Their places, likewise.
            sampler: The source of the shadowing.
        """
        scenario, cells = self.scenario, self.scenario.cells
        shape = len(sampler.rngs), cells, 2
        layout = Positions(np.broadcast_to(stations, shape), np.broadcast_to(users, shape))
        normals = math.sqrt(2) * sampler.complex_normal(cells, cells + 1).real
        floor_db = scenario.noise_dbm + scenario.shadowing_db * normals
        pico_db = scenario.pico_power_dbm - layout.pico_loss_db() - floor_db[..., 1:]
        macro_db = scenario.macro_power_dbm - layout.macro_loss_db() - floor_db[..., 0]
        return Deployment(from_db(pico_db), from_db(macro_db), *layout)

    def observe(self, channels: HetNetChannels, block: Cells) -> Array:
        if self.scenario.observation == "features":
            return views.features(block)
        if self.scenario.observation == "local":
            return join(views.local_rows(block, self._block_before(channels))[0])
        matrices = map(raw_entries, (channels.between, channels.h1, channels.h10))
        return join(*matrices, log_scale(channels.pico_gains), log_scale(channels.macro_gains))

    def observation_layout(self) -> list[Entries]:
        count = self.scenario.cells
        if self.scenario.observation == "features":
            return views.features_layout(count, self._axes)
        if self.scenario.observation == "local":
            return [Entries(views.row_names(), range(count))]
        h0, h1, h10 = self.source.antennas.shapes
        pairs = np.indices((count, count)).reshape(2, -1)
        return [
            Entries(raw_names("H", h0), *pairs),
            Entries(raw_names("h1", h1)),
            Entries(raw_names("h10", h10), range(count)),
            Entries(["L(mean path)"], *pairs),
            Entries(["L(mean macro)"], range(count)),
        ]

    def declare(self) -> Parts:
        parts = self._parts()
        labels = {"mf": "ρ = 0, MMSE receiver"} if self._axes > 1 else {}
        baselines = {**parts.baselines, "power-control": Baselines(self).power_control}
        return replace(parts, baselines=baselines, labels=labels)

    def link(self, channels: HetNetChannels) -> Link:
        own = np.arange(self.scenario.cells)
        macro = channels.macro_gains.clip(1e-20)
        ratio = (channels.pico_gains[:, own, own] / macro).clip(1e-20, 1e20)
        h0 = channels.between[:, own, own]
        return Link(h0, channels.h1, channels.h10, to_db(macro), ratio)

    def state(self, now: Moment) -> dict[str, Array]:
        channels = now.channels
        cross = channels.between * np.sqrt(channels.pico_gains)[..., None, None]
        return {"cross_channels": cross} | super().state(now)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = list(super().notes)
        paths = self.scenario.cells * (self.scenario.cells + 1)
        if not is_rayleigh(self.scenario.channels):
            notes.append(
                f"These are the fading of all {paths:,} paths, each from a place of its own."
            )
        blocks = self.source.blocks or math.inf
        if blocks <= paths and not isinstance(self.source, Given):
            notes.append(
                f"{WARNING}The {self.scenario.split} split has {blocks:,} blocks for {paths:,} "
                "paths, so some paths have the same matrix; give more blocks, or use fewer cells."
            )
        return tuple(notes)

    def _take_gains(self, name: str, gains: Array) -> None:
        """Take a user's mean gains, and their number of cells."""
        cells = self.scenario.cells
        if cells not in (None, len(gains)):
            raise InputError(f"{name} has {len(gains)} cells, not {cells}; drop cells.")
        self.scenario, self._mean_gains = replace(self.scenario, cells=len(gains)), gains

    @cached_property
    def _has_places(self) -> bool:
        return self._mean_gains is None

    @cached_property
    def _axes(self) -> int:
        return self.source.antennas.pico_user if self.scenario.receiver == "mmse" else 1

    def _fading_runs(self, sampler: Sampler) -> tuple[Array, Array, Array]:
        cells = self.scenario.cells
        if isinstance(self.source, Given):
            run = self.source.run(sampler)
            return run[:, :, :, 1:], self._fading(sampler, "h1", 1), run[:, :, :, 0]
        if sampler.time == 0:
            sampler.carried.update(self._starts(sampler))
        between = self._fading(sampler, "h0", cells**2)
        between = between.reshape(*between.shape[:2], cells, cells, *between.shape[3:])
        return between, self._fading(sampler, "h1", 1), self._fading(sampler, "h10", cells)

    def _starts(self, sampler: Sampler) -> dict[str, Array]:
        """Where each path starts in a recording: as far apart as can be, in a random order."""
        if self.source.blocks is None:
            return {}
        cells = self.scenario.cells
        drawn = sampler.uniform(cells * (cells + 1) + 2)
        starts = (drawn[:, :1] + drawn[:, 1:].argsort(axis=1) / (drawn.shape[1] - 1)) % 1
        h0, h10, h1 = np.split(starts, [cells**2, cells**2 + cells], axis=1)
        own = h0[:, :: cells + 1]  # what was recorded together reaches a user together
        return {"h0 starts": h0, "h1 starts": h1, "h10 starts": own if self.source.paired else h10}


def _place_warnings(scenario: HetNetScenario) -> Iterator[str]:
    if scenario.layout:
        yield from layout_warnings(scenario.layout)
    for name, least in _KILOMETRES.items():
        distance = getattr(scenario, name)
        if 0 < np.max(distance) <= least:
            yield f"{name}={distance} looks like kilometres, not metres; multiply it by 1,000."


class PracticalHetNet(HetNet):
    """HetNet with MMSE receivers, outdated channels and capped rates as its defaults."""

    defaults = MappingProxyType(
        {**HetNet.defaults, "receiver": "mmse", "csi_correlation": 0.9, "max_se": MAX_SE}
    )
    default_episodes = 200

    def declare(self) -> Parts:
        return super().declare()
