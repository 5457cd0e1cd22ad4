"""From one seed to the seeds of many sub-environments or episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dis_env import checks
from dis_env.checks import InputError

SEED_STRIDE = 2**32
"""Sub-environment or episode i of the seed s is seeded s·2³² + i, so two seeds share none."""


def is_list(seed: Any) -> bool:
    """Whether a value lists several seeds."""
    return isinstance(seed, list | tuple | range) or (
        isinstance(seed, np.ndarray) and seed.ndim == 1
    )


def seeds_of(seed: Any, count: int) -> Sequence[int]:
    """So many seeds, from a single seed or from a list that has one for each."""
    if not is_list(seed):
        first = checks.seed(seed) * SEED_STRIDE
        return range(first, first + count)
    check_length(seed, count)
    return [checks.seed(one) for one in seed]


def check_length(seeds: Sequence[Any], count: int) -> None:
    if len(seeds) != count:
        raise InputError(
            f"seed lists {len(seeds):,} seeds, and {count:,} are needed; give one for each "
            "sub-environment, group or episode, or a single number."
        )
