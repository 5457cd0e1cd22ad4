"""An observation as a row for each unit, a stream or a cell, and what each unit earns."""

from dataclasses import dataclass

import numpy as np
from gymnasium.spaces import Box

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.core.parts import Users
from dis_env.core.records import Outcome
from dis_env.core.spaces import spaces
from dis_env.core.task import Task
from dis_env.envs.actions import decide

UNIT_REWARDS = ("team", "own", "difference")


class RowSpace(Box):
    """The space of one unit's row. A stored model keeps this class, and so knows what it takes."""


@dataclass(frozen=True, eq=False)
class UnitRows:
    """Where each unit's entries lie. A row has the same size whatever the number of units.

    A cell's row is its local observation. A stream's row has its own entries, those of its pairs,
    the common ones, and then the mean of the streams' own.
    """

    seen: Array
    """The places of each unit's entries in an observation, (units, any number)."""
    averaged: Array
    """The places of the entries whose mean over the units ends each row, (units, any number)."""
    chosen: Array
    """The places of each unit's entries in an action, (units, any number)."""
    observation_space: Box
    action_space: Box

    @classmethod
    def of(cls, task: Task) -> "UnitRows":
        if reason := refusal(task):
            raise InputError(f"{type(task).__name__} has no row for each unit here: {reason}.")
        units = task.parts.units
        assert units is not None
        own, pairs, common = units.observations
        count = len(own)
        seen, averaged = own, own[:, :0]
        if not units.local:
            seen = np.hstack([own, pairs.reshape(count, -1), np.tile(common, (count, 1))])
            averaged = own
        chosen = np.hstack([units.actions.pair.reshape(count, -1), units.actions.unit])
        observations, actions = spaces(task)
        row = np.concatenate([seen[0], averaged[0]])
        observation_space = RowSpace(observations.low[row], observations.high[row])
        action_space = type(actions)(actions.low[chosen[0]], actions.high[chosen[0]])
        return cls(seen, averaged, chosen, observation_space, action_space)

    def __len__(self) -> int:
        return len(self.seen)

    def split(self, observations: Array) -> Array:
        """The rows, (copies · units, size of a row), of whole observations, (copies, size)."""
        rows = observations[:, self.seen]
        if self.averaged.size:
            means = observations[:, self.averaged].mean(axis=1, keepdims=True)
            rows = np.concatenate([rows, means.repeat(len(self), axis=1)], axis=-1)
        return rows.reshape(-1, rows.shape[-1])

    def join(self, actions: Array) -> Array:
        """Whole actions, (copies, size), from the units', (copies · units, size of a unit's)."""
        each = actions.reshape(-1, *self.chosen.shape)
        whole = np.empty((len(each), self.chosen.size), each.dtype)
        whole[:, self.chosen] = each
        return whole

    def rewards(self, kind: str, now: Moment, actions: Array, outcome: Outcome) -> Array:
        """Each unit's reward, (copies, units), for whole actions that have this outcome."""
        if kind == "team":
            return np.repeat(outcome.reward[:, None], len(self), axis=1)
        if kind == "own":
            return _own_rewards(now.task.parts.users, outcome)
        silent = np.full(actions.shape, -1.0)
        return np.asarray(outcome.reward[:, None] - self.with_each_replaced(now, actions, silent))

    def with_each_replaced(self, now: Moment, actions: Array, others: Array) -> Array:
        """The task's reward, (copies, units), if each unit alone took its part of `others`."""
        rewards = np.empty((len(now), len(self)))
        for unit, places in enumerate(self.chosen):
            mixed = actions.copy()
            mixed[:, places] = others[:, places]
            rewards[:, unit] = now.checked_play(decide(now, mixed)).reward
        return rewards


def refusal(task: Task) -> str:
    """The reason why a task has no row for each unit, or nothing if it has them."""
    units = task.parts.units
    if units is None:
        return "it declares no units, as with observation='csi'"
    if units.partner == units.name and not units.local:
        if "local" in task.observations:
            return "its cells share one observation; give observation='local'"
        return "its cells share one observation; train on the whole of it"
    if units.actions.common.size:
        return "part of its action belongs to all the units; train on the whole action"
    return ""


def check_unit_reward(task: Task, reward: object) -> str:
    """The name of a kind of reward that this task can give each unit."""
    kind = checks.choice("reward", reward, UNIT_REWARDS)
    if kind == "difference" and task.controls.powers != task.controls.rho[0]:
        raise InputError(
            "The difference reward silences a unit, and these have no power to choose; use "
            'reward="own" or "team".'
        )
    return kind


def _own_rewards(users: Users | None, outcome: Outcome) -> Array:
    if users is None:
        return np.asarray(np.log2(1 + outcome.sinr))
    return (users.reward or users.se)(outcome)
