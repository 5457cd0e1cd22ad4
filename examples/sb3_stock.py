"""Stable-Baselines3's PPO on its own make_vec_env, which steps the copies one by one."""

import tyro
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import dis_env

ENV_ID, SETTINGS = "DIS/MultiStream-v0", {"inr_db": 10, "power_ratio": 1}


def main(steps: int = 200_000) -> None:
    env = make_vec_env(ENV_ID, n_envs=32, seed=0, env_kwargs=SETTINGS)
    # Actions never change the next block here, so there is nothing to discount.
    options = {"gamma": 0, "n_steps": 64, "batch_size": 256, "n_epochs": 4, "learning_rate": 2e-3}
    model = PPO("MlpPolicy", env, policy_kwargs={"log_std_init": -1}, seed=0, **options)
    model.learn(steps)
    score = dis_env.evaluate(model, ENV_ID, **SETTINGS)
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
