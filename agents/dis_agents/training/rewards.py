"""The reward that agents learn from. No part of it uses the oracle."""

from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dis_agents.runs.config import RunConfig
from dis_agents.vec_env import BatchedVecEnv
from dis_env.arrays import Array
from dis_env.envs.actions import to_levels


class TrainingVecEnv(BatchedVecEnv):
    """Shaped rewards less a baseline, and none of the `info` that training ignores."""

    def __init__(self, config: RunConfig, noiseless_actions: Callable[[Array], Array]) -> None:
        self._hyper = config.hyperparameters
        super().__init__(config.env_id, self._hyper.n_envs, config.settings)
        self._task = config.task
        self._noiseless_actions = noiseless_actions
        self._baseline: Array | float = 0.0

    def step_wait(self) -> VecEnvStepReturn:
        # No action of this episode, past or coming, has any part in the baseline.
        if self._hyper.reward_baseline == "fixed":
            self._baseline = self.batch.fixed_rho_reward(self._hyper.baseline_rho)
        elif self._hyper.reward_baseline == "own":
            blocks = self._task.on_schedule(self.batch._episodes.blocks)
            actions = self._noiseless_actions(self._task.observe(blocks))
            played = self._task.play(blocks, to_levels(actions, actions.shape))
            self._baseline = self._shaped(actions, *played)
        return super().step_wait()

    def _rewards(self, se: Array, info: dict[str, Array]) -> Array:
        reward = self._shaped(self._actions, se, info) - self._baseline
        return np.arcsinh(reward / knee) if (knee := self._hyper.reward_knee) else reward

    def _shaped(self, actions: Array, se: Array, info: dict[str, Array]) -> Array:
        reward = se.copy()
        if penalty := self._hyper.overdraft_penalty:
            # Beyond the cliff the SE is flat. This slope leads back, and costs the best policy
            # nothing, since ρ = 0 earns all that falling back does.
            copies, streams = np.nonzero(info["fell_back"])
            asked = actions[:, : self._task.rho_size].reshape(info["rho"].shape)[copies, streams]
            loss = np.log2(1 + info["sinr"][copies, streams]) + penalty * (asked.mean(-1) + 1) / 2
            reward -= np.bincount(copies, loss, len(reward))
        if (price := self._hyper.power_price) and "power" in info:
            # Every episode pays for its whole budget, spent or left, so returns shift alike.
            reward -= price * (info["power"] - 1)
            if self._length + 1 == self.batch.scenario.horizon:
                reward -= price * info["energy_left"]
        return reward

    def _infos(self, info: dict[str, Array]) -> list[dict[str, Any]]:
        return [{} for _ in range(self.num_envs)]
