"""Which episodes an evaluator runs: their split, their number, their seeds and their identity."""

import hashlib
import math
from collections.abc import Sequence
from typing import Any

from dis_env import checks
from dis_env._utils.memory import memory_bytes
from dis_env.checks import InputError
from dis_env.core.task import Task
from dis_env.envs.seeds import is_list, seeds_of

MAX_DECISIONS = 5 * 10**8
Seed = int | Sequence[int]
"""One seed for all the episodes, or one for each."""


def with_split(settings: dict[str, Any], default: str) -> dict[str, Any]:
    """The settings, with this split unless they give one."""
    return settings | {"split": default} if settings.get("split") is None else settings


def episodes_or(default: int, episodes: int | None, seed: Any) -> int:
    """The number of episodes that was given, or else one for each seed listed, or the default."""
    if episodes is not None:
        return episodes
    return len(seed) if is_list(seed) else default


def distinct_seeds(seed: Any, episodes: int) -> Sequence[int]:
    """Each episode's seed. Consecutive ones are a range, however they were given."""
    seeds = seeds_of(seed, episodes)
    if isinstance(seeds, range):
        return seeds
    if len(set(seeds)) < episodes:
        raise InputError(
            "seed lists a seed twice, so one episode would count as two; list each seed once."
        )
    consecutive = range(seeds[0], seeds[0] + episodes)
    return consecutive if list(consecutive) == seeds else seeds


def checked_episodes(task: Task, asked: int) -> int:
    """The number of episodes, unless their records would not fit in memory."""
    episodes = checks.integer("episodes", asked, 1, 10**7)
    per_block = max(math.prod(task.controls.rho), 1)
    if task.parts.summary:  # it keeps each block's extras too
        per_block *= 8
    most = min(MAX_DECISIONS, memory_bytes() // 24) // (task.scenario.horizon * per_block)
    if episodes > most:
        raise InputError(
            f"episodes × horizon × steering factors is too many to keep in memory; use at most "
            f"episodes={most:,}, or a shorter horizon."
        )
    return episodes


def episodes_key(env_id: str, task: Task, seeds: Sequence[int]) -> str:
    """A hash that two sets of episodes share if they are the same."""
    first_or_all = seeds[0] if isinstance(seeds, range) else seeds
    identity = repr((env_id, _settings_of_blocks(task), len(seeds), first_or_all))
    return hashlib.sha256(identity.encode()).hexdigest()


def _settings_of_blocks(task: Task) -> dict[str, Any]:
    """The settings that decide the blocks. A fingerprint stands for the user's files and arrays."""
    declared = task.scenario.__dataclass_fields__
    settings: dict[str, Any] = {"channels": task.fingerprint}
    for name, value in task.scenario.to_mapping().items():
        is_data = declared[name].metadata["file"] and not isinstance(value, list | dict)
        if name not in ("channels", "observation", "action") and not is_data:
            settings[name] = value
    return settings
