"""Stable-Baselines3's SAC."""

from typing import Any

import torch
from stable_baselines3 import SAC

from dis_agents.trainers.hyperparameters import SACHyperparameters
from dis_agents.trainers.sb3 import SB3Trainer
from dis_agents.trainers.sb3_policies import StreamSACPolicy

_REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class SACTrainer(SB3Trainer[SAC]):
    critic_only_share = 0.4

    @property
    def _hyper(self) -> SACHyperparameters:
        assert isinstance(self.plan.hyperparameters, SACHyperparameters)
        return self.plan.hyperparameters

    def _new_model(self) -> SAC:
        hyper = self._hyper
        layers = {"pi": list(hyper.actor_layers), "qf": list(hyper.critic_layers)}
        policy, policy_kwargs = self._policy(
            StreamSACPolicy, net_arch=layers, n_critics=hyper.n_critics
        )
        return SAC(
            policy,
            self._outer,
            learning_rate=hyper.learning_rate,
            buffer_size=hyper.buffer_size * self._rows_each,
            learning_starts=hyper.learning_starts * self._rows_each,
            batch_size=hyper.batch_size,
            tau=hyper.tau,
            gamma=hyper.gamma,
            gradient_steps=hyper.gradient_steps,
            ent_coef=f"auto_{hyper.ent_coef_init}",
            policy_kwargs=policy_kwargs,
            seed=self.model_seed,
            device=self.device,
        )

    @property
    def _actor(self) -> torch.nn.Module:
        return self.model.actor.latent_pi

    def _mean_actions(self, observations: torch.Tensor) -> torch.Tensor:
        return self.model.actor.forward(observations, deterministic=True)

    def _narrow_exploration(self, done: float) -> None:
        first, last = self._hyper.target_entropy_init, self._hyper.target_entropy_final
        size = self.plan.task.controls.size // self._rows_each
        self.model.target_entropy = (first + done * (last - first)) * size

    def state(self) -> dict[str, Any]:
        replay = self.model.replay_buffer
        assert replay is not None
        arrays = {name: torch.from_numpy(getattr(replay, name)) for name in _REPLAY_ARRAYS}
        rest = {"pos": replay.pos, "full": replay.full, "log_ent_coef": self.model.log_ent_coef}
        return super().state() | arrays | rest

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        replay, log_ent_coef = self.model.replay_buffer, self.model.log_ent_coef
        assert replay is not None and log_ent_coef is not None
        for name in _REPLAY_ARRAYS:
            getattr(replay, name)[:] = state[name].numpy()
        replay.pos, replay.full = state["pos"], state["full"]
        log_ent_coef.data.copy_(state["log_ent_coef"].data)
