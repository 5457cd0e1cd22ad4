"""Train on 3GPP TDL-A channels with correlated antennas, which Sionna draws."""

import gymnasium as gym
import numpy as np
import sionna.phy
import torch
import tyro
from gymnasium.wrappers.vector import TransformReward
from sionna.phy.channel import exp_corr_mat
from sionna.phy.channel.tr38901 import TDL
from stable_baselines3 import PPO

import dis_agents
import dis_env
from dis_env.wrappers.vector import SubtractBaseline

ENV_ID = "DIS/MultiStream-v0"
CORRELATION = exp_corr_mat(0.3, 2)
MODEL = TDL("A", 100e-9, 3.5e9, 4, num_rx_ant=2, num_tx_ant=2, rx_corr_mat=CORRELATION)


def draw(rng: np.random.Generator, blocks: int) -> torch.Tensor:
    """h0, h1 and h10 on the centre subcarrier, where the taps add up."""
    with torch.random.fork_rng():  # Sionna's seed would reset the learner's generator too
        sionna.phy.config.seed = int(rng.integers(2**31))  # so that a seed fixes the channels
        taps, _ = MODEL(3 * blocks, 1, 1.0)
    return taps.sum(dim=-2).reshape(3, blocks, 2, 2)


def main(steps: int = 200_000, episodes: int = 200) -> None:
    envs = gym.make_vec(ENV_ID, 256, channels=draw, action="affordable", group_size=8)
    envs = TransformReward(SubtractBaseline(envs), lambda rewards: np.arcsinh(rewards / 0.05))
    model = PPO(
        "MlpPolicy",
        dis_agents.to_sb3(envs),
        gamma=0,  # no action changes the next block
        learning_rate=lambda left: 3e-3 * left,
        n_steps=4,
        n_epochs=2,
        batch_size=512,
        policy_kwargs={"log_std_init": -1, "activation_fn": torch.nn.ReLU},
        seed=0,
    )
    model.learn(steps)
    score = dis_env.evaluate(model, ENV_ID, episodes, channels=draw, action="affordable")
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
