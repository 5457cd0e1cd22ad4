"""Stable-Baselines3's PPO."""

import warnings
from functools import partial
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.distributions import SquashedDiagGaussianDistribution
from torch import nn

from dis_agents.networks.architecture import Arrays
from dis_agents.trainers.hyperparameters import PPOHyperparameters
from dis_agents.trainers.sb3 import SB3Trainer
from dis_agents.trainers.sb3_policies import StreamPPOPolicy


class PPOTrainer(SB3Trainer[PPO]):
    critic_only_share = 0.1

    @property
    def _hyper(self) -> PPOHyperparameters:
        assert isinstance(self.plan.hyperparameters, PPOHyperparameters)
        return self.plan.hyperparameters

    def _new_model(self, options: dict[str, Any], policy_options: dict[str, Any]) -> PPO:
        hyper = self._hyper
        options |= self._values("n_steps", "n_epochs", "gae_lambda", "clip_range")
        options |= self._values("ent_coef", "vf_coef", "max_grad_norm")
        layers = {"pi": list(hyper.actor_layers), "vf": list(hyper.critic_layers)}
        policy_options |= {"net_arch": layers, "log_std_init": hyper.log_std_init}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            model = self._built(partial(PPO, **options), StreamPPOPolicy, policy_options)
        # This spares the entropy's cost. A loaded model has it again.
        if isinstance(model.policy, StreamPPOPolicy) and not hyper.ent_coef:
            size = self.plan.task.controls.size
            model.policy.action_dist = SquashedDiagGaussianDistribution(size)
        return model

    @property
    def _actor(self) -> nn.Module:
        return self.model.policy.get_submodule("mlp_extractor.forward_actor")

    def _narrow_exploration(self, done: float) -> None:
        first, last = self._hyper.log_std_init, self._hyper.log_std_final
        ceiling = first + done * (last - first)
        self.model.policy.log_std.data.clamp_(ceiling if self._hyper.fixed_noise else None, ceiling)

    def actor_arrays(self) -> Arrays:
        log_std = self.model.policy.log_std.detach().cpu().numpy().copy()
        return super().actor_arrays() | {"log_std": log_std}
