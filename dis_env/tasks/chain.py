"""Several picocells on one channel, each of which hears the macro and the cells before it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, divide, from_db, power_of
from dis_env.channels.fading import DrawnFading
from dis_env.channels.sampler import Sampler
from dis_env.checks import InputError
from dis_env.core.affordable import affordable_rho
from dis_env.core.features import (
    join,
    log_scale,
    raw_entries,
    raw_names,
    stream_features,
    stream_names,
)
from dis_env.core.layout import Entries
from dis_env.core.moment import Moment
from dis_env.core.parts import Bars, Oracle, Parts, Picture, RhoScheme, Users
from dis_env.core.quantiles import episode_quantiles
from dis_env.core.records import SPECTRAL_EFFICIENCY, Controls, Decision, Outcome
from dis_env.core.task import Task
from dis_env.phy.link import Link
from dis_env.phy.modes import data_precoders, project
from dis_env.phy.network import Cascade, cascade, cascade_at
from dis_env.phy.steering import efficiency
from dis_env.scenario import Scenario, is_rayleigh, setting
from dis_env.solvers.network import search_network
from dis_env.tasks.link import streams


@dataclass(frozen=True)
class ChainScenario(Scenario):
    cells: int = setting(4, "Network: the number K of cells.", checks.integer, 1, 16, resizes=True)
    coupling_db: float = setting(
        0.0, "Network: a neighbour's gain over a cell's own, in dB.", checks.number, -200, 60
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.streams, self.interferences) != (1, 1):
            raise InputError(
                f"A network has one stream a cell and one macro stream, not streams={self.streams} "
                f"and interferences={self.interferences}; leave both at 1, and set cells."
            )


class ChainChannels(NamedTuple):
    """The matrices have an axis of cells, which for `h1` is of length 1."""

    h0: Array
    h1: Array
    h10: Array
    inr_db: Array
    power_ratio: Array
    cross: Array
    """H_kj for each j < k, row by row."""


class ChainBlock(NamedTuple):
    """A block of the chain, with the arrays that `phy.network` describes."""

    snr: Array
    paths: Array


class Network(Task):
    """A chain of cells, each of which hears the macro and the cells before it.

    Action: K steering factors, then K fractions of P0.

    Observation: for each cell `stream_features` at full power with nobody steering, and with all
        steering fully; the power of each path from an earlier sender; and the cosine and sine
        of each invariant phase.
    Reward: the sum of the cells' SEs.
    Oracle: the best known, from a search.
    """

    scenario_type = ChainScenario
    scenario: ChainScenario
    observations = ("features", "csi")
    unit_nouns = ("cell", "cell")
    measure = SPECTRAL_EFFICIENCY
    power_exponent = 2
    steers_in_turn = True

    def __init__(self, scenario: ChainScenario) -> None:
        super().__init__(scenario)
        self._users, self._senders = np.tril_indices(scenario.cells, -1)
        self._earlier = np.tril_indices(scenario.cells)  # each user with the senders that it hears

    @cached_property
    def controls(self) -> Controls:
        return Controls((self.scenario.cells, 1), self.scenario.cells)

    def draw(self, sampler: Sampler) -> ChainChannels:
        quantiles = episode_quantiles(sampler, self.scenario.cells)
        cells = [
            self.source.draw(sampler, s, f"cell {k}") for k, s in enumerate(quantiles.starts.T)
        ]
        h0, h1, h10 = zip(*cells, strict=True)
        between = (
            self.source
            if is_rayleigh(self.scenario.channels)
            else DrawnFading(self.source.antennas)
        )
        cross = between.draw_links(sampler, "h0", len(self._users), "between cells")
        inr_db, power_ratio = quantiles.powers(self.scenario, sampler.count)
        return ChainChannels(
            h0=np.stack(h0, axis=2),
            h1=h1[0][:, :, None],
            h10=np.stack(h10, axis=2),
            inr_db=inr_db,
            power_ratio=power_ratio,
            cross=cross * (from_db(self.scenario.coupling_db) * self.source.pico_gain) ** 0.5,
        )

    def prepare(self, channels: ChainChannels) -> ChainBlock:
        users, senders = self._users, self._senders
        pico_power, macro_power = (power[..., None] for power in streams.powers_of(channels))
        modes = streams.modes_of(channels, self.scenario)
        beams = data_precoders(channels.h0, modes.filters)
        between = project(modes.filters[:, :, users], channels.cross, beams[:, :, senders])
        # Each cell's phase is an accident of the SVD. Turning it so that the macro's path is
        # real leaves arg(g_kj·g_j0·conj(g_k0)) on the others, which is not.
        macro = modes.leakage[..., 0, 0]
        turn = divide(macro, np.abs(macro), 1.0)
        between = between[..., 0, 0] * turn[..., senders] * turn[..., users].conj()
        snr = pico_power * modes.gains[..., 0]
        paths = np.zeros((*snr.shape, self.scenario.cells), complex)
        paths[..., 0] = np.sqrt(macro_power) * np.abs(macro)
        paths[..., users, senders + 1] = np.sqrt(pico_power) * between
        return ChainBlock(snr, paths)

    def observe(self, channels: ChainChannels, block: ChainBlock) -> Array:
        if self.scenario.observation == "csi":
            return streams.observe_csi(channels, channels.cross)
        powers, between = power_of(block.paths), block.paths[..., self._users, self._senders + 1]
        return join(
            stream_features(block.snr, powers.sum(axis=-1, keepdims=True)),
            stream_features(block.snr, _heard_under_full_steering(block))[..., 1:],
            log_scale(powers[..., *self._earlier]),
            raw_entries(divide(between, np.abs(between), 1.0)),
        )

    def observation_layout(self) -> list[Entries]:
        cells, pairs = range(self.scenario.cells), (self._users, self._senders)
        if self.scenario.observation == "csi":
            h0, h1, h10 = self.source.antennas.shapes
            return [
                Entries(raw_names("h0", h0), cells),
                Entries(raw_names("h1", h1)),
                Entries(raw_names("h10", h10), cells),
                Entries(raw_names("H", h0), *pairs),
                streams.POWERS,
            ]
        layout = [
            Entries(stream_names("heard"), cells),
            Entries(stream_names("heard under steering")[1:], cells),
        ]
        for cell in cells:
            layout.append(Entries(["L(macro)"], [cell]))
            layout.append(Entries(["L(path)"], [cell] * cell, range(cell)))
        return [*layout, Entries(["cos", "sin"], *pairs)]

    def play(self, block: ChainBlock, decision: Decision, memory: Array) -> Outcome:
        return Outcome(*_cascade(block, decision).steered, {"power_fractions": +decision.power})

    def largest_rho(self, block: ChainBlock, decision: Decision, memory: Array) -> Array:
        return affordable_rho(decision.power * block.snr, _cascade(block, decision).heard)

    def declare(self) -> Parts:
        last = self.scenario.cells - 1  # it hears all the others
        return Parts(
            oracle=Oracle(lambda now: self.controls.split(search_network(*now.block)), version=2),
            scheme_rho=_scheme_rho,
            units=self.units_from_layout("in turn"),
            users=Users(
                lambda o: efficiency(o.sinr[..., None]), lambda o: o.extras["power_fractions"]
            ),
            picture=Picture(_heard_and_left, _bars, "cell", last),
        )

    def link(self, channels: ChainChannels) -> Link:
        powers = channels.inr_db[:, None], channels.power_ratio[:, None]
        return Link(channels.h0, channels.h1, channels.h10, *powers)

    def state(self, now: Moment) -> dict[str, Array]:
        packed, cells = now.channels.cross, self.scenario.cells
        cross = np.zeros((len(now), cells, cells, *packed.shape[2:]), complex)
        cross[:, self._users, self._senders] = packed
        return {"cross_channels": cross}

    @property
    def notes(self) -> tuple[str, ...]:
        if is_rayleigh(self.scenario.channels):
            return super().notes
        drawn = "Each cell takes its own blocks; the channels between cells are drawn, Rayleigh."
        return (*super().notes, drawn)

    @property
    def entries_per_block(self) -> int:
        cells, (rows, columns) = self.scenario.cells, self.source.antennas.shapes[0]
        return cells * super().entries_per_block + math.comb(cells, 2) * rows * columns


def _cascade(block: ChainBlock, decision: Decision) -> Cascade:
    return cascade_at(*block, decision.power, decision.rho)


def _scheme_rho(scheme: RhoScheme, now: Moment) -> Array:
    """A scheme's ρ, cell by cell at full power, with all that each hears as one interference."""
    snr, paths = now.block
    heard = cascade(snr, paths, np.ones_like(snr), lambda _, own, a: scheme(own, a)).heard
    return scheme(snr, heard[..., None])


def _heard_under_full_steering(block: ChainBlock) -> Array:
    """The interference, (..., K, 1), if each earlier cell steers as far as it can afford."""
    cells = block.snr.shape[-1]
    snr, paths = block.snr.reshape(-1, cells), block.paths.reshape(-1, cells, cells)
    return cascade_at(snr, paths, np.ones_like(snr), None).heard.reshape(*block.snr.shape, 1)


def _heard_and_left(now: Moment, decision: Decision) -> tuple[Array, Array]:
    steered, heard = _cascade(now.block, decision)
    return heard, (1 - steered.rho[..., 0]) ** 2 * heard


def _bars(now: Moment, outcome: Outcome) -> Bars:
    return Bars(outcome.extras["power_fractions"][0], "Power, over P0")
