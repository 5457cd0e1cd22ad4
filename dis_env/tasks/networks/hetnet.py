"""The deployment of the paper's title: picocells in a hotspot, under one macro station."""

import math
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array, from_db, namespace, repeated, to_db
from dis_env.channels.places import Layout, draw_layout
from dis_env.channels.sampler import Sampler
from dis_env.channels.source import WARNING
from dis_env.core.features import join, log_scale, raw_entries
from dis_env.core.moment import Moment
from dis_env.core.parts import Map, Oracle, Parts, Picture, Places, RhoScheme, Units, Users
from dis_env.core.records import SPECTRAL_EFFICIENCY, Controls, Decision, Outcome
from dis_env.core.spaces import observation_size
from dis_env.core.task import Task
from dis_env.phy.hetnet import Cells, cells_of, transmit
from dis_env.phy.link import Link
from dis_env.phy.steering import best_rho
from dis_env.scenario import is_rayleigh
from dis_env.solvers.hetnet_search import search_hetnet
from dis_env.solvers.weighted_mmse import as_action, wmmse
from dis_env.tasks.networks import views
from dis_env.tasks.networks.scenario import OBSERVATIONS, HetNetScenario

_ENTRIES_AHEAD = 4096


class HetNetChannels(NamedTuple):
    """The matrices are the fading alone, as `phy.hetnet.cells_of` takes them."""

    between: Array
    h1: Array
    h10: Array
    between_before: Array
    h1_before: Array
    h10_before: Array
    pico_gains: Array
    """The mean power over the noise at user k of station j at full power, (..., K, K)."""
    macro_gains: Array
    stations: Array
    users: Array
    time: Array
    """The share of the episode that has been played."""

    def cells(self) -> Cells:
        return cells_of(self.between, self.h1, self.h10, self.pico_gains, self.macro_gains)

    def cells_before(self) -> Cells:
        """An episode's first block has one before it too, which is not played."""
        matrices = self.between_before, self.h1_before, self.h10_before
        return cells_of(*matrices, self.pico_gains, self.macro_gains)


