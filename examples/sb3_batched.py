"""Stable-Baselines3's PPO on the batched environment."""

import tyro
from stable_baselines3 import PPO

import dis_agents
import dis_env

ENV_ID, SETTINGS = "DIS/MultiStream-v0", {"inr_db": 10, "power_ratio": 1}


def main(steps: int = 500_000) -> None:
    env = dis_agents.make_vec_env(ENV_ID, n_envs=256, seed=0, **SETTINGS)
    options = {"gamma": 0, "n_steps": 16, "batch_size": 512, "n_epochs": 4, "learning_rate": 2e-3}
    model = PPO("MlpPolicy", env, policy_kwargs={"log_std_init": -1}, seed=0, **options)
    model.learn(steps)
    score = dis_env.evaluate(model, ENV_ID, **SETTINGS)
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
