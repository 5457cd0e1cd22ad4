"""RLlib's PPO on the natively batched environment, with Ray on this machine alone."""

import os
import tempfile
from pathlib import Path

os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # on any system, this keeps Ray on loopback

import gymnasium as gym
import numpy as np
import ray
import torch
import tyro
from gymnasium.wrappers.vector import TransformAction, TransformReward
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune import register_env

import dis_env
from dis_env.wrappers.vector import SubtractBaseline

ENV_ID = "DIS/MultiStream-v0"
SCALE = 0.3  # RLlib starts to explore with a deviation of 1, which is too wide for these actions


def make_envs(config: dict) -> gym.vector.VectorEnv:
    envs = gym.make_vec(ENV_ID, config["num_envs"], action="affordable", group_size=8, horizon=20)
    envs = TransformAction(envs, lambda actions: SCALE * actions)
    return TransformReward(SubtractBaseline(envs), lambda rewards: np.arcsinh(rewards / 0.05))


def main(steps: int = 160_000) -> None:
    with tempfile.TemporaryDirectory() as home:
        # Without this file Ray asks cloud metadata servers where it is, even with statistics off.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        os.environ["HOME"] = home
        ray.init("local", num_cpus=1, include_dashboard=False, object_store_memory=10**8)
        try:
            train(steps)
        finally:
            ray.shutdown()


def train(steps: int) -> None:
    register_env("steering", make_envs)
    config = (
        PPOConfig()
        .environment("steering", normalize_actions=False)
        .env_runners(
            num_env_runners=0,
            num_envs_per_env_runner=40,
            gym_env_vectorize_mode="vector_entry_point",
        )
        .training(gamma=0.0, lr=2e-3, train_batch_size=1000, minibatch_size=250, num_epochs=4)
        .training(use_kl_loss=False)
        .rl_module(
            model_config={
                "fcnet_hiddens": [64, 64],
                "fcnet_activation": "relu",
                "vf_share_layers": False,
            }
        )
        .debugging(seed=0)
    )
    ppo = config.build_algo()
    for _ in range(0, steps, 1000):
        ppo.train()
    module = ppo.get_module()

    def policy(observations):
        outputs = module.forward_inference({"obs": torch.from_numpy(observations)})
        return SCALE * outputs["action_dist_inputs"].chunk(2, dim=1)[0]

    score = dis_env.evaluate(policy, ENV_ID, action="affordable")
    ppo.stop()
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
