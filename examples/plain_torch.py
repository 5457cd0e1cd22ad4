"""PPO in plain PyTorch on the vector environment, in one file."""

import gymnasium as gym
import torch
import tyro
from torch import nn

import dis_env

ENV_ID, SETTINGS = "DIS/MultiStream-v0", {"inr_db": 10, "power_ratio": 1}


def network(inputs: int, outputs: int) -> nn.Module:
    layers = nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    for layer, gain in zip(layers[::2], (1.4, 1.4, 0.01), strict=True):
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(*layers)


def main(steps: int = 600_000) -> None:
    torch.manual_seed(0)
    envs = gym.make_vec(ENV_ID, 4096, autoreset_mode="SameStep", **SETTINGS)
    inputs, outputs = envs.single_observation_space.shape[0], envs.single_action_space.shape[0]
    actor, critic = network(inputs, outputs), network(inputs, 1)
    log_std = nn.Parameter(torch.full((outputs,), -1.0))
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters(), log_std])

    observations, _ = envs.reset(seed=0)
    for done in range(0, steps, envs.num_envs):
        optimizer.param_groups[0]["lr"] = 3e-3 * (1 - done / steps)
        seen = torch.from_numpy(observations)
        with torch.no_grad():
            old = torch.distributions.Normal(actor(seen), log_std.exp())
            actions = old.sample()
            old_log_prob = old.log_prob(actions).sum(1)
            observations, se, *_ = envs.step(actions.numpy())
            rewards = torch.from_numpy(se).float()
            # Actions never change the next block here, so a block's return is its reward.
            advantages = rewards - critic(seen)[:, 0]
            advantages = (advantages - advantages.mean()) / advantages.std()
        for rows in torch.cat([torch.randperm(envs.num_envs) for _ in range(4)]).split(512):
            new = torch.distributions.Normal(actor(seen[rows]), log_std.exp())
            ratio = (new.log_prob(actions[rows]).sum(1) - old_log_prob[rows]).exp()
            gain = torch.min(ratio * advantages[rows], ratio.clamp(0.8, 1.2) * advantages[rows])
            error = critic(seen[rows])[:, 0] - rewards[rows]
            optimizer.zero_grad()
            (error.square().mean() - gain.mean()).backward()
            optimizer.step()

    score = dis_env.evaluate(lambda seen: actor(torch.from_numpy(seen)), ENV_ID, **SETTINGS)
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
