"""The SB3 policies that hold an architecture's networks. `model.zip` names them, and `Wiring`."""

import math
from typing import Any, cast

import numpy as np
import torch
from stable_baselines3.common.distributions import SquashedDiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.sac.policies import Actor, SACPolicy
from torch import Tensor, nn

from dis_agents.networks import ARCHITECTURES, STREAM_MLP, Architecture
from dis_agents.networks.actions import Actions
from dis_agents.networks.architecture import CRITIC_SQUASH
from dis_agents.networks.wiring import Wiring


def _named(architecture: str | Architecture) -> Architecture:
    return ARCHITECTURES[architecture] if isinstance(architecture, str) else architecture


class _Sum(nn.Module):
    def forward(self, results: Tensor) -> Tensor:
        return results.sum(1)


class _Unsquashed(nn.Module):
    """A module that undoes the tanh on a critic's actions, whose fine structure lies near ±1."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size

    def forward(self, values: Tensor) -> Tensor:
        observations, actions = values[:, : -self.size], values[:, -self.size :]
        return torch.cat([observations, torch.atanh(actions * CRITIC_SQUASH)], dim=1)


class _Towers(nn.Module):
    """An actor and a critic, as SB3's PPO expects of an `mlp_extractor`."""

    def __init__(self, actor: nn.Module, critic: nn.Module) -> None:
        super().__init__()
        self.forward_actor, self.forward_critic = actor, critic

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(features), self.forward_critic(features)


class SquashedGaussian(SquashedDiagGaussianDistribution):
    """SB3's squashed Gaussian with an entropy, without which PPO's bonus has no mean gradient."""

    _NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)

    def entropy(self) -> Tensor:
        """The Gaussian's entropy, plus its mean of log tanh′ by Gauss–Hermite quadrature."""
        mean, std = self.distribution.mean, self.distribution.stddev
        points = mean[..., None] + std[..., None] * mean.new_tensor(self._NODES)
        log_slopes = 2 * (math.log(2) - points - nn.functional.softplus(-2 * points))
        squeeze = log_slopes @ mean.new_tensor(self._WEIGHTS / self._WEIGHTS.sum())
        return (std.log() + math.log(2 * math.pi * math.e) / 2 + squeeze).sum(-1)


class StreamPPOPolicy(ActorCriticPolicy):
    def __init__(
        self,
        *args: Any,
        wiring: Wiring,
        architecture: str | Architecture = STREAM_MLP,
        **kwargs: Any,
    ) -> None:
        self.wiring, self.architecture = Wiring(*wiring), architecture
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        assert isinstance(self.net_arch, dict)
        start = self.wiring.start
        size = sum(map(len, self.wiring.outputs))
        # Squashed, as SAC's are: the noise then shrinks towards ρ = 1, where precision counts.
        self.action_dist = SquashedGaussian(size)
        network = _named(self.architecture).network
        actor = network(self.wiring, self.net_arch["pi"], len(start), start)
        critic = network(self.wiring, self.net_arch["vf"], 1)
        self.add_module("mlp_extractor", _Towers(actor, critic))
        self.add_module("action_net", Actions(self.wiring))
        self.add_module("value_net", _Sum())
        self.log_std = nn.Parameter(torch.full((size,), float(self.log_std_init)))
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"wiring": tuple(self.wiring), "architecture": self.architecture}
        return super()._get_constructor_parameters() | own


class _Actor(Actor):
    """SAC's actor. Its noise and its entropy are in the coordinates that the architecture has."""

    def __init__(self, architecture: str | Architecture, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.architecture = architecture

    def forward(self, obs: PyTorchObs, deterministic: bool = False) -> Tensor:
        return self._to_action(obs, super().forward(obs, deterministic))

    def action_log_prob(self, obs: PyTorchObs) -> tuple[Tensor, Tensor]:
        squashed, log_prob = super().action_log_prob(obs)
        return self._to_action(obs, squashed), log_prob

    def _to_action(self, obs: PyTorchObs, squashed: Tensor) -> Tensor:
        seen = self.extract_features(obs, self.features_extractor)
        action: Tensor = _named(self.architecture).to_action(self.latent_pi, seen, squashed)
        return action


class StreamSACPolicy(SACPolicy):
    def __init__(
        self,
        *args: Any,
        wiring: Wiring,
        architecture: str | Architecture = STREAM_MLP,
        **kwargs: Any,
    ) -> None:
        self.wiring, self.architecture = Wiring(*wiring), architecture
        super().__init__(*args, **kwargs)

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Actor:
        arguments = self._update_features_extractor(self.actor_kwargs, features_extractor)
        actor = _Actor(self.architecture, **arguments)
        means = self.wiring.start
        start = means + [-1.0] * len(means)  # the log deviations follow the means
        network = _named(self.architecture).network
        actor.add_module("latent_pi", network(self.wiring, actor.net_arch, len(start), start))
        actor.add_module("mu", Actions(self.wiring, 0))
        actor.add_module("log_std", Actions(self.wiring, 1))
        return actor.to(self.device)

    def make_critic(
        self, features_extractor: BaseFeaturesExtractor | None = None
    ) -> ContinuousCritic:
        critic = super().make_critic(features_extractor)
        inputs, outputs, mean, scale, *_ = self.wiring
        size = sum(map(len, outputs))
        # A critic's input is the observation followed by the action.
        rows = [
            own + [len(mean) + i for i in acts] for own, acts in zip(inputs, outputs, strict=True)
        ]
        wiring = self.wiring._replace(
            inputs=rows, mean=mean + [0.0] * size, scale=scale + [1.0] * size
        )
        layers = cast(list[int], self.critic_kwargs["net_arch"])
        for index in range(critic.n_critics):
            network = _named(self.architecture).network(wiring, layers, 1)
            critic.q_networks[index] = nn.Sequential(_Unsquashed(size), network, _Sum())
            critic.add_module(f"qf{index}", critic.q_networks[index])
        return critic.to(self.device)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"wiring": tuple(self.wiring), "architecture": self.architecture}
        return super()._get_constructor_parameters() | own
