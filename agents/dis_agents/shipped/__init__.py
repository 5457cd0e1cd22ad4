"""The trained agents that come with the package."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dis_agents.policy.loading import load
from dis_agents.policy.saved import Policy
from dis_agents.trainers import ALGORITHMS, DEFAULT_ALGO
from dis_env import InputError, checks
from dis_env.tasks import DEFAULT_ENV_ID, TASKS, file_stem, known_id


def shipped_file(env_id: str, algo: str, observation: str | None = None) -> Path:
    name = f"{file_stem(known_id(env_id))}-{checks.choice('algo', algo, ALGORITHMS)}"
    suffix = "" if observation in (None, "features") else f"-{observation}"
    return Path(__file__).parent / f"{name}{suffix}.npz"


def shipped(env_id: str, algo: str, settings: Mapping[str, Any]) -> Policy:
    """The one for these settings' observation, as it was trained."""
    observation = settings.get("observation")
    if observation is not None:
        checks.choice("observation", observation, TASKS[known_id(env_id)].task.observations)
    if not (file := shipped_file(env_id, algo, observation)).exists():
        seeing = f" with observation={observation!r}" if observation else ""
        raise InputError(f"No {algo} agent is shipped for {env_id}{seeing}; train one.")
    return load(file)


def pretrained(env_id: str = DEFAULT_ENV_ID, algo: str = DEFAULT_ALGO, **settings: Any) -> Policy:
    """The shipped agent: of the benchmark's seeds, the best on validation episodes.

    Args:
        env_id: The environment.
        algo: The algorithm: "ppo", "sac" or "gradient".
        settings: The environment's settings, such as `cells=64`, for which the agent is then sized.
    """
    policy = shipped(env_id, algo, settings)
    return policy.fitted_to(env_id, **settings) if settings else policy
