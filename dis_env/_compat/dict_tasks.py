"""Subclasses of `dis_env.envs.equal_power.EqualPower`, which work on dicts and flat actions."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.normals import Generators
from dis_env.channels.opening import open_channels
from dis_env.channels.sampler import Sampler
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.core.parts import Oracle as DeclaredOracle
from dis_env.core.parts import Parts, Rule
from dis_env.core.quantiles import Quantiles, episode_quantiles
from dis_env.core.records import Channels, Decision, Outcome, with_fields
from dis_env.core.task import Task
from dis_env.phy.steering import steer
from dis_env.scenario import Scenario
from dis_env.tasks import equal_power, streams

Info = dict[str, Array]
_GONE = (
    *("action_size", "cells", "draw_powers", "extend", "fixed_rho_se", "interference_powers"),
    *("link", "nominal", "observe", "on_schedule", "prepare", "scheme_levels", "spaces", "state"),
    *("stream_layout", "transmit", "upper_bounds"),
)
_sampler: ContextVar[Sampler] = ContextVar("sampler")
"""The sampler of the draw under way, since such a task's `draw` has no argument for it."""


class Oracle(NamedTuple):
    kind: str
    version: int


class _Time(NamedTuple):
    time: Array


class Blocks(Info):
    """The arrays by name, with the `memory` and the `time`."""

    def __init__(self, block: Any, memory: Array) -> None:
        super().__init__(zip(block._fields, block, strict=True))
        self.memory, self.time = memory, self.pop("time")

    def __len__(self) -> int:
        return len(self.memory)


@Task.register
class EqualPower:
    """The base of such a task. It has the methods that a subclass may override."""

    scenario_type: ClassVar[type[Scenario]] = Scenario
    observations = equal_power.EqualPower.observations
    defaults = equal_power.EqualPower.defaults
    terminates = False
    oracle = Oracle("exact", 1)

    def __init_subclass__(cls) -> None:
        if gone := [name for name in _GONE if name in vars(cls)]:
            raise InputError(
                f"{cls.__name__} overrides {', '.join(gone)}, which nothing calls any more; "
                "subclass dis_env.tasks.EqualPower, as the page on tasks of your own shows."
            )

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.source = scenario, open_channels(scenario)
        self.rho_size = self.action_size = scenario.streams * scenario.interferences

    @classmethod
    def _build(cls, scenario: Scenario) -> Task:
        return Adapter(cls(scenario))

    def draw(self, rngs: Generators, quantiles: Array, time: int, blocks: int) -> Info:
        named = Quantiles(quantiles[:, :2], quantiles[:, 2], quantiles[:, 3:])
        sampler = replace(_sampler.get(Sampler(rngs, blocks)), rngs=rngs, count=blocks, time=time)
        matrices = self.source.draw(sampler, named.starts[:, 0])
        powers = (power.copy() for power in named.powers(self.scenario, blocks))
        return Channels(*matrices, *powers)._asdict()

    def initial_memory(self, copies: int) -> Array:
        return np.zeros(copies)

    def play(self, blocks: Blocks, levels: Array) -> tuple[Array, Info]:
        rho = levels.reshape(blocks["interference"].shape)
        outcome = Outcome(*steer(blocks["snr"], blocks["interference"], rho))
        return outcome.reward, outcome.info

    def advance(self, memory: Array, info: Info) -> Array:
        return memory

    def oracle_levels(self, blocks: Blocks) -> Array:
        return streams.best_rho_at(blocks["snr"], blocks["interference"]).reshape(len(blocks), -1)

    def own_baselines(self) -> dict[str, Callable[[Blocks], Array]]:
        return {}


class Adapter(equal_power.EqualPower):
    """A `Task` that plays a task written on dicts."""

    def __init__(self, task: EqualPower) -> None:
        self._task, self.scenario, self.source = task, task.scenario, task.source
        vars(self)["terminates"] = task.terminates
        if not self._overrides("play"):
            vars(self)["measure"] = equal_power.EqualPower.measure

    def draw(self, sampler: Sampler) -> Any:
        quantiles = np.column_stack(episode_quantiles(sampler))
        token = _sampler.set(sampler)
        try:
            drawn = self._task.draw(sampler.rngs, quantiles, sampler.time, sampler.count)
        finally:
            _sampler.reset(token)
        time = np.broadcast_to(sampler.time + np.arange(sampler.count), drawn["h0"].shape[:2])
        return with_fields(_Time(time), drawn)

    def prepare(self, channels: Any) -> Any:
        return with_fields(channels, super().prepare(channels)._asdict())

    def initial_memory(self, copies: int) -> Array:
        return self._task.initial_memory(copies)

    def play(self, block: Any, decision: Decision, memory: Array) -> Outcome:
        levels = decision.rho.reshape(len(memory), -1)
        reward, info = self._task.play(Blocks(block, memory), levels)
        memory, extras = self._task.advance(memory, info), dict(info)
        rho, sinr, share, fell_back = map(extras.pop, Outcome._fields[1:5])
        return Outcome(reward, rho, sinr, share, fell_back, extras, memory)

    def declare(self) -> Parts:
        task = self._task
        baselines = {name: self._rule(rule) for name, rule in task.own_baselines().items()}
        parts = replace(super().declare(), baselines=baselines)
        if self._overrides("play"):  # ρ* need not be the best for another reward
            parts = replace(parts, oracle=None, link_is_all=False)
        if self._overrides("oracle_levels"):
            kind, version = task.oracle if self._overrides("oracle") else ("best known", 1)
            oracle = DeclaredOracle(self._rule(task.oracle_levels), kind, version)
            parts = replace(parts, oracle=oracle)
        return parts

    def _overrides(self, name: str) -> bool:
        return getattr(type(self._task), name) is not getattr(EqualPower, name)

    def _rule(self, levels: Callable[[Blocks], Array]) -> Rule:
        def rule(now: Moment) -> Decision:
            return self.controls.split(levels(Blocks(now.block, now.memory)))

        return rule