class HetNet(Task):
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
    measure = SPECTRAL_EFFICIENCY

    @cached_property
    def controls(self) -> Controls:
        return Controls((self.scenario.cells, int(self.scenario.steering)), self.scenario.cells)

    def draw(self, sampler: Sampler) -> HetNetChannels:
        if sampler.time == 0:
            sampler.carried.update(self._deployment(sampler) | self._starts(sampler))
        cells = self.scenario.cells
        kept = (
            sampler.carried[name] for name in ("pico_gains", "macro_gains", "stations", "users")
        )
        lasting = [repeated(value, sampler.count) for value in kept]
        if sampler.time == 0:  # the fading runs from one block earlier
            ahead = replace(sampler, count=sampler.count + 1)
        else:
            ahead = replace(sampler, time=sampler.time + 1)
        between = self._fading(ahead, "h0", cells**2)
        between = between.reshape(*between.shape[:2], cells, cells, *between.shape[3:])
        runs = between, self._fading(ahead, "h1", 1), self._fading(ahead, "h10", cells)
        played = (sampler.time + np.arange(sampler.count)) / self.scenario.horizon
        matrices = [run[:, 1:] for run in runs] + [run[:, :-1] for run in runs]
        return HetNetChannels._make([*matrices, *lasting, played[None].repeat(len(between), 0)])

    def prepare(self, channels: HetNetChannels) -> Cells:
        return channels.cells()

    def observe(self, channels: HetNetChannels, block: Cells) -> Array:
        if self.scenario.observation == "features":
            return views.features(block)
        if self.scenario.observation == "local":
            return join(views.local_rows(block, channels.cells_before())[0])
        matrices = map(raw_entries, (channels.between, channels.h1, channels.h10))
        return join(*matrices, log_scale(channels.pico_gains), log_scale(channels.macro_gains))

    def play(self, block: Cells, decision: Decision, memory: Array) -> Outcome:
        rho = decision.rho[..., 0] if self.scenario.steering else 0 * decision.power
        steered = transmit(block, rho, decision.power)
        se = namespace(rho).log1p(steered.sinr) / math.log(2)
        return Outcome(*steered, {"se": se, "power_fractions": +decision.power})

    def declare(self) -> Parts:
        return Parts(
            oracle=Oracle(self._search),
            baselines={
                "wmmse": partial(self._wmmse, self.scenario.steering),
                "delayed-wmmse": self._delayed_wmmse,
                "power-control": partial(self._wmmse, False),
            },
            scheme_rho=self._scheme_rho,
            units=None if self.scenario.observation == "csi" else self._units(),
            users=Users(lambda o: o.extras["se"], lambda o: o.extras["power_fractions"], "wmmse"),
            central_view=lambda now: views.features(Cells(*(x[:, None] for x in now.block)))[:, 0],
            picture=Picture(noun="cell", map=_map),
        )

    def link(self, channels: HetNetChannels) -> Link:
        own = np.arange(self.scenario.cells)
        ratio = channels.pico_gains[:, own, own] / channels.macro_gains
        h0 = channels.between[:, own, own]
        return Link(h0, channels.h1, channels.h10, to_db(channels.macro_gains), ratio)

    def state(self, now: Moment) -> dict[str, Array]:
        channels = now.channels
        cross = channels.between * np.sqrt(channels.pico_gains)[..., None, None]
        return {"cross_channels": cross, "stations": channels.stations, "users": channels.users}

    @property
    def notes(self) -> tuple[str, ...]:
        notes, paths = [*super().notes], self.scenario.cells * (self.scenario.cells + 1)
        if not is_rayleigh(self.scenario.channels):
            notes.append(
                f"These are the fading of all {paths:,} paths, each from a place of its own."
            )
        if (blocks := self.source.blocks) is not None and blocks <= paths:
            notes.append(
                f"{WARNING}The {self.scenario.split} split has {blocks:,} blocks for {paths:,} "
                "paths, so some paths have the same matrix; give more blocks, or use fewer cells."
            )
        if self.scenario.layout and np.abs(list(self.scenario.layout.values())).max() < 10:
            notes.append(
                f"{WARNING}All of the layout lies within 10 m of the macro station, where the path "
                "loss stops changing; give its places in metres."
            )
        return tuple(notes)

    @property
    def entries_per_block(self) -> int:
        h0, h1, h10 = map(math.prod, self.source.antennas.shapes)
        return self.scenario.cells * (self.scenario.cells * h0 + h10) + h1

    @property
    def blocks_ahead(self) -> int:
        return max(_ENTRIES_AHEAD // self.entries_per_block, 1)

    def _deployment(self, sampler: Sampler) -> dict[str, Array]:
        scenario, cells, copies = self.scenario, self.scenario.cells, len(sampler.rngs)
        if given := scenario.layout:
            layout = Layout(*(np.tile(given[name], (copies, 1, 1)) for name in Layout._fields))
        else:
            distances = scenario.spacing_m, scenario.hotspot_distance_m, scenario.user_distance_m
            layout = draw_layout(sampler, cells, *distances)
        normals = math.sqrt(2) * sampler.complex_normal(cells, cells + 1).real
        floor_db = scenario.noise_dbm + scenario.shadowing_db * normals
        pico_db = scenario.pico_power_dbm - layout.pico_loss_db() - floor_db[..., 1:]
        macro_db = scenario.macro_power_dbm - layout.macro_loss_db() - floor_db[..., 0]
        return layout._asdict() | {"pico_gains": from_db(pico_db), "macro_gains": from_db(macro_db)}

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

    def _fading(self, sampler: Sampler, role: str, links: int) -> Array:
        """The block before these, and then these."""
        key, starts = f"last {role}", sampler.carried.get(f"{role} starts")
        run = self.source.draw_links(sampler, role, links, "", starts)
        if sampler.time:
            run = np.concatenate([sampler.carried[key], run], axis=1)
        sampler.carried[key] = run[:, -1:]
        return run

    def _weights(self, now: Moment) -> Array:
        """Of each cell's SE, in the sum that the solvers maximise."""
        return np.ones(now.block.snr.shape)

    def _decision(self, rho: Array, fractions: Array) -> Decision:
        return Decision(rho[..., None][..., : self.controls.rho[1]], fractions)

    def _search(self, now: Moment) -> Decision:
        return self._decision(*search_hetnet(now.block, self._weights(now), self.scenario.steering))

    def _wmmse(self, steering: bool, now: Moment) -> Decision:
        solution = wmmse(now.block, self._weights(now), steering)
        return self._decision(*as_action(now.block, solution))

    def _delayed_wmmse(self, now: Moment) -> Decision:
        before = now.channels.cells_before()
        fractions = wmmse(before, self._weights(now), self.scenario.steering).fractions
        return self._decision(
            best_rho(fractions * now.block.snr, now.block.interference), fractions
        )

    def _scheme_rho(self, scheme: RhoScheme, now: Moment) -> Array:
        return scheme(now.block.snr, now.block.interference[..., None])[..., : self.controls.rho[1]]

    def _units(self) -> Units:
        cells, local = self.scenario.cells, self.scenario.observation == "local"
        none = np.empty((cells, cells, 0), int), np.empty(0, int)
        rows = np.arange(observation_size(self))
        seen = Places(rows.reshape(cells, -1), *none) if local else views.feature_places(cells)
        actions = Places(np.arange(self.controls.size).reshape(-1, cells).T, *none)
        return Units("cell", "cell", seen, actions, local, affords="scaled")


def _map(now: Moment) -> Map:
    return Map(now.channels.stations[0], now.channels.users[0])
