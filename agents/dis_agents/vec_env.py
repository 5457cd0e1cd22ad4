"""Stable-Baselines3's `VecEnv` interface over the batched environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dis_env import InputError
from dis_env.arrays import Array
from dis_env.envs.vector import SteeringVectorEnv


class BatchedVecEnv(VecEnv):
    def __init__(self, env_id: str, n_envs: int, settings: Mapping[str, Any]) -> None:
        self.batch = SteeringVectorEnv(env_id, n_envs, AutoresetMode.DISABLED, **settings)
        self._actions = np.empty(0)
        super().__init__(
            self.batch.num_envs, self.batch.single_observation_space, self.batch.single_action_space
        )
        self._returns = np.zeros(self.num_envs)
        self._length = 0

    def reset(self) -> Array:
        observations, _ = self.batch.reset(seed=self._seeds)
        self._reset_seeds()
        self._reset_options()
        self._returns, self._length = np.zeros(self.num_envs), 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.batch.step(self._actions)
        infos = self._infos(info)
        self._returns += rewards
        rewards = self._rewards(rewards, info)
        self._length += 1
        if terminated[0] or truncated[0]:  # the copies start together, and so end together
            cut = bool(truncated[0] and not terminated[0])
            for one, last, total in zip(infos, observations, self._returns.tolist(), strict=True):
                one["terminal_observation"] = last
                one["TimeLimit.truncated"] = cut
                one["episode"] = {"r": total, "l": self._length}  # as SB3's Monitor would
            observations, _ = self.batch.reset()
            self._returns, self._length = np.zeros(self.num_envs), 0
        return observations, rewards.astype(np.float32), terminated | truncated, infos

    def _rewards(self, se: Array, info: dict[str, Array]) -> Array:
        return se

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
        copies = self._get_indices(indices)
        name = f"single_{attr_name}" if attr_name.endswith("_space") else attr_name
        value = getattr(self.batch, name)
        if name == "link":
            return [value[copy] for copy in copies]
        if name == "state":
            return [{key: rows[copy] for key, rows in value.items()} for copy in copies]
        return [value for _ in copies]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(
            f"Cannot set {attr_name!r}: settings are frozen. Pass it to make_vec_env instead."
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "oracle_action":
            raise InputError(
                f"The batched copies have no method {method_name!r} of their own; allowed: "
                "oracle_action."
            )
        actions = self.batch.oracle_action()
        return [actions[copy] for copy in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        # The copies report episodes as Monitor does, which is all that SB3 asks this for.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
