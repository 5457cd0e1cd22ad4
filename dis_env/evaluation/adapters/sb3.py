"""Playing a Stable-Baselines3 model, with the `VecNormalize` that it trained under."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError

_SAMPLES = 300


def predictor(model: Any, deterministic: bool) -> Callable[[Any], Any]:
    """A model's `predict` as a function, which keeps a recurrent model's state."""
    memory: dict[str, Any] = {}

    def act(observations: Any) -> Any:
        actions, state = model.predict(observations, **memory, deterministic=deterministic)
        if state is not None:
            memory["state"] = state
        return actions

    return act


def normalizer_of(model: Any, given: Any) -> Any:
    """The `VecNormalize` that was given, or else that of a live model, or else None."""
    if given is False:
        return None
    if given is None:
        return model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    found = _unpickled(Path(given).expanduser()) if isinstance(given, str | os.PathLike) else given
    if not hasattr(type(found), "normalize_obs"):
        raise InputError(
            f"vec_normalize={checks.show(given)} is no VecNormalize; give the one that the model "
            "trained under, or the file that its save() wrote."
        )
    return found


def _unpickled(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"{path} does not exist; give the file that VecNormalize.save() wrote.")
    try:
        return pickle.loads(path.read_bytes())
    except Exception as error:  # a pickle can raise anything
        raise InputError(
            f"{path} is damaged, or is no file that VecNormalize.save() wrote ({error})."
        ) from None


def trained_normalized(model: Any, env: gym.Env[Any, Any]) -> bool:
    """Whether a model's last observations show that it saw them through a normaliser."""
    raw, seen = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    if raw is None:
        return False
    if isinstance(raw, dict) and seen is not None:
        raw, seen = (np.hstack([v.reshape(len(v), -1) for v in x.values()]) for x in (raw, seen))
    off_policy = hasattr(model, "replay_buffer")
    if seen is None or raw.shape != seen.shape:
        return not off_policy
    raw, seen = (rows.reshape(len(rows), -1).astype(float) for rows in (raw, seen))
    if (raw == seen)[raw != 0].any():  # what lasts, such as a power, came through unchanged
        return False
    sample = _sample(env)
    if sample.shape[1] != raw.shape[1]:
        return not off_policy
    varies = sample.std(axis=0) > 1e-6
    return _standardized(raw[:, varies], seen[:, varies], sample[:, varies], off_policy)


def _sample(env: gym.Env[Any, Any]) -> Array:
    rows: list[Any] = []
    env.action_space.seed(0)
    while len(rows) < _SAMPLES:
        observation, _ = env.reset(seed=len(rows))
        for _ in range(3):
            rows.append(gym.spaces.flatten(env.observation_space, observation))
            observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
            if terminated or truncated:
                break
    return np.array(rows, float)


def _standardized(raw: Array, seen: Array, sample: Array, off_policy: bool) -> bool:
    """Whether `seen` is standardised, or an observation like those in `sample`.

    An off-policy model's `raw` is `seen` before any normaliser, or else the observation before.
    An on-policy model has it only under a `VecNormalize`, which may have scaled rewards alone.
    """
    mean, scale = sample.mean(axis=0), sample.std(axis=0)
    # Features obey linear identities, such as L(S/A) = L(S) − L(A), which standardising breaks.
    _, spreads, directions = np.linalg.svd(sample - mean, full_matrices=False)
    identities = directions[spreads < 1e-4].T
    raw_miss, seen_miss = (np.abs((x - mean) @ identities).max(initial=0) for x in (raw, seen))
    if identities.size and len(sample) > 2 * len(mean) and raw_miss < 1e-4:
        return bool(seen_miss > 1e-2)
    # Raw entries obey none, but there are enough of them to tell by.
    if off_policy:
        likeness = np.corrcoef(seen.ravel(), ((raw - mean) / scale).ravel())[0, 1]
        return raw.size >= 16 and bool(likeness > 0.8)
    log_odds_of_raw = (seen**2 / 2 - ((seen - mean) / scale) ** 2 / 2 - np.log(scale)).sum()
    return bool(log_odds_of_raw < 5)
