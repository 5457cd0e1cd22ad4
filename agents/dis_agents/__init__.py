"""Agents for dis-env. Only training and the parts for Stable-Baselines3 need torch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dis_agents.benchmark.runner import add_to_benchmark
from dis_agents.policy.loading import load
from dis_agents.policy.saved import OutsideTrainingWarning, Policy
from dis_agents.runs.training import Run, train
from dis_agents.shipped import pretrained
from dis_env.envs import SteeringVectorEnv
from dis_env.tasks import DEFAULT_ENV_ID

if TYPE_CHECKING:
    from gymnasium.vector import VectorEnv
    from stable_baselines3.common.vec_env import VecEnv

    from dis_agents.trainers.eval_callback import OracleEvalCallback

__all__ = [
    "OracleEvalCallback",
    "OutsideTrainingWarning",
    "Policy",
    "Run",
    "add_to_benchmark",
    "load",
    "make_vec_env",
    "pretrained",
    "to_sb3",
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
        n_envs: The number of sub-environments.
        seed: One seed, or a list with one for each sub-environment.
        settings: The environment's settings, `threads` and `group_size`, as for `make_vec`.
    """
    envs = to_sb3(SteeringVectorEnv(env_id, n_envs, **settings))
    if seed is not None:
        envs.seed(seed)  # type: ignore[arg-type]
    return envs


def to_sb3(envs: "VectorEnv[Any, Any, Any]") -> "VecEnv":
    """A Stable-Baselines3 `VecEnv` over one of our vector environments.

    SB3's `ep_rew_mean` is of the environment's own reward, whatever the wrappers do to it.

    Args:
        envs: An environment from `gymnasium.make_vec`, under any vector wrappers.
    """
    from dis_agents.trainers.vec_env import BatchedVecEnv

    return BatchedVecEnv(envs)


def __getattr__(name: str) -> Any:
    if name == "OracleEvalCallback":  # its base class imports torch
        from dis_agents.trainers.eval_callback import OracleEvalCallback

        return OracleEvalCallback
    raise AttributeError(f"module 'dis_agents' has no attribute {name!r}")
