"""Making a policy act as it did in training, or refusing where something is plainly missing."""

import copy
import inspect
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces, wrappers

from dis_env import checks
from dis_env.checks import InputError
from dis_env.core.task import Task
from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.adapters.local import Rows
from dis_env.evaluation.adapters.sb3 import normalizer_of, trained_normalized
from dis_env.evaluation.adapters.wrapped import single_env

Env = gym.Env[Any, Any]

_HARMLESS = {
    *("Autoreset", "ClipAction", "HumanRendering", "Monitor", "NormalizeReward", "OrderEnforcing"),
    *("PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection"),
    *("TimeLimit", "VecCheckNan", "VecMonitor", "VecNormalize", "VecVideoRecorder"),
    "SB3VecEnvWrapper",
}
"""Wrappers that a score does not need."""
_SHOWN_BY_SPACES = {
    *("DtypeObservation", "FlattenObservation", "RescaleAction", "RescaleObservation"),
    *("ReshapeObservation", "VecFrameStack", "VecTransposeImage"),
}
"""Wrappers that do nothing unless they change a space."""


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
    """A policy with `evaluate`'s arguments, as an evaluator runs it."""
    if inspect.ismethod(policy) and hasattr(policy.__self__, "policy_class"):
        policy = policy.__self__  # SB3's model.predict
    normalizer = normalizer_of(policy, vec_normalize)
    rows = Rows.of(task, local)
    agent = Agent(policy, deterministic, rows=rows, kind=policy_kind)
    if wrapper is None and normalizer is None and not hasattr(policy, "action_space"):
        return agent

    steps = [] if wrapper is None else list(wrapper) if _is_list(wrapper) else [wrapper]
    trained = _training_wrappers(policy)
    bare = single_env(env_id, task)
    env = _wrap(steps, trained, bare)
    if rows:  # unless the wrappers have moved the units' entries
        kept = rows.whole_shapes[1] == env.action_space.shape
        rows = rows.stacked(env.observation_space.shape or (), policy) if kept else None
        if local and not rows:
            raise InputError("These wrappers hide the cells' rows; apply them inside the policy.")
    if rows:
        rows.read_spaces(policy)
    faced = rows.one_unit(env) if rows and rows.wanted else env
    _check_spaces(policy, faced, bool(steps))
    _check_wrappers(policy, trained, faced)
    normalize: Any = None
    if normalizer is None:
        if vec_normalize is None and trained_normalized(policy, faced):
            raise InputError(
                "This model trained under VecNormalize, whose statistics are not saved with it; "
                'add vec_normalize="vecnormalize.pkl", the file that VecNormalize.save() wrote, '
                "or vec_normalize=False if its observations were not normalised."
            )
    elif _same(normalizer.observation_space, env.observation_space):
        normalize = normalizer.normalize_obs
    elif rows and _same(normalizer.observation_space, rows.one_unit(env).observation_space):
        normalize = partial(rows.on_each, normalizer.normalize_obs)
    elif _same(normalizer.observation_space, bare.observation_space):  # under a frame stack
        under = {"func": normalizer.normalize_obs, "observation_space": bare.observation_space}
        steps.insert(0, partial(wrappers.TransformObservation, **under))
    else:
        raise InputError(
            f"The VecNormalize is for observations of {normalizer.observation_space}, not of "
            f"{env.observation_space}; give the one that this model trained under."
        )
    wrap = partial(_wrap, steps, trained) if steps else None
    return Agent(policy, deterministic, wrap, normalize, rows, policy_kind)


def _is_list(wrapper: Any) -> bool:
    return isinstance(wrapper, list | tuple)


def _wrap(steps: Sequence[Any], trained: Sequence[Any], bare: Env) -> Env:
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
    learned, new = (
        [one for one in chain if isinstance(one, wrappers.NormalizeObservation)]
        for chain in (trained, _layers(env))
    )
    for old, one in zip(learned, new, strict=False):
        if one.update_running_mean and one.obs_rms.count < 1:
            one.obs_rms, one.update_running_mean = copy.deepcopy(old.obs_rms), False
    return env


def _layers(env: Any) -> Iterator[Any]:
    """The wrappers of a Gymnasium or SB3 environment, outermost first."""
    while hasattr(type(env), "getattr_recursive"):
        yield env
        env = env.venv
    env = getattr(env, "envs", [env])[0]
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def _training_wrappers(model: Any) -> list[Any]:
    return list(_layers(model.get_env())) if hasattr(model, "get_env") else []


