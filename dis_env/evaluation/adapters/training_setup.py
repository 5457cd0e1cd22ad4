"""Making a policy act as it did in training, from the arguments of `evaluate`."""

import copy
import inspect
from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import NormalizeObservation, TransformObservation

from dis_env import checks
from dis_env.checks import InputError
from dis_env.core.spaces import spaces
from dis_env.core.task import Task
from dis_env.evaluation.adapters import sb3
from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.adapters.local import Rows, Space, has_rows
from dis_env.evaluation.adapters.wrapped import single_env


def fitted(
    policy: Any,
    env_id: str,
    task: Task,
    wrapper: Any = None,
    vec_normalize: Any = None,
    deterministic: bool = True,
    local: bool | None = None,
    policy_kind: str | None = None,
) -> Agent:
    """A policy with `evaluate`'s arguments, unless it does not fit the task."""
    if inspect.ismethod(policy) and hasattr(policy.__self__, "policy_class"):
        policy = policy.__self__  # SB3's model.predict
    if isinstance(wrapper, list | tuple):
        steps = list(wrapper)
    else:
        steps = [] if wrapper is None else [wrapper]
    trained = sb3.training_wrappers(policy)
    observed: Space
    acted: Space
    observed, acted = spaces(task)
    layers = []
    if steps:
        env = _wrap(steps, trained, single_env(env_id, task))
        observed, acted, layers = env.observation_space, env.action_space, sb3.layers(env)
    if wrapper is None or layers:  # an empty list says that none is needed
        sb3.check_wrappers(policy, layers)
    if any(one.obs_rms.count < 1 for one in _normalizers(layers)):
        raise InputError(
            "NormalizeObservation would start with empty statistics here, not those of training; "
            "in wrapper=, give it the trained obs_rms and set update_running_mean to False."
        )

    rows, faced = None, (observed, acted)
    if _takes_rows(policy, task, observed, local):
        rows = Rows.of(task, observed, acted, policy)
        faced = rows.unit_spaces(observed, acted)
    _check_spaces(policy, *faced)

    normalizer, normalize = sb3.normalizer_of(policy, vec_normalize), None
    if normalizer is not None:
        own, bare = normalizer.observation_space, spaces(task)[0]
        if _same(own, observed):
            normalize = normalizer.normalize_obs
        elif rows and _same(own, faced[0]):
            normalize = partial(rows.on_each, normalizer.normalize_obs)
        elif _same(own, bare):  # it lay under a frame stack
            steps.insert(0, lambda env: TransformObservation(env, normalizer.normalize_obs, bare))
        else:
            raise InputError(
                f"The VecNormalize is for observations of {own}, not of {observed}; give the one "
                "that this model trained under."
            )
    wrap = partial(_wrap, steps, trained) if steps else None
    return Agent(policy, deterministic, wrap, normalize, rows, policy_kind)


def _takes_rows(policy: Any, task: Task, observed: Space, local: bool | None) -> bool:
    if local is not None:
        if checks.flag("local", local) and not has_rows(task):
            raise InputError('A local policy needs local rows; add observation="local".')
        return local
    if not has_rows(task) or hasattr(policy, "fitted_to"):  # our own agents split the rows
        return False
    own = getattr(policy, "observation_space", None)
    return not (isinstance(own, gym.Space) and own.shape == observed.shape)


def _wrap(steps: Sequence[Any], trained: Sequence[Any], bare: gym.Env[Any, Any]) -> Any:
    env = bare
    for step in steps:
        wrapped = step(env) if callable(step) else None
        if not isinstance(wrapped, gym.Env) or wrapped.unwrapped is not bare.unwrapped:
            raise InputError(
                f"wrapper={checks.show(step)} must take an environment and return that one in "
                "Gymnasium wrappers, as wrapper=lambda env: RescaleAction(env, 0, 1) does."
            )
        env = wrapped
    # A running normaliser is part of the model: it takes the statistics that training left.
    for old, new in zip(_normalizers(trained), _normalizers(sb3.layers(env)), strict=False):
        if new.update_running_mean and new.obs_rms.count < 1:
            new.obs_rms, new.update_running_mean = copy.deepcopy(old.obs_rms), False
    return env


def _normalizers(layers: Sequence[Any]) -> list[Any]:
    return [one for one in layers if isinstance(one, NormalizeObservation)]


def _check_spaces(model: Any, observed: Space, acted: Space) -> None:
    for kind, ours in (("observation", observed), ("action", acted)):
        theirs = getattr(model, f"{kind}_space", None)
        if isinstance(theirs, gym.Space) and not _same(theirs, ours):
            spaces_in_one_line = " ".join(f"{theirs}, and here it is {ours}".split())
            raise InputError(
                f"This model's {kind} space is {spaces_in_one_line}; use the settings that it "
                "trained on, and pass its wrappers as wrapper=lambda env: ..."
            )


def _same(one: Space, other: Space) -> bool:
    """Whether two spaces are equal, but for the precision."""
    if isinstance(one, gym.spaces.Box) and isinstance(other, gym.spaces.Box):
        bounds = zip((one.low, one.high), (other.low, other.high), strict=True)
        return one.shape == other.shape and all(np.allclose(a, b) for a, b in bounds)
    return one == other
