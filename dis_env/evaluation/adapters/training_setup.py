"""Making a policy act as it did in training, from the arguments of `evaluate`."""

import inspect
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import TransformObservation

from dis_env import checks
from dis_env.checks import InputError
from dis_env.core.affordable import AFFORDABLE, AffordableActions
from dis_env.core.spaces import spaces
from dis_env.core.task import Task
from dis_env.evaluation.adapters import sb3
from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.adapters.local import Rows, Space, takes_rows
from dis_env.evaluation.adapters.vector_wrapped import batch_opener
from dis_env.evaluation.adapters.wrapped import single_env
from dis_env.evaluation.adapters.wrapping import wrap
from dis_env.wrappers.layers import wrappers_of
from dis_env.wrappers.vector import PerUnit


def fitted(
    policy: Any,
    env_id: str,
    task: Task,
    wrapper: Any = None,
    vector_wrapper: Any = None,
    vec_normalize: Any = None,
    deterministic: bool = True,
    local: bool | None = None,
    policy_kind: str | None = None,
) -> Agent:
    """A policy with `evaluate`'s arguments, unless it does not fit the task."""
    if inspect.ismethod(policy) and hasattr(policy.__self__, "policy_class"):
        policy = policy.__self__  # SB3's model.predict
    steps, vector_steps = _steps(wrapper), _steps(vector_wrapper)
    if steps and vector_steps:
        raise InputError("A policy acts in one environment; give wrapper or vector_wrapper.")
    trained, vector_trained = sb3.training_wrappers(policy), sb3.training_vector_wrappers(policy)

    observed: Space
    acted: Space
    observed, acted = spaces(task)
    layers, vector_layers, open_batch = [], [], None
    if steps:
        env = wrap(steps, trained, single_env(env_id, task))
        observed, acted, layers = env.observation_space, env.action_space, sb3.layers(env)
    if vector_steps:
        open_batch = batch_opener(env_id, task, vector_steps, vector_trained)
        with closing(open_batch(task, 1)) as envs:
            observed, acted = envs.single_observation_space, envs.single_action_space
            vector_layers = list(wrappers_of(envs))
    if wrapper is None or layers:  # an empty list says that none is needed
        sb3.check_wrappers(policy, layers)
    if vector_wrapper is None or vector_steps:
        sb3.check_vector_wrappers(policy, vector_layers)
    _check_action(policy, task, acted)

    if local is not None:
        local = checks.flag("local", local)
    elif vector_steps:  # it takes just what they give
        local = False
    elif sb3.training_batch(policy) is not None:
        local = _has_per_unit(vector_trained)
    else:
        local = takes_rows(policy, task, observed, acted)
    rows, faced = None, (observed, acted)
    if local and not _has_per_unit(vector_layers):
        rows = Rows.of(task, observed, acted, policy)
        faced = rows.unit_spaces(observed, acted)
    _check_spaces(policy, *faced)

    normalizer, normalize = sb3.normalizer_of(policy, vec_normalize), None
    if normalizer is not None:
        own, bare = normalizer.observation_space, spaces(task)[0]
        could_be_of_rows = rows is not None and _same(own, rows.units.observation_space)
        if rows and _same(own, faced[0]):
            rows = replace(rows, normalize=normalizer.normalize_obs)
        elif _same(own, observed):
            normalize = normalizer.normalize_obs
        elif steps and _same(own, bare) and not could_be_of_rows:  # it lay under a frame stack
            steps.insert(0, lambda env: TransformObservation(env, normalizer.normalize_obs, bare))
        else:
            raise InputError(
                f"The VecNormalize is for observations of {own}, not of {faced[0]}; give the one "
                "that this model trained under."
            )
    wrapping = partial(wrap, steps, trained) if steps else None
    return Agent(policy, deterministic, wrapping, open_batch, normalize, rows, policy_kind)


def _steps(wrapper: Any) -> list[Any]:
    if isinstance(wrapper, list | tuple):
        return list(wrapper)
    return [] if wrapper is None else [wrapper]


def _has_per_unit(layers: Sequence[Any]) -> bool:
    return any(isinstance(one, PerUnit) for one in layers)


def known_action(policy: Any) -> str | None:
    """The kind of action that a policy trained with, or None unless it is certain."""
    if hasattr(policy, "fitted_to"):  # a policy from dis_agents
        return str(policy.action)
    if isinstance(getattr(policy, "action_space", None), AffordableActions):
        return AFFORDABLE
    return sb3.training_action(policy)


def _check_action(model: Any, task: Task, acted: Space) -> None:
    """Refuse a model whose environment or action space shows the other kind of action."""
    trained, own = known_action(model), getattr(model, "action_space", None)
    if trained is None and isinstance(acted, AffordableActions) and _is_unit_box(own):
        trained = "physical"
    if trained not in (None, task.scenario.action):
        raise InputError(
            f"This model trained with {trained} actions, and here they are "
            f'{task.scenario.action}; give action="{trained}".'
        )


def _is_unit_box(space: Any) -> bool:
    """Whether an action space is from −1 to 1, as ours are where no wrapper has replaced them."""
    if not isinstance(space, gym.spaces.Box):
        return False
    return bool((space.low == -1).all() and (space.high == 1).all())


def _check_spaces(model: Any, observed: Space, acted: Space) -> None:
    for kind, ours in (("observation", observed), ("action", acted)):
        theirs = getattr(model, f"{kind}_space", None)
        if isinstance(theirs, gym.Space) and not _same(theirs, ours):
            spaces_in_one_line = " ".join(f"{theirs}, and here it is {ours}".split())
            raise InputError(
                f"This model's {kind} space is {spaces_in_one_line}; use the settings that it "
                "trained on, and pass all its wrappers as wrapper= or vector_wrapper=."
            )


def _same(one: Space, other: Space) -> bool:
    """Whether two spaces are equal, but for the precision."""
    if isinstance(one, gym.spaces.Box) and isinstance(other, gym.spaces.Box):
        bounds = zip((one.low, one.high), (other.low, other.high), strict=True)
        return one.shape == other.shape and all(np.allclose(a, b) for a, b in bounds)
    return one == other
