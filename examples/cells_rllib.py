"""RLlib's PPO through PettingZoo, with one policy for all cells and Ray on this machine alone."""

import os
import tempfile
from pathlib import Path

os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # on any system, this keeps Ray on loopback

import ray
import torch
import tyro
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune import register_env

import dis_env

ENV_ID = "DIS/HetNet-v0"
SETTINGS = {"action": "affordable", "observation": "local", "horizon": 10}
BATCH = 200


def make_env(_config: dict) -> ParallelPettingZooEnv:
    return ParallelPettingZooEnv(dis_env.parallel_env(ENV_ID, reward="difference", **SETTINGS))


def main(steps: int = 3000, episodes: int = 500, split: str = "test") -> None:
    with tempfile.TemporaryDirectory() as home:
        # Without this file Ray asks cloud metadata servers where it is, even with statistics off.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        os.environ["HOME"] = home
        ray.init("local", num_cpus=1, include_dashboard=False, object_store_memory=10**8)
        try:
            module = train(steps)
        finally:
            ray.shutdown()

    def local_policy(rows):
        outputs = module.forward_inference({"obs": torch.from_numpy(rows)})
        return outputs["action_dist_inputs"][:, :2]

    score, paper = (
        dis_env.evaluate(one, ENV_ID, episodes, split=split, **SETTINGS)
        for one in (local_policy, "paper")
    )
    gain, (low, high) = score.gain_over(paper)
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")
    print(f"gain over the paper's method {gain:.2f} ({low:.2f} to {high:.2f}) bit/s/Hz")


def train(steps: int):
    register_env("cells", make_env)
    config = (
        PPOConfig()
        .environment("cells")
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .env_runners(num_env_runners=0, num_envs_per_env_runner=10)
        .training(gamma=0.0, lr=3e-3, train_batch_size=BATCH, minibatch_size=BATCH, num_epochs=2)
        .training(vf_clip_param=100.0, use_kl_loss=False)
        .rl_module(
            model_config={"fcnet_hiddens": [64, 64], "vf_share_layers": False, "free_log_std": True}
        )
        .debugging(seed=0)
    )
    ppo = config.build_algo()
    for _ in range(0, steps, BATCH):
        ppo.train()
    module = ppo.get_module("shared")
    ppo.stop()
    return module


if __name__ == "__main__":
    tyro.cli(main)
