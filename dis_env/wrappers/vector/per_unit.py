"""A vector environment in which each stream or cell is a sub-environment."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.envs.actions import decide, misshapen
from dis_env.envs.rows import UnitRows, check_unit_reward
from dis_env.wrappers.layers import base_of


class PerUnit(VectorWrapper):
    """Give each unit, a stream or a cell, a row of its own, so that one small policy serves all.

    With U units, row i·U + u is unit u of sub-environment i. Put any wrapper that changes actions
    or rewards around this one.

    Args:
        env: An environment from `gymnasium.make_vec`. A network needs `observation="local"`.
        reward: A row's reward. "team" is the task's reward, and "own" the unit's own part of it.
            "difference" is the task's reward less what it would be with that unit silent; it looks
            at one block alone, and so suits only a discount of 0.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], reward: str = "team") -> None:
        self._base = base_of(env, "PerUnit")
        super().__init__(env)
        self.rows = UnitRows.of(self._base.task)
        self.reward = check_unit_reward(self._base.task, reward)
        shapes = env.observation_space.shape, env.action_space.shape
        if shapes != (self._base.observation_space.shape, self._base.action_space.shape):
            raise InputError(
                "A wrapper beneath PerUnit changes the shape of the observation or the action; put "
                "it around PerUnit."
            )
        self.single_observation_space = self.rows.observation_space
        self.single_action_space = self.rows.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        """The number of rows."""
        return self._base.num_envs * len(self.rows)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: The seed, as the environment beneath takes it.
            options: Its options. A "reset_mask" has an entry for each row.
        """
        if isinstance(options, dict) and options.get("reset_mask") is not None:
            options = options | {"reset_mask": self._whole_mask(options["reset_mask"])}
        observations, info = self.env.reset(seed=seed, options=options)
        return self.rows.split(observations), self._info(info)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Take a step with every unit's action.

        Args:
            actions: The actions, from −1 to 1, with a row for each unit.
        """
        actions = checks.numeric_array("The action", actions, float)
        shape = (self.num_envs, self.rows.chosen.shape[1])
        if actions.shape != shape:
            raise misshapen(actions.shape, shape)
        whole, now, idle = self.rows.join(actions), self._base.moment, self._base.idle
        outcome = now.play(decide(now, whole))
        each = self.rows.rewards(self.reward, now, whole, outcome)
        each = np.where(idle[:, None], 0.0, each)
        observations, rewards, terminated, truncated, info = self.env.step(whole)
        if not np.allclose(rewards, np.where(idle, 0.0, outcome.reward), equal_nan=True):
            raise InputError(
                "A wrapper beneath PerUnit changes the actions or the rewards; put it around "
                "PerUnit."
            )
        ends = terminated.repeat(len(self.rows)), truncated.repeat(len(self.rows))
        return self.rows.split(observations), each.ravel(), *ends, self._info(info)

    def _whole_mask(self, rows: Any) -> Array:
        mask = np.asarray(rows)
        whole = mask.ravel()[:: len(self.rows)]
        if mask.shape != (self.num_envs,) or (whole.repeat(len(self.rows)) != mask).any():
            raise InputError(
                f"reset_mask must have {self.num_envs} entries, and the same one for all "
                f"{len(self.rows)} units of a sub-environment."
            )
        return whole

    def _info(self, info: dict[str, Any]) -> dict[str, Any]:
        """A row gets its own part of what has an entry for each unit, and all of the rest."""
        units = len(self.rows)
        rows: dict[str, Any] = {}
        for name, values in info.items():
            if isinstance(values, dict):
                rows[name] = self._info(values)
            elif name == "final_obs":
                rows[name] = self._final_rows(values, info["_final_obs"])
            elif values.shape[1:2] == (units,):
                rows[name] = values.reshape(-1, *values.shape[2:])
            else:
                rows[name] = values.repeat(units, axis=0)
        return rows

    def _final_rows(self, observations: Array, ended: Array) -> Array:
        final = np.full(self.num_envs, None)
        rows = self.rows.split(np.stack(list(observations[ended])))
        final[ended.repeat(len(self.rows))] = np.fromiter(rows, object)
        return final
