"""How much of a block's regret small changes to the agent's own decision recover."""

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.sampler import Sampler
from dis_env.core.moment import Moment
from dis_env.core.records import Decision, map_record
from dis_env.core.task import Task

_DRAWS = 32
_SHRUNK_TO = np.arange(16) / 16
_RHO_REACH, _POWER_REACH = 0.2, 2.0
"""The climb moves a ρ by at most the first. It multiplies or divides a power by at most the second,
so that it switches nothing on or off."""
_STEPS = (1 / 2, 1 / 2, 1 / 4, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64)
"""The size of each sweep's steps, as a share of the reach."""


class MeanReward:
    """A decision's reward on some blocks, as a mean over anything that no policy can know."""

    def __init__(self, task: Task, now: Moment, rng: np.random.Generator) -> None:
        self._task, self._memory, self._blocks = task, now.memory, [now.block]
        known = map_record(lambda array: array[:, None], now.channels)
        sampler = Sampler(rng.spawn(len(now)), 1)
        if task.redraw_unknown(known, sampler) is not None:
            drawn = (task.prepare(task.redraw_unknown(known, sampler)) for _ in range(_DRAWS))
            self._blocks = [map_record(lambda array: array[:, 0], block) for block in drawn]

    def __call__(self, decision: Decision) -> Array:
        rewards = [self._task.play(block, decision, self._memory).reward for block in self._blocks]
        return np.asarray(sum(rewards) / len(rewards))


class Climb:
    """A decision for each block, which each method replaces wherever it finds a better one."""

    def __init__(self, reward: MeanReward, start: Decision) -> None:
        self.decision, self._reward, self._best = start, reward, reward(start)

    def afford(self, fell_back: Array) -> None:
        """Shrink the ρ of each unit that could not afford it, (copies, units)."""
        asked = self.decision.rho
        for unit in np.flatnonzero(fell_back.any(axis=0)):
            for share in _SHRUNK_TO:
                rho = self.decision.rho.copy()
                rho[:, unit] = asked[:, unit] * np.where(fell_back[:, [unit]], share, 1)
                self._try(self.decision._replace(rho=rho))

    def refine(self) -> None:
        """Move one entry at a time, in ever smaller steps, and stay near the present decision."""
        start = self.decision
        rhos = (start.rho - _RHO_REACH).clip(0), (start.rho + _RHO_REACH).clip(0, 1)
        powers = start.power / _POWER_REACH, (start.power * _POWER_REACH).clip(0, 1)
        for step in (sign * size for size in _STEPS for sign in (1, -1)):
            for unit, partner in np.ndindex(start.rho.shape[1:]):
                rho = self.decision.rho.copy()
                rho[:, unit, partner] += step * _RHO_REACH
                self._try(self.decision._replace(rho=rho.clip(*rhos)))
            for place in range(start.power.shape[1]):
                power = self.decision.power.copy()
                power[:, place] *= _POWER_REACH**step
                self._try(self.decision._replace(power=power.clip(*powers)))

    def _try(self, other: Decision) -> None:
        rewards = self._reward(other)
        better = rewards > self._best
        self._best = np.where(better, rewards, self._best)
        self.decision = Decision(
            np.where(better[:, None, None], other.rho, self.decision.rho),
            np.where(better[:, None], other.power, self.decision.power),
        )
