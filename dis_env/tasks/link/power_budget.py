"""One energy budget for the episode, so that the agent must plan."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from dis_env import checks
from dis_env._utils import compiled
from dis_env._utils.arrays import Array, namespace
from dis_env.channels.sampler import Sampler
from dis_env.core.affordable import affordable_rho
from dis_env.core.features import FEATURE_BOUND, join, log_scale
from dis_env.core.layout import Entries
from dis_env.core.moment import Moment
from dis_env.core.parts import BEST_KNOWN, Bars, Oracle, Parts, Picture
from dis_env.core.records import SPECTRAL_EFFICIENCY, Controls, Decision, Outcome
from dis_env.core.task import Task
from dis_env.phy.steering import steer
from dis_env.scenario import Scenario, setting
from dis_env.solvers.budget import MAX_PLANNED_BLOCKS, best_power, hindsight_se
from dis_env.tasks.link import streams
from dis_env.tasks.link.budget_planner import Planner


@dataclass(frozen=True)
class BudgetScenario(Scenario):
    peak_power: float = setting(
        4.0, "PowerBudget: a step's peak power, over the budget's mean.", checks.number, 1, 20
    )


class BudgetChannels(NamedTuple):
    h0: Array
    h1: Array
    h10: Array
    inr_db: Array
    power_ratio: Array
    blocks_left: Array
    """The number of blocks that are left, this one included."""


class BudgetBlock(NamedTuple):
    snr: Array
    """Each stream's SNR at the power P0."""
    interference: Array
    blocks_left: Array


