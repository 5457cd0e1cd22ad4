"""Running a Stable-Baselines3 model, with the normaliser and wrappers that it trained under."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorRewardWrapper

from dis_env import checks
from dis_env.checks import InputError
from dis_env.core.registry import TASKS
from dis_env.wrappers.layers import wrappers_of

_OUR_PACKAGES = ("dis_env.", "dis_agents.")
_HARMLESS = frozenset(
    """
    Autoreset ClipAction ClipReward FlattenObservation HumanRendering Monitor NormalizeReward
    OrderEnforcing PassiveEnvChecker RecordEpisodeStatistics RecordVideo RenderCollection
    SB3VecEnvWrapper TimeLimit TransformReward VecCheckNan VecMonitor VecNormalize VecVideoRecorder
    """.split()  # noqa: SIM905
)
"""Wrappers that leave our observations and actions as they are. `VecNormalize` is applied apart."""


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
        live = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
        if live is None and _may_lack_its_normalizer(model):
            raise InputError(
                "This model may have trained under VecNormalize, whose statistics are not saved "
                'with it; add vec_normalize="vecnormalize.pkl", the file that VecNormalize.save() '
                "wrote, or vec_normalize=False if its observations were not normalised."
            )
        return live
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


def _may_lack_its_normalizer(model: Any) -> bool:
    if not hasattr(model, "get_env"):
        return False
    if not hasattr(model, "replay_buffer"):
        # An on-policy model fills this field, and saves it, only under a VecNormalize.
        return getattr(model, "_last_original_obs", None) is not None
    # An off-policy model's file keeps no such trace. Loading it leaves its buffer empty.
    loaded = model.get_env() is None or (model.num_timesteps and not model.replay_buffer.size())
    return bool(loaded) and not type(model.policy).__module__.startswith(_OUR_PACKAGES)


def layers(env: Any) -> list[Any]:
    """The wrappers of a Gymnasium or SB3 environment, outermost first."""
    found = []
    while hasattr(type(env), "getattr_recursive"):  # a VecEnvWrapper
        found.append(env)
        env = env.venv
    env = getattr(env, "envs", [env])[0]
    while isinstance(env, gym.Wrapper):
        found.append(env)
        env = env.env
    return found


def training_wrappers(model: Any) -> list[Any]:
    """The wrappers of a live model's environment, as far as they are in this process."""
    return layers(model.get_env()) if hasattr(model, "get_env") else []


def training_batch(model: Any) -> Any:
    """What `to_sb3` was given for a live model's environment, or else None."""
    return getattr(_innermost(model), "wrapped", None)


def training_vector_wrappers(model: Any) -> list[Any]:
    return list(wrappers_of(training_batch(model)))


def training_action(model: Any) -> str | None:
    """The setting `action` of a live model's environment, or None if that is not one of ours."""
    spec = _remote_spec(model)
    if spec and spec.id in TASKS:
        return str(spec.kwargs.get("action") or TASKS[spec.id].defaults.get("action", "physical"))
    envs = _innermost(model)
    env = envs.envs[0] if hasattr(envs, "envs") else training_batch(model)
    scenario = getattr(getattr(env, "unwrapped", None), "scenario", None)
    return getattr(scenario, "action", None)


def check_wrappers(model: Any, given: list[Any]) -> None:
    """Refuse a live model whose wrappers may change its observations or actions, unless given."""
    trained = [one for one in training_wrappers(model) if not isinstance(one, gym.RewardWrapper)]
    if given:  # others may stand in for a wrapper, unless its class says what it changes
        trained = [w for w in trained if isinstance(w, gym.ObservationWrapper | gym.ActionWrapper)]
    paths, spec = list(map(_path, trained)), _remote_spec(model)
    if spec and not given:
        paths += [one.entry_point for one in reversed(spec.additional_wrappers)]
    _refuse_missing(paths, given, "wrapper")


def check_vector_wrappers(model: Any, given: list[Any]) -> None:
    """`check_wrappers` for those beneath `to_sb3`. None of them has a stand-in."""
    trained = [w for w in training_vector_wrappers(model) if not isinstance(w, VectorRewardWrapper)]
    _refuse_missing(list(map(_path, trained)), given, "vector_wrapper")


def _path(wrapper: Any) -> str:
    return f"{type(wrapper).__module__}:{type(wrapper).__name__}"


def _refuse_missing(trained: list[str], given: list[Any], argument: str) -> None:
    names = [path.rpartition(":")[2] for path in trained if not path.startswith(_OUR_PACKAGES)]
    known = _HARMLESS | {type(one).__name__ for one in given}
    missing = [name for name in names if name not in known]
    if missing:
        raise InputError(
            f"This model trained under {', '.join(missing)}; give {argument}=, a function that "
            f"puts an environment in the same Gymnasium wrappers, or {argument}=[] if they change "
            "neither observations nor actions."
        )


def _innermost(model: Any) -> Any:
    """A live model's `VecEnv` beneath SB3's wrappers, or else None."""
    return getattr(model.get_env(), "unwrapped", None) if hasattr(model, "get_env") else None


def _remote_spec(model: Any) -> Any:
    """The spec of the environments in a `SubprocVecEnv`'s processes, or else None."""
    envs = _innermost(model)
    if not hasattr(envs, "remotes") or envs.closed:
        return None
    return envs.get_attr("spec", 0)[0]
