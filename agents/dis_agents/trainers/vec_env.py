"""Stable-Baselines3's `VecEnv` interface over the batched environment."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dis_env import InputError, checks
from dis_env._utils.arrays import Array
from dis_env.envs import SteeringVectorEnv, seeds_of, settings_in

_METHODS = ("configure", "get_wrapper_attr", "oracle_action", "render", "set_wrapper_attr")
_MONITORED = {"episode_returns": "r", "episode_lengths": "l", "episode_times": "t"}
_GETTERS = {f"get_{name}": name for name in ("episode_lengths", "episode_times", "total_steps")}
_GETTERS["get_episode_rewards"] = "episode_returns"


class BatchedVecEnv(VecEnv):
    def __init__(self, env_id: str, n_envs: int, settings: Mapping[str, Any]) -> None:
        self.batch = SteeringVectorEnv(env_id, n_envs, AutoresetMode.DISABLED, **settings)
        self._actions = np.empty(0)
        super().__init__(
            self.batch.num_envs, self.batch.single_observation_space, self.batch.single_action_space
        )
        self.metadata["render_fps"] = self.batch.metadata["render_fps"]
        self._returns = np.zeros(self.num_envs)
        self._length = self._steps = 0
        self._episodes: list[list[dict[str, Any]]] = [[] for _ in range(self.num_envs)]
        self._started_at = time.time()

    def configure(self, **settings: Any) -> None:
        """Change every copy's settings from its next episode on."""
        self.batch.configure(**settings)

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        """Change the settings from the next `reset` on. The copies share them."""
        given = options if isinstance(options, list) else [options]
        each = [settings_in(one) for one in given]
        if not all(data_equivalence(one, each[0], exact=True) for one in each):
            raise InputError(
                "The batched copies share their settings; give set_options one dict for them all."
            )
        self._options = each[:1] * self.num_envs

    def seed(self, seed: int | Sequence[int] | None = None) -> Sequence[int | None]:
        """Seed the next `reset` as the vector environment does, so that two seeds share nothing."""
        if seed is None:
            seed = super().seed()[0]
        self._seeds = list(seeds_of(seed, self.num_envs))
        return self._seeds

    def reset(self) -> Array:
        options, self._options = self._options[0], [{}] * self.num_envs
        observations, _ = self.batch.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._returns, self._length = np.zeros(self.num_envs), 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.batch.step(self._actions)
        infos = self._infos(info)
        self._returns += rewards
        self._length, self._steps = self._length + 1, self._steps + 1
        if terminated[0] or truncated[0]:  # the copies start together, and so end together
            cut = bool(truncated[0] and not terminated[0])
            seconds = round(time.time() - self._started_at, 6)
            for one, last, total in zip(infos, observations, self._returns.tolist(), strict=True):
                one["terminal_observation"] = last
                one["TimeLimit.truncated"] = cut
                one["episode"] = {"r": round(total, 6), "l": self._length, "t": seconds}
            for episodes, one in zip(self._episodes, infos, strict=True):
                episodes.append(one["episode"])
            observations, _ = self.batch.reset()
            self._returns, self._length = np.zeros(self.num_envs), 0
        return observations, rewards.astype(np.float32), terminated | truncated, infos

    def _infos(self, info: dict[str, Array]) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in self._returns]
        for name, values in info.items():
            if not name.startswith("_"):
                for one, value in zip(infos, values, strict=True):
                    one[name] = value
        return infos

    def get_images(self) -> list[Array | None]:
        return list(self.batch.render() or [None] * self.num_envs)

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute as each sub-environment in a `Monitor` would have it."""
        values: Sequence[Any]
        if attr_name in _MONITORED:
            key = _MONITORED[attr_name]
            values = [[episode[key] for episode in episodes] for episodes in self._episodes]
        elif attr_name == "total_steps":
            values = [self._steps] * self.num_envs
        else:
            values = self.batch.get_attr(attr_name)
        return [values[index] for index in self._get_indices(indices)]

    def get_wrapper_attr(self, name: str) -> Any:
        """An attribute of the batch, as Gymnasium's wrappers offer one."""
        return getattr(self.batch, name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self.env_method("configure", indices=indices, **{attr_name: value})

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        copies = list(self._get_indices(indices))
        checks.choice("method of the batched copies", method_name, [*_METHODS, *_GETTERS])
        if method_name in _GETTERS:
            return self.get_attr(_GETTERS[method_name], indices)
        if method_name == "get_wrapper_attr":
            return self.get_attr(*args or kwargs.values(), indices=indices)  # type: ignore[misc]
        if method_name == "set_wrapper_attr":
            self.set_attr(*args, *kwargs.values(), indices=indices)  # type: ignore[misc]
            return [True] * len(copies)
        if method_name == "configure" and len(set(copies)) < self.num_envs:
            raise InputError("The batched copies share their settings; drop indices.")
        results = self.batch.call(method_name, *args, **kwargs)
        return [results[copy] for copy in copies]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        # The copies report episodes as Monitor does, which is all that SB3 asks this for.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
