"""PPO in plain PyTorch, under Gymnasium's vector wrappers, in one file."""

import gymnasium as gym
import numpy as np
import torch
import tyro
from gymnasium.wrappers.vector import NormalizeObservation, TransformReward
from torch import nn
from torch.distributions import Normal

import dis_env
from dis_env.wrappers.vector import SubtractBaseline

ENV_ID = "DIS/MultiStream-v0"


def network(inputs: int, outputs: int) -> nn.Module:
    last = nn.Linear(64, outputs)
    nn.init.zeros_(last.weight)
    return nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), last)


def main(steps: int = 1_000_000) -> None:
    torch.manual_seed(0)
    envs = gym.make_vec(ENV_ID, 2048, action="affordable", group_size=8)
    envs = SubtractBaseline(envs)
    envs = TransformReward(envs, lambda rewards: np.arcsinh(rewards / 0.05))
    envs = NormalizeObservation(envs)

    inputs, outputs = envs.single_observation_space.shape[0], envs.single_action_space.shape[0]
    actor = network(inputs, outputs)
    log_std = nn.Parameter(torch.full((outputs,), -1.0))
    optimizer = torch.optim.Adam([*actor.parameters(), log_std])

    observations, _ = envs.reset(seed=0)
    for done in range(0, steps, envs.num_envs):
        optimizer.param_groups[0]["lr"] = 3e-3 * (1 - done / steps)
        seen = torch.from_numpy(observations).float()
        with torch.no_grad():
            old = Normal(actor(seen), log_std.exp())
            actions = old.sample()
            old_log_prob = old.log_prob(actions).sum(1)
        observations, rewards, *_ = envs.step(actions.numpy())
        # No action changes the next block, and the group does a critic's work. So the reward is
        # the advantage. In the step that only resets the episodes, it is 0.
        advantages = torch.from_numpy(rewards).float()
        for _ in range(2):
            for rows in torch.randperm(envs.num_envs).split(512):
                new = Normal(actor(seen[rows]), log_std.exp())
                ratio = (new.log_prob(actions[rows]).sum(1) - old_log_prob[rows]).exp()
                gain = torch.min(ratio * advantages[rows], ratio.clamp(0.8, 1.2) * advantages[rows])
                optimizer.zero_grad()
                (-gain.mean()).backward()
                optimizer.step()

    def normalize(test_envs):
        """The wrapper that changes what the actor sees, with the statistics of training."""
        test_envs = NormalizeObservation(test_envs)
        test_envs.obs_rms = envs.obs_rms
        return test_envs

    score = dis_env.evaluate(actor, ENV_ID, action="affordable", vector_wrapper=normalize)
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
