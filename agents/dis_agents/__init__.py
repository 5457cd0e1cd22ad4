"""Agents for dis-env. Only `make_vec_env` and training need torch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dis_agents.benchmark.runner import add_to_benchmark
from dis_agents.policy.loading import load
from dis_agents.policy.saved import OutsideTrainingWarning, Policy
from dis_agents.runs.training import Run, train
from dis_agents.shipped import pretrained
from dis_env.tasks import DEFAULT_ENV_ID

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

__all__ = [
    "OutsideTrainingWarning",
    "Policy",
    "Run",
    "add_to_benchmark",
    "load",
    "make_vec_env",
    "pretrained",
    "train",
]


def make_vec_env(
    env_id: str = DEFAULT_ENV_ID,
    n_envs: int = 1,
    seed: int | Sequence[int] | None = None,
    **settings: Any,
) -> "VecEnv":
    """A Stable-Baselines3 `VecEnv` over the batched task.

    Args:
        env_id: The environment.
        n_envs: The number of copies.
        seed: One seed, or a list with one for each copy, as the vector environment takes it.
        settings: The environment's settings, and `threads`, as for `gymnasium.make_vec`.
    """
    from dis_agents.trainers.vec_env import BatchedVecEnv

    env = BatchedVecEnv(env_id, n_envs, settings)
    if seed is not None:
        env.seed(seed)
    return env
