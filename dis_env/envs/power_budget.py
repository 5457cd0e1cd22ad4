"""One energy budget for the episode, so that the agent must plan."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dis_env import checks
from dis_env.arrays import Array, from_db, to_db
from dis_env.channels.opening import open_channels
from dis_env.channels.path_loss import episode_operating_point
from dis_env.envs.blocks import Blocks
from dis_env.envs.equal_power import EqualPower
from dis_env.envs.features import BOUNDS, join, log_scale
from dis_env.envs.task import Bound, Info, Oracle
from dis_env.oracle.budget import MAX_PLANNED_BLOCKS, ValueTable, best_power, hindsight_se
from dis_env.phy.link import Link
from dis_env.phy.modes import Modes
from dis_env.scenario import Scenario, setting

_LATTICE_DB = 5
_SAMPLE_RUNS, _SAMPLE_BLOCKS = 256, 4


@dataclass(frozen=True)
class BudgetScenario(Scenario):
    peak_power: float = setting(
        4.0, "PowerBudget: the most that a block may spend, over P0.", checks.number, 1, 20
    )


class PowerBudget(EqualPower):
    """An episode of T blocks has the energy T·P0, and its end terminates.

    Action: the M·N steering factors, then the power from 0 to `peak_power`·P0, which is cut to
        the energy left and split equally among the streams.
    Observation: as at nominal power, then the blocks and the energy left.
    Oracle: the causal optimum, by dynamic programming.
    """

    scenario_type = BudgetScenario
    scenario: BudgetScenario
    terminates = True

    def __init__(self, scenario: BudgetScenario) -> None:
        super().__init__(scenario)
        self._tables: dict[tuple[int, ...], ValueTable] = {}

    @property
    def action_size(self) -> int:
        return self.rho_size + 1

    def extend(self, prepared: Info, modes: Modes) -> Info:
        if self.scenario.observation == "csi":  # it holds the powers already
            return prepared
        macro_power = from_db(prepared["inr_db"])
        powers = log_scale(prepared["power_ratio"] * macro_power), log_scale(macro_power)
        return prepared | {"observation": join(prepared["observation"], *powers)}

    def initial_memory(self, copies: int) -> Array:
        return np.full(copies, float(self.scenario.horizon))

    def observe(self, blocks: Blocks) -> Array:
        horizon, energy, left = self.scenario.horizon, blocks.memory, self._blocks_left(blocks)
        pace = np.log((1 + energy) / (1 + left)).clip(-BOUNDS["features"], BOUNDS["features"])
        own = np.column_stack([left / horizon, energy / horizon, pace, log_scale(1 + left)])
        return np.hstack([blocks["observation"], own], dtype=np.float32)

    def play(self, blocks: Blocks, levels: Array) -> tuple[Array, Info]:
        power = np.minimum(levels[:, -1] * self.scenario.peak_power, blocks.memory)
        snr = blocks["snr"] * power[:, None]
        se, info = self.transmit(snr, blocks["interference"], levels[:, :-1])
        return se, info | {"power": power, "energy_left": blocks.memory - power}

    def advance(self, memory: Array, info: Info) -> Array:
        return np.array(info["energy_left"])

    def nominal(self, rho: Array) -> Array:
        return np.column_stack([rho, np.full(len(rho), 1 / self.scenario.peak_power)])

    def on_schedule(self, blocks: Blocks) -> Blocks:
        return Blocks(blocks.arrays, blocks.index, blocks.time, self._blocks_left(blocks) * 1.0)

    def state(self, blocks: Blocks) -> Info:
        return {"blocks_left": self._blocks_left(blocks), "energy_left": blocks.memory}

    def stream_layout(self) -> None:
        """The streams have one power level between them."""

    def _blocks_left(self, blocks: Blocks) -> Array:
        return np.full(len(blocks), self.scenario.horizon - blocks.time)

    @property
    def oracle(self) -> Oracle:
        exact = self.source.independent and self.scenario.horizon <= MAX_PLANNED_BLOCKS
        return Oracle("dynamic programming" if exact else "best known", 1)

    def oracle_levels(self, blocks: Blocks) -> Array:
        snr, total, peak = blocks["snr"], blocks["interference"].sum(-1), self.scenario.peak_power
        power = best_power(snr, total, blocks.memory, peak, lambda e: self._later(blocks, e))
        return np.column_stack([self.best_rho_levels(blocks, snr * power[:, None]), power / peak])

    def upper_bounds(self) -> dict[str, Bound]:
        return {"hindsight": self._hindsight}

    def _hindsight(self, episodes: Iterable[Blocks]) -> Array:
        blocks = np.array([(b["snr"], b["interference"].sum(axis=-1)) for b in episodes])
        peak = self.scenario.peak_power
        return np.array([hindsight_se(s, a, peak) for s, a in blocks.transpose(2, 1, 0, 3)])

    def _later(self, blocks: Blocks, energy: Array) -> Array:
        """The value of energies (choices, copies), interpolated geometrically on the lattice."""
        left = np.maximum(self._blocks_left(blocks) - 1, 0)
        point = blocks["inr_db"], to_db(blocks["power_ratio"])
        weights = [  # for each axis, each node's weight in each copy
            [np.interp(x, nodes, unit) for unit in np.eye(len(nodes))]
            for x, nodes in zip(point, self._lattice, strict=True)
        ]
        logarithm = np.zeros_like(energy)
        for node in itertools.product(*(range(len(nodes)) for nodes in self._lattice)):
            weight = weights[0][node[0]] * weights[1][node[1]]
            if (near := np.flatnonzero(weight)).size:
                value = self._table(node)(left[near], energy[:, near])
                logarithm[:, near] += weight[near] * np.log(value + 1e-300)
        return np.asarray(np.exp(logarithm))

    @cached_property
    def _lattice(self) -> list[Array]:
        """Values of γ̄ and of ξ, in dB, that cover every episode."""
        corners = np.array(list(itertools.product((0.0, 1.0), repeat=2)))
        inr_db, ratio = episode_operating_point(self.scenario, corners)
        return [
            np.linspace(x.min(), x.max(), math.ceil(np.ptp(x) / _LATTICE_DB - 1e-9) + 1)
            for x in (inr_db, to_db(ratio))
        ]

    def _table(self, node: tuple[int, ...]) -> ValueTable:
        if node not in self._tables:
            link = self._samples.at(self._lattice[0][node[0]], from_db(self._lattice[1][node[1]]))
            total, scenario = link.interference.sum(axis=-1), self.scenario
            self._tables[node] = ValueTable(
                link.snr(), total, scenario.horizon, scenario.peak_power
            )
        return self._tables[node]

    @cached_property
    def _samples(self) -> Link:
        """Blocks of the training split, whichever split is played."""
        scenario = self.scenario
        source = self.source
        if scenario.split != "train":
            source = open_channels(replace(scenario, split="train"))
        rngs = np.random.default_rng(0).spawn(_SAMPLE_RUNS)
        matrices = source.draw(rngs, _SAMPLE_BLOCKS, np.arange(_SAMPLE_RUNS) / _SAMPLE_RUNS, 0)
        h0, h1, h10 = (h.reshape(-1, *h.shape[2:]) for h in matrices)
        return Link(h0, h1, h10, 0, 1, scenario.streams, scenario.interferences)
