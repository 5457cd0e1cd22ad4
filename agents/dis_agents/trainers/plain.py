"""The plain track: SB3's own MLP on the environment's own reward, under `VecNormalize`."""

from typing import Any

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from dis_agents.networks.architecture import Arrays
from dis_agents.networks.plain import CLIP
from dis_agents.trainers.ppo import PPOTrainer
from dis_agents.trainers.sac import SACTrainer
from dis_agents.trainers.sb3 import Model, SB3Trainer

_STATISTICS = [(kind, name) for kind in ("obs_rms", "ret_rms") for name in ("mean", "var", "count")]


class _Plain(SB3Trainer[Model]):
    """What the plain trainers share. The normaliser's statistics count among the weights."""

    def _wrapped(self, env: VecEnv) -> VecEnv:
        hyper: Any = self.plan.hyperparameters
        self._normalizer = VecNormalize(env, clip_obs=CLIP, gamma=hyper.gamma)
        if self.plan.initial_policy:  # its inputs keep their meaning
            rms: Any = self._normalizer.obs_rms
            rms.mean[:], rms.var[:] = self.wiring.mean, [x * x for x in self.wiring.scale]
            rms.count = 1e12
        return self._normalizer

    def _policy(self, ours: type, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        return "MlpPolicy", arguments

    def _narrow_exploration(self, done: float) -> None:
        """SB3 learns the noise, and nothing narrows it."""

    def actor_arrays(self) -> Arrays:
        rms: Any = self._normalizer.obs_rms
        scale = (rms.var + self._normalizer.epsilon) ** 0.5
        return self.plan.architecture.export(
            self._actor, self.wiring._replace(mean=rms.mean, scale=scale)
        )

    def weights(self) -> dict[str, Any]:
        return {"network": super().weights(), "statistics": self._statistics()}

    def set_weights(self, weights: dict[str, Any]) -> None:
        super().set_weights(weights["network"])
        self._set_statistics(weights["statistics"])

    def state(self) -> dict[str, Any]:
        return super().state() | {"statistics": self._statistics()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._set_statistics(state["statistics"])

    def model_zip(self) -> None:
        """There is none, since it would be of no use without the normaliser's pickle."""

    def _statistics(self) -> list[torch.Tensor]:
        values = (getattr(getattr(self._normalizer, kind), name) for kind, name in _STATISTICS)
        return [torch.tensor(value, dtype=torch.float64) for value in values]

    def _set_statistics(self, tensors: list[torch.Tensor]) -> None:
        for (kind, name), tensor in zip(_STATISTICS, tensors, strict=True):
            setattr(getattr(self._normalizer, kind), name, tensor.numpy().copy()[()])


class PlainPPOTrainer(_Plain[PPO], PPOTrainer):
    @property
    def _actor(self) -> torch.nn.Module:
        policy = self.model.policy
        return torch.nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)


class PlainSACTrainer(_Plain[SAC], SACTrainer):
    @property
    def _actor(self) -> torch.nn.Module:
        return torch.nn.Sequential(self.model.actor.latent_pi, self.model.actor.mu)