def _check_wrappers(model: Any, trained: Sequence[Any], env: Env) -> None:
    present = {type(one).__name__ for one in _layers(env)}
    missing = {
        type(one).__name__: isinstance(one, gym.ObservationWrapper | gym.ActionWrapper)
        for one in trained
        if _matters(one)
    }
    missing |= dict.fromkeys(_remote_wrappers(model), False)
    missing = {name: certain for name, certain in missing.items() if name not in present}
    if missing:
        line = "".join(f"{name}(" for name in missing) + "env" + ", ...)" * len(missing)
        message = f"This model trained under {', '.join(missing)}"
        if any(missing.values()):
            raise InputError(f"{message}; add wrapper=lambda env: {line}, as in its training.")
        _warn(
            f"{message}, and is scored without. If that changes observations or actions, the "
            f"score is wrong; add wrapper=lambda env: {line}."
        )
    if any(
        isinstance(one, wrappers.NormalizeObservation) and one.obs_rms.count < 1
        for one in _layers(env)
    ):
        _warn(
            "NormalizeObservation starts with empty statistics here, not those of training; in "
            "wrapper=, give it the trained obs_rms and set update_running_mean to False."
        )
    if not trained and _unbounded(getattr(model, "action_space", None), env.action_space):
        _warn(
            "This model's actions are unbounded, as under ClipAction, and are clipped to "
            f"{env.action_space}. If it trained under other wrappers too, pass them as wrapper=."
        )


def _matters(wrapper: Any) -> bool:
    name = type(wrapper).__name__
    if name in _HARMLESS or isinstance(wrapper, gym.RewardWrapper):
        return False
    if name not in _SHOWN_BY_SPACES:
        return True
    return isinstance(wrapper, gym.Wrapper) and not (
        _same(wrapper.observation_space, wrapper.env.observation_space)
        and _same(wrapper.action_space, wrapper.env.action_space)
    )


def _remote_wrappers(model: Any) -> list[str]:
    """The wrappers in a `SubprocVecEnv`'s processes, of which only the names can be had."""
    envs = getattr(model.get_env(), "unwrapped", None) if hasattr(model, "get_env") else None
    if envs is None or not hasattr(envs, "remotes") or envs.closed:
        return []
    names = [one.name for one in getattr(envs.get_attr("spec", 0)[0], "additional_wrappers", ())]
    return [name for name in names[::-1] if name not in _HARMLESS | _SHOWN_BY_SPACES]


def _check_spaces(model: Any, env: Env, wrapped: bool) -> None:
    for kind, suggest in (("action", _action_wrapper), ("observation", _observation_wrapper)):
        theirs, ours = getattr(model, f"{kind}_space", None), getattr(env, f"{kind}_space")
        if not isinstance(theirs, gym.Space) or _same(theirs, ours):
            continue
        if kind == "action" and _unbounded(theirs, ours):
            continue
        fix = (
            "use the settings that it trained on, and pass its wrappers as wrapper=lambda env: ..."
        )
        if not wrapped and (line := suggest(theirs, ours)):
            fix = f"pass the wrappers that it trained under, such as wrapper=lambda env: {line}"
        raise InputError(
            " ".join(f"This model's {kind} space is {theirs}, and here it is {ours}; {fix}".split())
        )


def _same(one: gym.Space[Any], other: gym.Space[Any]) -> bool:
    """Whether two spaces are equal, but for the precision."""
    if isinstance(one, spaces.Box) and isinstance(other, spaces.Box):
        bounds = zip((one.low, one.high), (other.low, other.high), strict=True)
        return one.shape == other.shape and all(np.allclose(a, b) for a, b in bounds)
    return one == other


def _unbounded(theirs: Any, ours: gym.Space[Any]) -> bool:
    if not isinstance(theirs, spaces.Box) or _same(theirs, ours):
        return False
    return theirs.shape == ours.shape and bool(np.isinf([theirs.low, theirs.high]).all())


def _action_wrapper(theirs: gym.Space[Any], ours: spaces.Box) -> str | None:
    size = ours.shape[0]
    if isinstance(theirs, spaces.Box) and theirs.shape == ours.shape:
        low, high = (_bound(values) for values in (theirs.low, theirs.high))
        return f"RescaleAction(env, {low}, {high})"
    if isinstance(theirs, spaces.MultiDiscrete) and theirs.shape == ours.shape:
        bins = theirs.nvec.tolist()
        count = bins[0] if len(set(bins)) == 1 else tuple(bins)
        return f"DiscretizeAction(env, {count}, multidiscrete=True)"
    if (
        isinstance(theirs, spaces.Discrete)
        and (n := round(theirs.n ** (1 / size))) ** size == theirs.n
    ):
        return f"DiscretizeAction(env, {n})"
    return None


def _bound(values: Any) -> str:
    return f"{values[0]:g}" if (values == values[0]).all() else f"np.float32({values.tolist()})"


def _observation_wrapper(theirs: gym.Space[Any], ours: spaces.Box) -> str | None:
    if not isinstance(theirs, spaces.Box):
        return None
    if theirs.shape == ours.shape:
        if np.isinf(theirs.high).all():
            return "NormalizeObservation(env)"
        return f"RescaleObservation(env, {_bound(theirs.low)}, {_bound(theirs.high)})"
    if theirs.shape[1:] == ours.shape:
        return f"FrameStackObservation(env, {theirs.shape[0]})"
    frames, rest = divmod(theirs.shape[0], ours.shape[0])
    if len(theirs.shape) == 1 and not rest and theirs.high.max() == ours.high.max():
        return (
            f'FlattenObservation(FrameStackObservation(env, {frames}, padding_type="zero")), '
            "which is VecFrameStack; or use the id and settings that it trained on"
        )
    return None


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=5)
