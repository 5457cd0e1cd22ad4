"""Putting an environment, single or vector, in the wrappers that a policy trained under."""

import copy
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv
from gymnasium.wrappers import NormalizeObservation, vector

from dis_env import checks
from dis_env.checks import InputError
from dis_env.evaluation.adapters import sb3
from dis_env.wrappers.layers import wrappers_of


def wrap(steps: Sequence[Any], trained: Sequence[Any], bare: Any) -> Any:
    """Apply each of a user's functions in turn. `trained` are the wrappers of a live model."""
    is_vector = isinstance(bare, VectorEnv)
    argument = "vector_wrapper" if is_vector else "wrapper"
    example = "PerUnit(env), with no to_sb3" if is_vector else "RescaleAction(env, 0, 1)"
    env = bare
    for step in steps:
        env = step(env) if callable(step) else None
        if not isinstance(env, gym.Env | VectorEnv) or env.unwrapped is not bare.unwrapped:
            raise InputError(
                f"{argument}={checks.show(step)} must take an environment and return that one in "
                f"Gymnasium wrappers, as in {argument}=lambda env: {example}."
            )
    normalizers = _normalizers(list(wrappers_of(env)) if is_vector else sb3.layers(env))
    for old, new in zip(_normalizers(trained), normalizers, strict=False):
        if new.obs_rms.count < 1 and new.obs_rms.mean.shape == old.obs_rms.mean.shape:
            new.obs_rms, new.update_running_mean = copy.deepcopy(old.obs_rms), False
    for normalizer in normalizers:
        if normalizer.obs_rms.count < 1:
            raise InputError(
                "NormalizeObservation would start with empty statistics, not those of training; "
                f"in {argument}=, give it the trained obs_rms and set update_running_mean to False."
            )
        if is_vector:
            normalizer.update_running_mean = False
    return env


def _normalizers(layers: Sequence[Any]) -> list[Any]:
    kinds = NormalizeObservation, vector.NormalizeObservation
    return [one for one in layers if isinstance(one, kinds)]
