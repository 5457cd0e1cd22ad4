"""What a single environment must know of the Gymnasium wrappers around it.

Gymnasium gives an environment no way to its wrappers, so they are found on the call stack.
"""

import inspect
import warnings
from collections.abc import Collection, Iterator
from types import FrameType
from typing import Any

import gymnasium as gym

from dis_env._utils.mentions import names_in

Wrapper = gym.Wrapper[Any, Any, Any, Any]


class Horizon(int):
    """A spec's `max_episode_steps` that only repeats the horizon, and is no limit of the user's."""


def _frames(function: str) -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code.co_name == function:
            yield frame


def resetting(env: gym.Env[Any, Any]) -> list[Wrapper]:
    """The wrappers of this environment whose `reset` is calling, the innermost first."""
    callers = (frame.f_locals.get("self") for frame in _frames("reset"))
    return [one for one in callers if isinstance(one, gym.Wrapper) and one.unwrapped is env]


def assigned(wrappers: list[Wrapper], names: Collection[str]) -> dict[str, Any]:
    """The settings that were assigned to wrappers which have no use for them, as SB3 does it."""
    found = {}
    for wrapper in wrappers:
        for name in vars(wrapper).keys() & names:
            kinds = type(wrapper).__mro__
            if not any(name in names_in(one) for kind in kinds for one in vars(kind).values()):
                found[name] = getattr(wrapper, name)
    return found


def follow(wrappers: list[Wrapper], horizon: int) -> int | None:
    """Let the wrappers see new settings, and return the user's limit on the steps, if any."""
    limit = None
    for wrapper in wrappers:
        vars(wrapper)["_cached_spec"] = None
        if isinstance(steps := vars(wrapper).get("_max_episode_steps"), Horizon):
            vars(wrapper)["_max_episode_steps"] = Horizon(horizon)
        else:
            limit = limit or steps
    return limit


def limit_of_make() -> int | None:
    """The user's limit on the steps in the `gym.make` that is calling, if one is."""
    for frame in _frames("make"):
        if frame.f_code is gym.make.__code__:
            asked, spec = frame.f_locals.get("max_episode_steps"), frame.f_locals.get("env_spec")
            limit = getattr(spec, "max_episode_steps", None) if asked is None else asked
            return limit if isinstance(limit, int) and not isinstance(limit, Horizon) else None
    return None


def check_limit(limit: int | None, horizon: int) -> bool:
    """Warn if a limit on the steps is beyond the horizon, and return whether it is."""
    if limit is None or limit <= horizon:
        return False
    warnings.warn(
        f"max_episode_steps={limit} can only shorten an episode, and these end after "
        f"horizon={horizon} blocks; pass horizon={limit} for longer ones.",
        stacklevel=3,
    )
    return True