class PowerBudget(Task):
    """An episode of T blocks has the energy T·P0, and its end terminates.

    Action: the M·N steering factors, then the power from 0 to `peak_power`·P0, which is cut to
        the energy left and split equally among the streams.
    Observation: as at equal power, then the blocks and the energy left.
    Memory: the energy left, in units of P0 for one block.
    Oracle: the causal optimum, by dynamic programming.
    """

    scenario_type = BudgetScenario
    scenario: BudgetScenario
    observations = ("features", "csi")
    measure = SPECTRAL_EFFICIENCY
    terminates = True

    @cached_property
    def controls(self) -> Controls:
        return super().controls._replace(powers=1, nominal_power=1 / self.scenario.peak_power)

    def draw(self, sampler: Sampler) -> BudgetChannels:
        left = self.scenario.horizon - sampler.time - np.arange(sampler.count, dtype=float)
        channels = super().draw(sampler)
        return BudgetChannels._make([*channels, np.broadcast_to(left, channels.inr_db.shape)])

    def prepare(self, channels: BudgetChannels) -> BudgetBlock:
        modes, powers = streams.modes_of(channels, self.scenario), streams.powers_of(channels)
        return BudgetBlock(*streams.streams_of(modes, powers), channels.blocks_left)

    def observe(self, channels: BudgetChannels, block: BudgetBlock) -> Array:
        seen = [streams.observe_streams(channels, block, self.scenario)]
        if self.scenario.observation == "features":  # "csi" holds the powers already
            seen += map(log_scale, streams.powers_of(channels))
        left = block.blocks_left
        return join(*seen, left / self.scenario.horizon, log_scale(1 + left))

    def initial_memory(self, copies: int) -> Array:
        return np.full(copies, float(self.scenario.horizon))

    def observe_memory(self, observation: Array, block: BudgetBlock, memory: Array) -> Array:
        """The energy and the pace go before the last entry."""
        if compiled.takes(memory):
            whole = np.empty((len(memory), observation.shape[1] + 2), observation.dtype)
            _with_energy.run(observation, memory, block.blocks_left, self.scenario.horizon, whole)
            return whole
        xp = namespace(memory)
        pace = xp.log((1 + memory) / (1 + block.blocks_left)).clip(-FEATURE_BOUND, FEATURE_BOUND)
        own = xp.astype(xp.stack([memory / self.scenario.horizon, pace], axis=1), observation.dtype)
        joined: Array = xp.concat([observation[:, :-1], own, observation[:, -1:]], axis=1)
        return joined

    def observation_layout(self) -> list[Entries]:
        layout = streams.streams_layout(self)
        if self.scenario.observation == "features":
            layout.append(streams.POWERS)
        shares = "share of the blocks left", "share of the energy left"
        pace = "ln((1 + energy left)/(1 + blocks left))"
        return [*layout, Entries([*shares, pace, "L(1 + blocks left)"])]

    def action_layout(self) -> list[Entries]:
        return [*super().action_layout()[:-1], Entries(["power"])]

    def play(self, block: BudgetBlock, decision: Decision, memory: Array) -> Outcome:
        power = self._power(decision, memory)
        steered = steer(block.snr * power[:, None], block.interference, decision.rho)
        left = memory - power
        return Outcome(*steered, {"power": power, "energy_left": left}, left)

    def largest_rho(self, block: BudgetBlock, decision: Decision, memory: Array) -> Array:
        snr = block.snr * self._power(decision, memory)[:, None]
        return affordable_rho(snr, block.interference.sum(-1))

    def _power(self, decision: Decision, memory: Array) -> Any:
        """The power that is sent, over P0: what was asked for, cut to the energy left."""
        return namespace(memory).minimum(decision.power[:, 0] * self.scenario.peak_power, memory)

    def declare(self) -> Parts:
        exact = self.source.independent and self.scenario.horizon <= MAX_PLANNED_BLOCKS
        return Parts(
            oracle=Oracle(self._planned, "dynamic programming" if exact else BEST_KNOWN, 2),
            bounds={"hindsight": self._hindsight},
            scheme_rho=streams.scheme_rho,
            link_is_all=True,
            units=streams.stream_units(self, "scaled"),
            picture=Picture(streams.heard_and_left, self._bars),
            nominal_memory=lambda now: now.block.blocks_left,
            overspending=_overspending,
        )

    def state(self, now: Moment) -> dict[str, Array]:
        return {"blocks_left": now.block.blocks_left.astype(int), "energy_left": now.memory}

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self.scenario, self.scenario.peak_power)

    def _planned(self, now: Moment) -> Decision:
        block, channels, peak = now.block, now.channels, self.scenario.peak_power
        after = np.maximum(block.blocks_left.astype(int) - 1, 0)
        later = partial(self._planner.value, channels.inr_db, channels.power_ratio, after)
        heard, pace = block.interference.sum(-1), now.memory / (after + 1)
        power = best_power(block.snr, heard, now.memory, peak, later, pace)[:, None]
        return Decision(streams.best_rho_at(block.snr * power, block.interference), power / peak)

    def _hindsight(self, episodes: Iterable[Moment]) -> Array:
        each = [np.array([now.block.snr, now.block.interference.sum(-1)]) for now in episodes]
        peak = self.scenario.peak_power
        return np.array([hindsight_se(s, a, peak) for s, a in np.transpose(each, (2, 1, 0, 3))])

    def _bars(self, now: Moment, outcome: Outcome) -> Bars:
        horizon, peak = self.scenario.horizon, self.scenario.peak_power
        power, energy = outcome.extras["power"], outcome.extras["energy_left"]
        values = np.hstack([power / peak, energy / horizon, (now.block.blocks_left - 1) / horizon])
        return Bars(values, "Fraction", ["power / peak", "energy left", "time left"], chosen=1)


@compiled.kernel()
def _with_energy(seen: Array, energy: Array, left: Array, horizon: int, whole: Array) -> None:
    for copy in range(len(seen)):
        for entry in range(seen.shape[1] - 1):
            whole[copy, entry] = seen[copy, entry]
        pace = np.log((1 + energy[copy]) / (1 + left[copy]))
        whole[copy, -3], whole[copy, -1] = energy[copy] / horizon, seen[copy, -1]
        whole[copy, -2] = min(max(pace, -FEATURE_BOUND), FEATURE_BOUND)


def _overspending(now: Moment, outcome: Outcome) -> Array:
    """The energy used beyond a block's share. Energy that is left at the end counts as spent."""
    last = now.block.blocks_left == 1
    return np.asarray(outcome.extras["power"] - 1 + last * outcome.extras["energy_left"])
