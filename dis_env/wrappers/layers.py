"""Finding our environment, and our wrappers, beneath other wrappers."""

from collections.abc import Iterator
from typing import Any

from gymnasium.vector import VectorWrapper

from dis_env import checks
from dis_env.checks import InputError
from dis_env.envs.single import SteeringEnv
from dis_env.envs.vector import SteeringVectorEnv


def single_base_of(env: Any, user: str) -> SteeringEnv:
    """Our single environment beneath any wrappers. `user` names the caller, for the error."""
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, SteeringEnv):
        raise InputError(
            f"{user} needs one of our environments from gym.make, not {checks.show(env)}; for "
            "gym.make_vec use dis_env.wrappers.vector."
        )
    return base


def base_of(envs: Any, user: str) -> SteeringVectorEnv:
    """Our vector environment beneath any wrappers. `user` names the caller, for the error."""
    base = getattr(envs, "unwrapped", None)
    if not isinstance(base, SteeringVectorEnv):
        raise InputError(
            f"{user} needs one of our environments from gym.make_vec, in its default "
            f"vectorization_mode, and not {checks.show(envs)}."
        )
    return base


def wrappers_of(envs: Any) -> Iterator[Any]:
    """The wrappers of a vector environment, the outermost first."""
    while isinstance(envs, VectorWrapper):
        yield envs
        envs = envs.env
