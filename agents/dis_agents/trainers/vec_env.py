"""Stable-Baselines3's `VecEnv` interface over the batched environment."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dis_agents.trainers.infos import infos_of
from dis_env import InputError, checks
from dis_env._utils.arrays import Array
from dis_env.envs import UnitRows, seeds_of, settings_in
from dis_env.wrappers import base_of

_METHODS = ("configure", "get_wrapper_attr", "oracle_action", "render", "set_wrapper_attr")
_GETTERS = {f"get_{name}": name for name in ("episode_lengths", "episode_times", "total_steps")}
_GETTERS["get_episode_rewards"] = "episode_returns"


class _Episodes(NamedTuple):
    """The episodes that ended together."""

    returns: list[float]
    length: int
    seconds: float


class BatchedVecEnv(VecEnv):
    """A `VecEnv` over our vector environment, `batch`, under any vector wrappers, `wrapped`.

    It reports episodes as `Monitor` does, with the rewards from beneath the wrappers.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        self.wrapped, self.batch = envs, base_of(envs, "to_sb3")
        self._rows_each = envs.num_envs // self.batch.num_envs  # more than one under PerUnit
        self._actions = np.empty(0)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata["render_fps"] = self.batch.metadata["render_fps"]
        self._returns = np.zeros(self.batch.num_envs)
        self._length = self._steps = 0
        self._episodes: list[_Episodes] = []
        self._started_at = time.time()

    def configure(self, **settings: Any) -> None:
        """Change every sub-environment's settings from its next episode on."""
        self.batch.configure(**settings)

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        """Change the settings from the next `reset` on. The sub-environments share them."""
        given = options if isinstance(options, list) else [options]
        each = [settings_in(one) for one in given]
        if not all(data_equivalence(one, each[0], exact=True) for one in each):
            raise InputError(
                "The sub-environments share their settings; give set_options one dict for them all."
            )
        self._options = each[:1] * self.num_envs

    def seed(self, seed: int | Sequence[int] | None = None) -> Sequence[int | None]:
        """Seed the next `reset` as the vector environment does, so that two seeds share nothing."""
        if seed is None:
            seed = super().seed()[0]
        self._seeds = list(seeds_of(seed, self.batch.num_envs // self.batch.group_size))
        return self._seeds

    def reset(self) -> Array:
        options, self._options = self._options[0], [{}] * self.num_envs
        seeds: Any = None if self._seeds[0] is None else self._seeds
        observations: Array = self.wrapped.reset(seed=seeds, options=options)[0]
        self._reset_seeds()
        self._returns, self._length = np.zeros(self.batch.num_envs), 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.wrapped.step(self._actions)
        self._returns += self.batch.last_rewards
        self._length, self._steps = self._length + 1, self._steps + 1
        ended = terminated | truncated
        if not ended.any():
            return observations, rewards.astype(np.float32), ended, infos_of(info, self.num_envs)
        if not ended.all():
            raise InputError(
                "A wrapper ended some episodes before the others, and to_sb3 needs them to end "
                "together; set horizon instead."
            )
        if "final_obs" in info:  # the environment has reset itself, in the same step
            last, infos = info["final_obs"], infos_of(info["final_info"], self.num_envs)
        else:
            last, infos = observations, infos_of(info, self.num_envs)
            observations = self.wrapped.reset()[0]
        episodes = self._end_episodes()
        for row, one in enumerate(infos):
            one["terminal_observation"] = last[row]
            one["TimeLimit.truncated"] = not terminated[row]
            one["episode"] = {
                "r": episodes.returns[row],
                "l": episodes.length,
                "t": episodes.seconds,
            }
        return observations, rewards.astype(np.float32), ended, infos

    def _end_episodes(self) -> _Episodes:
        returns = self._returns.round(6).repeat(self._rows_each).tolist()
        seconds = round(time.time() - self._started_at, 6)
        self._episodes.append(_Episodes(returns, self._length, seconds))
        self._returns, self._length = np.zeros(self.batch.num_envs), 0
        return self._episodes[-1]

    def get_images(self) -> list[Array | None]:
        return list(self.batch.render() or [None] * self.batch.num_envs)

    def close(self) -> None:
        self.wrapped.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute as each sub-environment in a `Monitor` would have it."""
        rows = self._get_indices(indices)
        if attr_name == "episode_returns":
            return [[ended.returns[row] for ended in self._episodes] for row in rows]
        if attr_name == "episode_lengths":
            return [[ended.length for ended in self._episodes] for _ in rows]
        if attr_name == "episode_times":
            return [[ended.seconds for ended in self._episodes] for _ in rows]
        if attr_name == "total_steps":
            return [self._steps for _ in rows]
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self, attr_name) for _ in rows]
        values = self.batch.get_attr(attr_name)
        return [values[row // self._rows_each] for row in rows]

    def get_wrapper_attr(self, name: str) -> Any:
        """An attribute of the batch, as Gymnasium's wrappers offer one."""
        return getattr(self.batch, name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self.env_method("configure", indices=indices, **{attr_name: value})

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        copies = list(self._get_indices(indices))
        checks.choice("method of the sub-environments", method_name, [*_METHODS, *_GETTERS])
        if method_name in _GETTERS:
            return self.get_attr(_GETTERS[method_name], indices)
        if method_name == "get_wrapper_attr":
            return self.get_attr(*args or kwargs.values(), indices=indices)  # type: ignore[misc]
        if method_name == "set_wrapper_attr":
            self.set_attr(*args, *kwargs.values(), indices=indices)  # type: ignore[misc]
            return [True] * len(copies)
        if method_name == "configure" and len(set(copies)) < self.num_envs:
            raise InputError("The sub-environments share their settings; drop indices.")
        if method_name == "oracle_action" and self._rows_each > 1:
            actions = self.batch.oracle_action()[:, UnitRows.of(self.batch.task).chosen]
            return list(actions.reshape(self.num_envs, -1)[copies])
        results = self.batch.call(method_name, *args, **kwargs)
        return [results[row // self._rows_each] for row in copies]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        # The sub-environments report episodes as Monitor does, which is all that SB3 asks this for.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
