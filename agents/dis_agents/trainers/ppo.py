"""Stable-Baselines3's PPO."""

import warnings

from stable_baselines3 import PPO
from stable_baselines3.common.distributions import SquashedDiagGaussianDistribution
from torch import Tensor, nn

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

    def _new_model(self) -> PPO:
        hyper = self._hyper
        layers = {"pi": list(hyper.actor_layers), "vf": list(hyper.critic_layers)}
        policy, policy_kwargs = self._policy(
            StreamPPOPolicy, net_arch=layers, log_std_init=hyper.log_std_init
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            model = PPO(
                policy,
                self._outer,
                learning_rate=hyper.learning_rate,
                n_steps=hyper.n_steps,
                batch_size=hyper.batch_size,
                n_epochs=hyper.n_epochs,
                gamma=hyper.gamma,
                gae_lambda=hyper.gae_lambda,
                clip_range=hyper.clip_range,
                ent_coef=hyper.ent_coef,
                vf_coef=hyper.vf_coef,
                max_grad_norm=hyper.max_grad_norm,
                policy_kwargs=policy_kwargs,
                seed=self.model_seed,
                device=self.device,
            )
        # This spares the entropy's cost. A loaded model has it again.
        if isinstance(model.policy, StreamPPOPolicy) and not hyper.ent_coef:
            size = len(model.policy.log_std)
            model.policy.action_dist = SquashedDiagGaussianDistribution(size)
        return model

    @property
    def _actor(self) -> nn.Module:
        return self.model.policy.get_submodule("mlp_extractor.forward_actor")

    def _mean_actions(self, observations: Tensor) -> Tensor:
        return self.model.policy.get_distribution(observations).mode()

    def _narrow_exploration(self, done: float) -> None:
        first, last = self._hyper.log_std_init, self._hyper.log_std_final
        ceiling = first + done * (last - first)
        self.model.policy.log_std.data.clamp_(ceiling if self._hyper.fixed_noise else None, ceiling)

    def _noise(self) -> Arrays:
        return {"log_std": self.model.policy.log_std.detach().cpu().numpy().copy()}
