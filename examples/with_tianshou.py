"""Tianshou's PPO on single environments."""

import gymnasium as gym
import numpy as np
import torch
import tyro
from gymnasium.wrappers import TransformReward
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic

import dis_env
from dis_env.wrappers import SubtractBaseline

ENV_ID = "DIS/MultiStream-v0"


def make_env() -> gym.Env:
    env = SubtractBaseline(gym.make(ENV_ID, action="affordable"), rho=0.9)
    return TransformReward(env, lambda reward: np.arcsinh(reward / 0.3))


def main(steps: int = 60_000) -> None:
    torch.manual_seed(0)
    envs = DummyVectorEnv([make_env] * 64)
    envs.seed(0)
    seen, actions = envs.observation_space[0], envs.action_space[0]
    actor = ContinuousActorProbabilistic(
        preprocess_net=Net(state_shape=seen.shape, hidden_sizes=[64, 64]),
        action_shape=actions.shape,
        unbounded=True,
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
    critic = ContinuousCritic(preprocess_net=Net(state_shape=seen.shape, hidden_sizes=[64, 64]))
    adam = AdamOptimizerFactory(lr=2e-3)
    ppo = PPO(policy=policy, critic=critic, optim=adam, gamma=0.0, ent_coef=0.0, max_grad_norm=0.5)
    ppo.run_training(
        OnPolicyTrainerParams(
            training_collector=Collector(ppo, envs, VectorReplayBuffer(1024, 64)),
            collection_step_num_env_steps=1024,
            max_epochs=1,
            epoch_num_steps=steps,
            batch_size=256,
            update_step_num_repetitions=4,
        )
    )
    score = dis_env.evaluate(lambda batch: actor(batch)[0][0], ENV_ID, action="affordable")
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
