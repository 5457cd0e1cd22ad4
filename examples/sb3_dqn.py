"""Stable-Baselines3's DQN, which picks each steering factor of a stream from a few levels."""

from itertools import product

import gymnasium as gym
import numpy as np
import tyro
from gymnasium.wrappers.vector import TransformAction, TransformReward
from stable_baselines3 import DQN

import dis_agents
import dis_env
from dis_env.wrappers.vector import PerUnit, SubtractBaseline

ENV_ID = "DIS/MultiStream-v0"
# A stream has two factors, and so 8² actions. Both streams together would have 8⁴.
ACTIONS = np.array(list(product(np.linspace(-0.6, 0.8, 8), repeat=2)))


def discretize(envs):
    return TransformAction(
        PerUnit(envs, reward="own"),
        lambda numbers: ACTIONS[numbers],
        single_action_space=gym.spaces.Discrete(len(ACTIONS)),
    )


def main(steps: int = 250_000, episodes: int = 1000) -> None:
    envs = gym.make_vec(ENV_ID, 128, action="affordable", horizon=20)
    envs = SubtractBaseline(discretize(envs), rho=0.9)
    envs = TransformReward(envs, lambda rewards: np.arcsinh(rewards / 0.3))
    model = DQN(
        "MlpPolicy",
        dis_agents.to_sb3(envs),
        gamma=0,  # no action changes the next block
        learning_rate=lambda left: 1e-2 * left,
        train_freq=1,
        gradient_steps=2,
        batch_size=256,
        exploration_fraction=0.8,
        seed=0,
    )
    model.learn(steps)
    # The model gives the number of a stream's action, so scoring needs those wrappers too.
    score = dis_env.evaluate(
        model, ENV_ID, episodes, action="affordable", vector_wrapper=discretize
    )
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
