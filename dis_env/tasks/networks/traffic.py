"""The heterogeneous network with a queue in each cell, and the mean delay as its cost."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, namespace, positive_part, repeated
from dis_env.channels.sampler import Sampler
from dis_env.channels.user_data import UserData
from dis_env.checks import InputError
from dis_env.core.features import join
from dis_env.core.layout import Entries
from dis_env.core.moment import Moment
from dis_env.core.parts import Bars, Oracle, Parts, Users
from dis_env.core.records import Decision, Measure, Outcome, with_fields
from dis_env.phy.steering import best_sinr
from dis_env.scenario import setting
from dis_env.solvers.ascent import Objective
from dis_env.solvers.weighted_mmse import VARIANTS
from dis_env.tasks.networks import arrivals, views
from dis_env.tasks.networks.baselines import Baselines
from dis_env.tasks.networks.hetnet import HetNet
from dis_env.tasks.networks.queues import PACKET, summary
from dis_env.tasks.networks.scenario import MAX_SE, HetNetScenario, kept_as_given

_POISSON = np.cumsum([math.exp(-1 / PACKET) / PACKET**n / math.factorial(n) for n in range(12)])
_SEARCH_OFFSET = 4.0  # chosen on validation by `benchmarks/tune_baselines.py`


def _load(name: str, value: Any) -> float | list[float]:
    try:
        words = [float(x) for x in value.split(",")] if isinstance(value, str) else value
    except ValueError:
        words = value
    loads = checks.numeric_array(name, words, float)
    if loads.ndim > 1 or not loads.size or not ((loads > 0) & (loads <= 1e3)).all():
        raise InputError(
            f"{name} is the traffic as a share of what a cell could carry alone, so it must be "
            "above 0 and at most 1,000: one number, or one for each cell. It is "
            f"{checks.show(value)}."
        )
    return loads.item() if loads.size == 1 else list(loads.tolist())


@dataclass(frozen=True)
class TrafficScenario(HetNetScenario):
    load: float | list[float] = setting(
        0.45,
        "TrafficHetNet: a cell's traffic over what it could carry alone, or one number for each.",
        _load,
    )
    arrivals: Any = setting(
        None,
        "TrafficHetNet: an array or file of arriving packets, (blocks, K).",
        kept_as_given,
        file=True,
    )


class TrafficHetNet(HetNet):
    """HetNet with queues. A backlog q is counted in blocks of its cell's own traffic λ.

    - Block: HetNet's, with the `arrivals` before it in packets, and each `arrival_rate` λ.
    - Memory: the backlog that the last block left, (copies, K).
    - Observation: HetNet's, then each L(1 + q) and each L(λ). A local row ends on its own two, and
      then on its neighbours' L(1 + backlog left) and L(λ).
    - Reward: minus the mean backlog after the block, over the mean traffic. By Little's law that
      is a bit's mean delay.
    - Oracle: the best known, from a search that does not plan ahead.
    """

    scenario_type = TrafficScenario
    scenario: TrafficScenario
    defaults = MappingProxyType({**HetNet.defaults, "max_se": MAX_SE})
    measure = Measure("delay", "blocks", lower_is_better=True)
    default_episodes = 400
    _tuned_for = "traffic"

    def __init__(self, scenario: TrafficScenario) -> None:
        super().__init__(scenario)
        cells, horizon = self.scenario.cells, scenario.horizon
        if np.size(scenario.load) not in (1, cells):
            raise InputError(
                f"load has {np.size(scenario.load)} numbers for {cells} cells; give one, or one "
                "for each."
            )
        self._trace = None if scenario.arrivals is None else arrivals.read_trace(self.scenario)
        if self.measure is TrafficHetNet.measure:  # queues start empty, so the horizon matters
            self.measure = self.measure._replace(name=f"delay at horizon {horizon}")

    @property
    def data(self) -> dict[str, UserData]:
        return super().data | ({"arrivals": self._trace} if self._trace else {})

    @property
    def fingerprint(self) -> Hashable:
        if self._trace:
            return super().fingerprint, self._trace.digest, self._trace.part
        return super().fingerprint

    @property
    def notes(self) -> tuple[str, ...]:
        if self._trace:
            return (*super().notes, *arrivals.trace_notes(self._trace, self.scenario.split))
        return super().notes

    def on_piece(self, index: int, count: int) -> Self:
        piece = super().on_piece(index, count)
        if self._trace:
            piece._trace = self._trace.on_piece(index, count)
            vars(piece).pop("_traffic", None)
        return piece

    @cached_property
    def _traffic(self) -> float:
        """The mean backlog that arrives in a cell in a block. Drawn arrivals make it 1."""
        if self._trace is None:
            return 1.0
        return PACKET * float(arrivals.episodes_of(self._trace).mean()) or 1.0

    def draw(self, sampler: Sampler) -> Any:
        channels = super().draw(sampler)
        snr, macro = channels.pico_gains[:, 0].diagonal(0, 1, 2), channels.macro_gains[:, 0]
        rate = sampler.lasting("arrival rate", lambda: self._arrival_rate(snr, macro))
        if self._trace is None:
            quantiles = sampler.uniform(sampler.count, snr.shape[1])
            packets = _POISSON.searchsorted(quantiles).astype(float)
        else:
            packets = arrivals.replay(self._trace, sampler)
        return with_fields(
            channels, {"arrivals": packets, "arrival_rate": repeated(rate, sampler.count)}
        )

    def observe(self, channels: Any, block: Any) -> Array:
        if self.scenario.observation != "local":
            return super().observe(channels, block)
        return join(np.concatenate(views.local_rows(block, self._block_before(channels)), axis=-1))

    def initial_memory(self, copies: int) -> Array:
        return np.zeros((copies, self.scenario.cells))

    def observe_memory(self, observation: Array, block: Any, memory: Array) -> Any:
        xp = namespace(memory)
        backlog = xp.log10(1 + _backlog(block, memory)) / 2
        rate = xp.log10(block.arrival_rate) / 2
        if self.scenario.observation == "local":
            left = xp.log10(1 + memory) / 2
            return views.with_row_values(observation, [backlog, rate], [left, rate])
        return views.with_cell_values(observation, [backlog, rate])

    def observation_layout(self) -> list[Entries]:
        cells, backlog, rate = range(self.scenario.cells), "L(1 + backlog)", "L(arrival rate)"
        if self.scenario.observation == "local":
            return [Entries(views.row_names([backlog, rate], ["L(1 + backlog left)", rate]), cells)]
        return [*super().observation_layout(), Entries([backlog], cells), Entries([rate], cells)]

    def objective(self, block: Any, se: Array, memory: Array) -> tuple[Array, Array]:
        left = positive_part(_backlog(block, memory) - se / block.arrival_rate)
        return -left.mean(-1) / self._traffic, left

    def play(self, block: Any, decision: Decision, memory: Array) -> Outcome:
        outcome = super().play(block, decision, memory)
        left = memory if outcome.memory is None else outcome.memory
        served = (_backlog(block, memory) - left) * block.arrival_rate
        extras = {
            **outcome.extras,
            "arrivals": +block.arrivals,
            "backlog": +left,
            "throughput": served,
        }
        return Outcome(*outcome[:5], extras, outcome.memory)

    def declare(self) -> Parts:
        parts, baselines = super().declare(), Baselines(self)
        if self.scenario.observation == "local":
            rivals = ["local-pricing"]
            listed = ["wmmse", "ascent", "delayed-ascent", "local-pricing"]
        else:
            rivals = ["max-weight", "ascent", "myopic"]
            listed = ["wmmse", "ascent"]

        def best(now: Moment) -> Decision:
            return baselines.search(now, self._cost(now, offset=_SEARCH_OFFSET))

        def max_weight(now: Moment) -> Decision:
            weights = _backlog(now.block, now.memory) / now.block.arrival_rate
            return baselines.wmmse(VARIANTS["wmmse"], now, weights)

        def myopic(now: Moment) -> Decision:
            """The search for the lowest Σ_k b_k, which is this block's own reward."""
            goal, weights = self._cost(now), self._weights(now) / now.block.arrival_rate
            return baselines.best_ascent(now, goal._replace(weights=weights, bend=0 * goal.bend))

        return replace(
            parts,
            oracle=Oracle(best, version=2),
            baselines={**parts.baselines, "max-weight": max_weight, "myopic": myopic},
            rivals=tuple(rivals),
            unlisted=[name for name in parts.baselines if name not in listed],
            users=Users(
                lambda o: o.extras["throughput"],
                lambda o: o.extras["power_fractions"],
                reward=lambda o: -o.extras["backlog"] / self._traffic,
            ),
            picture=parts.picture._replace(
                bars=lambda now, o: Bars(o.extras["backlog"][0], "Queue left (blocks)")
            ),
            summary=summary(self._traffic),
        )

    def state(self, now: Moment) -> dict[str, Array]:
        own = {"backlog": _backlog(now.block, now.memory), "arrival_rate": now.block.arrival_rate}
        return super().state(now) | own

    def _arrival_rate(self, snr: Array, macro: Array) -> Array:
        alone = np.log2(1 + best_sinr(snr.copy(), macro.copy())).clip(1e-9, self._cap)
        return np.asarray(alone * self.scenario.load)

    def _asked(self, block: Any, decision: Decision, memory: Array) -> tuple[Array, Array]:
        rho, fractions = super()._asked(block, decision, memory)
        waiting = _backlog(block, memory) > 0
        return rho * waiting, fractions * waiting

    def _central_view(self, now: Moment) -> Array:
        backlog = np.log10(1 + _backlog(now.block, now.memory)) / 2
        rate = np.log10(now.block.arrival_rate) / 2
        return np.hstack([super()._central_view(now), backlog, rate], dtype=np.float32)

    def _weights(self, now: Moment) -> Array:
        return (_backlog(now.block, now.memory) > 0).astype(float)

    def _cost(self, now: Moment, backlog: Array | None = None, offset: float = 1.0) -> Objective:
        """The objective that lowers Σ_k (b_k² + 2·offset·b_k), over the backlogs b left."""
        q = _backlog(now.block, now.memory) if backlog is None else backlog
        rate, waiting = now.block.arrival_rate, q > 0
        cap = np.minimum(q * rate, self._cap)
        return Objective(
            waiting * (q + offset) / rate,
            waiting / rate**2,
            cap,
            0.2 * np.sqrt(cap),
            self._gap,
            True,
        )

    def _goal(self, now: Moment) -> Objective:
        return self._cost(now)

    def _late_goal(self, now: Moment, backlog: float = 2.0) -> Objective:
        return self._cost(now, now.memory + backlog)


def _backlog(block: Any, memory: Array) -> Array:
    """Each queue after the block's arrivals."""
    backlog: Array = memory + PACKET * block.arrivals
    return backlog
