"""Tianshou's PPO."""

import gymnasium as gym
import torch
import tyro
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic

import dis_env

ENV_ID, SETTINGS = "DIS/MultiStream-v0", {"inr_db": 10, "power_ratio": 1}


def main(steps: int = 150_000) -> None:
    torch.manual_seed(0)
    envs = DummyVectorEnv([lambda: gym.make(ENV_ID, **SETTINGS)] * 64)
    envs.seed(0)
    seen, actions = envs.observation_space[0], envs.action_space[0]
    layers = {"state_shape": seen.shape, "hidden_sizes": [64, 64], "activation": torch.nn.Tanh}
    actor = ContinuousActorProbabilistic(
        preprocess_net=Net(**layers), action_shape=actions.shape, unbounded=True
    )
    linear = [layer for layer in actor.modules() if isinstance(layer, torch.nn.Linear)]
    for layer, gain in zip(linear, (1.4, 1.4, 0.01), strict=True):
        torch.nn.init.orthogonal_(layer.weight, gain)
        torch.nn.init.zeros_(layer.bias)
    torch.nn.init.constant_(actor.sigma_param, -1)
    policy = ProbabilisticActorPolicy(
        actor=actor,
        dist_fn=lambda out: torch.distributions.Independent(torch.distributions.Normal(*out), 1),
        action_space=actions,
        action_scaling=False,
    )
    critic, adam = ContinuousCritic(preprocess_net=Net(**layers)), AdamOptimizerFactory(lr=2e-3)
    ppo = PPO(policy=policy, critic=critic, optim=adam, gamma=0.0, ent_coef=0.0, max_grad_norm=0.5)
    ppo.run_training(
        OnPolicyTrainerParams(
            training_collector=Collector(ppo, envs, VectorReplayBuffer(2048, 64)),
            max_epochs=1,
            epoch_num_steps=steps,
            batch_size=256,
            update_step_num_repetitions=4,
        )
    )
    score = dis_env.evaluate(lambda batch: actor(batch)[0][0], ENV_ID, **SETTINGS)
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
