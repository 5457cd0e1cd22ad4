"""Train on 3GPP TDL-A channels with correlated antennas, which Sionna draws."""

import numpy as np
import sionna.phy
import torch
import tyro
from sionna.phy.channel import exp_corr_mat
from sionna.phy.channel.tr38901 import TDL
from stable_baselines3 import PPO

import dis_agents
import dis_env

ENV_ID, SETTINGS = "DIS/MultiStream-v0", {"inr_db": 10, "power_ratio": 1}
CORRELATION = exp_corr_mat(0.3, 2)
MODEL = TDL("A", 100e-9, 3.5e9, 4, num_rx_ant=2, num_tx_ant=2, rx_corr_mat=CORRELATION)


def draw(rng: np.random.Generator, blocks: int) -> torch.Tensor:
    """h0, h1 and h10 on the centre subcarrier, where the taps add up."""
    with torch.random.fork_rng():  # Sionna's seed would reset the learner's generator too
        sionna.phy.config.seed = int(rng.integers(2**31))  # so that a seed fixes the channels
        taps, _ = MODEL(3 * blocks, 1, 1.0)
    return taps.sum(dim=-2).reshape(3, blocks, 2, 2)


def main(steps: int = 200_000, episodes: int = 200) -> None:
    env = dis_agents.make_vec_env(ENV_ID, n_envs=32, seed=0, channels=draw, **SETTINGS)
    options = {"gamma": 0, "n_steps": 64, "batch_size": 256, "n_epochs": 4, "learning_rate": 2e-3}
    model = PPO("MlpPolicy", env, policy_kwargs={"log_std_init": -1}, seed=0, **options)
    model.learn(steps)
    score = dis_env.evaluate(model, ENV_ID, episodes, channels=draw, **SETTINGS)
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
