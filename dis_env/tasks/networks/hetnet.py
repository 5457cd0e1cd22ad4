"""The deployment of the paper's title: picocells in a hotspot, under one macro station."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType

import numpy as np

from dis_env._utils.arrays import Array, from_db, to_db
from dis_env.channels.places import Layout, draw_layout, in_ring
from dis_env.channels.sampler import Sampler
from dis_env.channels.source import WARNING
from dis_env.core.features import join, log_scale, raw_entries
from dis_env.core.moment import Moment
from dis_env.core.parts import Map, Oracle, Parts, Picture, RhoScheme, Users
from dis_env.core.records import Controls, Decision
from dis_env.io.places import layout_doubts
from dis_env.phy.hetnet import Cells
from dis_env.phy.link import Link
from dis_env.phy.steering import best_rho
from dis_env.scenario import is_rayleigh
from dis_env.solvers.hetnet_search import search_hetnet
from dis_env.solvers.weighted_mmse import as_action, wmmse
from dis_env.tasks.networks import overrides, views
from dis_env.tasks.networks.records import Deployment, HetNetChannels
from dis_env.tasks.networks.scenario import OBSERVATIONS, HetNetScenario
from dis_env.tasks.networks.stages import StagedNetwork

_ENTRIES_AHEAD = 4096


class HetNet(StagedNetwork):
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

    @cached_property
    def controls(self) -> Controls:
        return Controls((self.scenario.cells, int(self.scenario.steering)), self.scenario.cells)

    def deploy(self, sampler: Sampler) -> Deployment:
        """The stations in a hotspot, each with a user nearby, or the places of `layout`.

        Args:
            sampler: The source of all randomness, at the start of the episode.
        """
        scenario = self.scenario
        if given := scenario.layout:
            stations, users = given["stations"], given.get("users")
            if users is None:
                users = stations + in_ring(
                    scenario.user_distance_m, sampler.uniform(2, len(stations))
                )
            return HetNet.deployment_at(self, stations, users, sampler)
        distances = scenario.spacing_m, scenario.hotspot_distance_m, scenario.user_distance_m
        layout = draw_layout(sampler, scenario.cells, *distances)
        return HetNet.deployment_at(self, layout.stations, layout.users, sampler)

    def deployment_at(self, stations: Array, users: Array, sampler: Sampler) -> Deployment:
        """The deployment with these places, under the paper's path loss and drawn shadowing.

        Args:
            stations: Their places in metres from the macro, (K, 2) or (copies, K, 2).
            users: Their places, likewise.
            sampler: The source of the shadowing.
        """
        scenario, cells = self.scenario, self.scenario.cells
        shape = len(sampler.rngs), cells, 2
        layout = Layout(np.broadcast_to(stations, shape), np.broadcast_to(users, shape))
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

    def declare(self) -> Parts:
        return Parts(
            oracle=Oracle(self._search),
            baselines={
                "wmmse": partial(self._wmmse, self.scenario.steering),
                "delayed-wmmse": self._delayed_wmmse,
                "power-control": partial(self._wmmse, False),
            },
            scheme_rho=self._scheme_rho,
            units=views.cell_units(self),
            users=Users(lambda o: o.extras["se"], lambda o: o.extras["power_fractions"], "wmmse"),
            central_view=lambda now: views.features(Cells(*(x[:, None] for x in _cells(now))))[
                :, 0
            ],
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
        notes, paths = (
            [*super().notes, *self._oversights()],
            self.scenario.cells * (self.scenario.cells + 1),
        )
        if not is_rayleigh(self.scenario.channels):
            notes.append(
                f"These are the fading of all {paths:,} paths, each from a place of its own."
            )
        if (blocks := self.source.blocks) is not None and blocks <= paths:
            notes.append(
                f"{WARNING}The {self.scenario.split} split has {blocks:,} blocks for {paths:,} "
                "paths, so some paths have the same matrix; give more blocks, or use fewer cells."
            )
        doubts = [*layout_doubts(self.scenario.layout)] if self.scenario.layout else []
        doubts += [
            f"{name}={getattr(self.scenario, name)} is in metres, and looks like kilometres; if it "
            "is, multiply it by 1,000."
            for name, least in {
                "spacing_m": 5,
                "hotspot_distance_m": 10,
                "user_distance_m": 1,
            }.items()
            if 0 < np.max(getattr(self.scenario, name)) <= least
        ]
        notes += [WARNING + doubt for doubt in doubts]
        return tuple(notes)

    @property
    def entries_per_block(self) -> int:
        h0, h1, h10 = map(math.prod, self.source.antennas.shapes)
        return self.scenario.cells * (self.scenario.cells * h0 + h10) + h1

    @property
    def blocks_ahead(self) -> int:
        return max(_ENTRIES_AHEAD // self.entries_per_block, 1)

    def _oversights(self) -> Iterator[str]:
        """Warnings of a subclass that has changed one quantity, and not what goes with it."""

        def sampler() -> Sampler:
            return Sampler([np.random.default_rng(0)], 2)

        yield from overrides.doubts(kind := type(self))
        if not overrides.is_ours(overrides.owner_of(kind, "deploy")):
            pairs = zip(self._stages.deploy(sampler()), HetNet.deploy(self, sampler()), strict=True)
            same_gains, _, *same_places = (np.array_equal(*pair) for pair in pairs)
            if same_gains and not all(same_places):
                yield (
                    f"{WARNING}{kind.__name__}.deploy moves the places and leaves the gains, so "
                    "only the map changes; return self.deployment_at(stations, users, sampler)."
                )
        if kind.draw is not StagedNetwork.draw:
            drawn = self.draw(sampler())
            for name in ("between", "h1", "h10"):
                now, before = (getattr(drawn, name + end, None) for end in ("", "_before"))
                if not (now is None or before is None or np.allclose(now[:, 0], before[:, 1])):
                    yield (
                        f"{WARNING}In {kind.__name__}.draw, {name}_before is not the last block's "
                        f"{name}, and local rows and delayed baselines read it; change both alike."
                    )

    def _fading_runs(self, sampler: Sampler) -> tuple[Array, Array, Array]:
        cells = self.scenario.cells
        if sampler.time == 0:  # the fading runs from one block earlier
            sampler.carried.update(self._starts(sampler))
            ahead = replace(sampler, count=sampler.count + 1)
        else:
            ahead = replace(sampler, time=sampler.time + 1)
        between = self._fading(ahead, "h0", cells**2)
        between = between.reshape(*between.shape[:2], cells, cells, *between.shape[3:])
        return between, self._fading(ahead, "h1", 1), self._fading(ahead, "h10", cells)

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
        """The fading of the block before these, and then of these."""
        key, starts = f"last {role}", sampler.carried.get(f"{role} starts")
        run = self.source.draw_links(sampler, role, links, "", starts)
        if sampler.time:
            run = np.concatenate([sampler.carried[key], run], axis=1)
        sampler.carried[key] = run[:, -1:]
        return run

    def _weights(self, now: Moment) -> Array:
        """The weight of each cell's SE, in the sum that the solvers maximise."""
        return np.ones(now.block.snr.shape)

    def _decision(self, rho: Array, fractions: Array) -> Decision:
        return Decision(rho[..., None][..., : self.controls.rho[1]], fractions)

    def _search(self, now: Moment) -> Decision:
        return self._decision(
            *search_hetnet(_cells(now), self._weights(now), self.scenario.steering)
        )

    def _wmmse(self, steering: bool, now: Moment) -> Decision:
        solution = wmmse(_cells(now), self._weights(now), steering)
        return self._decision(*as_action(_cells(now), solution))

    def _delayed_wmmse(self, now: Moment) -> Decision:
        before = self._block_before(now.channels)
        fractions = wmmse(before, self._weights(now), self.scenario.steering).fractions
        return self._decision(
            best_rho(fractions * now.block.snr, now.block.interference), fractions
        )

    def _scheme_rho(self, scheme: RhoScheme, now: Moment) -> Array:
        return scheme(now.block.snr, now.block.interference[..., None])[..., : self.controls.rho[1]]


def _cells(now: Moment) -> Cells:
    return Cells(*now.block[:3])


def _map(now: Moment) -> Map:
    return Map(now.channels.stations[0], now.channels.users[0])
