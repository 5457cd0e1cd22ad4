"""Rewards that are free of the channel's luck, for a vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.wrappers.layers import base_of, wrappers_of
from dis_env.wrappers.shadow import Policy, Shadow
from dis_env.wrappers.vector.per_unit import PerUnit


class SubtractBaseline(VectorWrapper):
    """Subtract from each reward what a baseline earns on the same block.

    By default the baseline is the mean reward of the others in a sub-environment's group. The
    sub-environment's own actions never move it, so the best policy stays as it is. Put any wrapper
    that scales or compresses the reward around this one.

    Args:
        env: An environment from `gymnasium.make_vec`, under any wrappers.
        rho: The baseline is this fixed ρ, at nominal power.
        policy: Or it is this function, from a batch of the unwrapped environment's observations to
            a batch of its actions. Over `PerUnit`, both are units' rows.
    """

    def __init__(
        self, env: VectorEnv[Any, Any, Any], rho: float | None = None, policy: Policy | None = None
    ) -> None:
        self._base = base_of(env, "SubtractBaseline")
        super().__init__(env)
        self._shadow = None if rho is None and policy is None else Shadow(rho, policy)
        if self._shadow is None and self._base.group_size < 2:
            raise InputError(
                "SubtractBaseline subtracts the mean of the others in a group, and there are "
                "none; give gym.make_vec group_size=8, or give this wrapper rho or policy."
            )
        self._per_unit = next((one for one in wrappers_of(env) if isinstance(one, PerUnit)), None)

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """Take a step, and lower each reward by its baseline.

        Args:
            actions: The actions.
        """
        baseline = self._earned_by(self._shadow) if self._shadow else None
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if baseline is None:
            baseline = self._mean_of_others(rewards)
        return observations, rewards - baseline, terminated, truncated, info

    def _earned_by(self, shadow: Shadow) -> Array:
        now, idle = self._base.moment, self._base.idle
        if self._per_unit is None:
            return np.where(idle, 0.0, shadow.step(now))
        rows = self._per_unit.rows
        return np.where(idle.repeat(len(rows)), 0.0, shadow.step(now, rows, self._per_unit.reward))

    def _mean_of_others(self, rewards: Array) -> Array:
        size = self._base.group_size
        grouped = rewards.reshape(self._base.num_envs // size, size, -1)
        return np.ravel(grouped.sum(axis=1, keepdims=True) - grouped) / (size - 1)
