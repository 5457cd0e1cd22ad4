"""sb3-contrib's TRPO on the vector environment."""

import gymnasium as gym
import numpy as np
import tyro
from gymnasium.wrappers.vector import TransformReward
from sb3_contrib import TRPO

import dis_agents
import dis_env
from dis_env.wrappers.vector import SubtractBaseline

ENV_ID = "DIS/MultiStream-v0"


def main(steps: int = 400_000) -> None:
    envs = SubtractBaseline(gym.make_vec(ENV_ID, 1024, action="affordable", group_size=8))
    envs = TransformReward(envs, lambda rewards: np.arcsinh(rewards / 0.05))
    model = TRPO(
        "MlpPolicy",
        dis_agents.to_sb3(envs),
        gamma=0,  # no action changes the next block
        n_steps=2,
        batch_size=1024,
        n_critic_updates=1,
        policy_kwargs={"log_std_init": -1},
        seed=0,
    )
    model.learn(steps)
    score = dis_env.evaluate(model, ENV_ID, action="affordable")
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
