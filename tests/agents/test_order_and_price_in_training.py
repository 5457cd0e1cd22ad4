"""How the trainers treat a budget of energy, against small cases that are worked out here."""

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from torch import nn

import dis_agents

BUDGET = "DIS/PowerBudget-v0"
# One antenna and unit channels: at nominal power the signal is 4 and the interference 10.
UNIT = {"channels": dict.fromkeys(("h0", "h1", "h10"), np.ones((20, 1, 1))), "as_is": True}
UNIT |= {"inr_db": 10, "power_ratio": 0.4, "horizon": 4, "test": False, "quiet": True}


class Constant(nn.Module):
    def __init__(self, *weights):
        super().__init__()
        self.weights = nn.Parameter(torch.tensor(weights))

    def forward(self, seen):
        return self.weights.expand(len(seen), -1)


def link_se(rho, power):
    return np.log2(1 + (4 * power - 10 * rho**2) / (1 + 10 * (1 - rho) ** 2))


def test_the_own_baseline_pays_the_price_of_its_energy_too(monkeypatch):
    seen = []

    def note(model):
        buffer = model.rollout_buffer
        own, _ = model.predict(buffer.observations[0], deterministic=True)
        seen.append((own, buffer.actions[0].copy(), buffer.rewards[0].copy()))

    def priced(actions):
        rho, power = (actions[:, 0] + 1) / 2, 2 * (actions[:, 1] + 1)
        return link_se(rho, power) - 1.5 * (power - 1)

    monkeypatch.setattr(PPO, "train", note)
    hyper = {"n_envs": 3, "n_steps": 2, "log_std_init": -2, "validation_episodes": 2}
    hyper |= {"reward_baseline": "own", "power_price": 1.5, "reward_knee": 0}
    hyper |= {"saturation_penalty": 0, "overdraft_penalty": 0}
    options = UNIT | {"module": lambda env: Constant(-0.5, 0.2), "checkpoints": 1}
    dis_agents.train(BUDGET, "ppo", 24, hyperparameters=hyper, **options)
    own, actions, rewards = seen[0]
    assert abs(2 * (own[:, 1] + 1) - 1).min() > 0.1  # it has something to pay
    np.testing.assert_allclose(rewards, priced(actions) - priced(own), atol=1e-4)


def test_the_gradient_passes_through_blocks_that_follow_each_other(register):
    played = []

    class Watched(type(gym.make(BUDGET).unwrapped.task)):
        def play(self, block, decision, memory):
            if isinstance(decision.rho, torch.Tensor) and decision.rho.requires_grad:
                played.append(block.blocks_left.tolist())
            return super().play(block, decision, memory)

    hyper = {"n_envs": 1, "n_steps": 4, "batch_size": 4, "unroll": 2, "episode_steps": 0}
    hyper |= {"validation_episodes": 2}
    options = UNIT | {"module": lambda env: Constant(-0.5, -0.5), "checkpoints": 1}
    dis_agents.train(register(Watched), "gradient", 4, hyperparameters=hyper, **options)
    first, second = played[-2:]
    assert sorted(zip(first, second, strict=True)) == [(2, 1), (4, 3)]
