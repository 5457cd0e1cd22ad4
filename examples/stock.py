"""The stock track: Stable-Baselines3's own PPO or SAC with `MlpPolicy`, on any id."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import gymnasium as gym
import numpy as np
import torch
import tyro
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

import dis_agents
import dis_env
from dis_env.wrappers.vector import PerUnit, SubtractBaseline

Algo = Literal["ppo", "sac"]


@dataclass(frozen=True)
class Recipe:
    steps: int  # SB3 counts each row as a step
    n_envs: int = 256
    group_size: int = 8  # in groups, the others' mean reward is subtracted
    horizon: int = 20  # of the training episodes
    action: str = "affordable"
    observation: str = "features"
    rows: str | None = None  # with a row for each unit, the kind of its reward
    knee: float | None = None  # rewards are compressed to asinh(reward / knee)
    scale: float = 1.0  # or they are multiplied by this
    layers: tuple[int, ...] = (64, 64)
    normalize: bool = False  # the observations, by SB3's VecNormalize
    price: float = 0.0  # on PowerBudget, of a block's nominal energy
    target_entropy: float | str = "auto"  # SAC's


LINK = {"ppo": Recipe(500_000, knee=0.05), "sac": Recipe(400_000, knee=0.05)}
STREAMS = LINK | {"sac": Recipe(1_000_000, n_envs=128, horizon=4, rows="own", knee=0.05)}
JOINT = {
    "ppo": Recipe(2_500_000, knee=0.05, layers=(128, 128)),
    "sac": Recipe(1_300_000, n_envs=64, rows="team", knee=0.3),
}
CELLS = Recipe(2_000_000, observation="local", rows="difference", layers=(64, 64, 64))
NETWORK = {
    "ppo": replace(CELLS, n_envs=128, group_size=4),
    "sac": replace(CELLS, steps=400_000, n_envs=16, group_size=1, horizon=4, target_entropy=0.0),
}
NORMALIZED = {algo: replace(one, normalize=True) for algo, one in NETWORK.items()}
RECIPES = {
    "DIS/SingleStream-v0": LINK,
    "DIS/MultiInterference-v0": LINK,
    "DIS/MultiStream-v0": STREAMS,
    "DIS/JointPower-v0": JOINT,
    "DIS/DelayedCSI-v0": {"ppo": Recipe(1_000_000), "sac": Recipe(600_000, knee=0.05)},
    "DIS/PowerBudget-v0": dict.fromkeys(LINK, Recipe(500_000, horizon=100, price=1.5)),
    "DIS/Network-v0": {algo: replace(one, knee=0.3) for algo, one in LINK.items()},
    "DIS/MMSEReceiver-v0": LINK,
    "DIS/HetNet-v0": NETWORK,
    "DIS/FairHetNet-v0": NORMALIZED | {"sac": replace(NORMALIZED["sac"], horizon=20)},
    "DIS/PracticalHetNet-v0": NETWORK | {"ppo": NORMALIZED["ppo"]},
    "DIS/TrafficHetNet-v0": {
        "ppo": replace(NORMALIZED["ppo"], n_envs=64, horizon=40, scale=8.0),
        "sac": replace(
            NORMALIZED["sac"], steps=1_200_000, n_envs=32, group_size=4, horizon=40, knee=0.05
        ),
    },
    "DIS/PowerControl-v0": NETWORK,
    "DIS/HexPowerControl-v0": {
        "ppo": replace(NORMALIZED["ppo"], n_envs=32),
        "sac": replace(NETWORK["sac"], n_envs=4),
    },
}


class PricedEnergy(gym.vector.VectorWrapper):
    """Charge for the energy that a block spends, and at the end for what is left."""

    def __init__(self, envs: gym.vector.VectorEnv, price: float) -> None:
        super().__init__(envs)
        self.price = price

    def step(self, actions):
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        spent = info["power"] + terminated * info["energy_left"]
        return observations, rewards - self.price * spent, terminated, truncated, info


def make_envs(env_id: str, recipe: Recipe) -> gym.vector.VectorEnv:
    envs = gym.make_vec(
        env_id,
        recipe.n_envs,
        group_size=recipe.group_size,
        horizon=recipe.horizon,
        action=recipe.action,
        observation=recipe.observation,
    )
    if recipe.price:
        envs = PricedEnergy(envs, recipe.price)
    if recipe.rows:
        envs = PerUnit(envs, recipe.rows)
    if recipe.group_size > 1:
        envs = SubtractBaseline(envs)
    if recipe.knee:
        return TransformReward(envs, lambda rewards: np.arcsinh(rewards / recipe.knee))
    return TransformReward(envs, lambda rewards: recipe.scale * rewards)


def train(env_id: str, algo: Algo, recipe: Recipe, seed: int) -> PPO | SAC:
    torch.set_num_threads(1)  # small networks are quickest on one
    network: dict[str, Any] = {
        "net_arch": list(recipe.layers),
        "activation_fn": torch.nn.ReLU,
        "optimizer_kwargs": {"fused": True},
    }
    envs = dis_agents.to_sb3(make_envs(env_id, recipe))
    common: dict[str, Any] = {
        "policy": "MlpPolicy",
        "env": VecNormalize(envs, norm_reward=False) if recipe.normalize else envs,
        "learning_rate": LinearSchedule(3e-3, 0.0, 1.0),
        "gamma": 0.0,
        "seed": seed,
        "device": "cpu",
    }
    if algo == "ppo":
        network["log_std_init"] = -1.0
        model = PPO(**common, policy_kwargs=network, n_steps=4, n_epochs=2, batch_size=512)
    else:
        model = SAC(
            **common,
            policy_kwargs=network,
            buffer_size=200_000,
            learning_starts=2000,
            target_entropy=recipe.target_entropy,
        )
    return model.learn(recipe.steps)


def main(
    env_id: str = "DIS/MultiStream-v0",
    algo: Algo = "ppo",
    seed: int = 0,
    steps: int | None = None,
    episodes: int | None = None,
) -> None:
    recipe = RECIPES[dis_env.checks.choice("env_id", env_id, RECIPES)][algo]
    model = train(env_id, algo, replace(recipe, steps=steps or recipe.steps), seed)
    settings = {"action": recipe.action, "observation": recipe.observation}
    # The empty list says that the wrappers around the rows changed rewards alone.
    score = dis_env.evaluate(model, env_id, episodes, vector_wrapper=[], **settings)
    print(f"gap closed {score.gap_closed:.3f}, reward {score.reward:.3f}")


if __name__ == "__main__":
    tyro.cli(main)
