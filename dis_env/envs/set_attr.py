"""Settings that were assigned to a wrapper of the environment, as SB3's `set_attr` does.

Stable-Baselines3 sets a plain attribute on the outermost wrapper, and Gymnasium gives an
environment no way to its wrappers. So they are found on the call stack, while they reset it.
"""

import inspect
import traceback
from collections.abc import Collection
from typing import Any

import gymnasium as gym

Wrapper = gym.Wrapper[Any, Any, Any, Any]


def calling_wrappers(env: gym.Env[Any, Any]) -> list[Wrapper]:
    """The wrappers of this environment whose `reset` is calling, the innermost first."""
    frames = [frame for frame, _ in traceback.walk_stack(None) if frame.f_code.co_name == "reset"]
    callers = [frame.f_locals.get("self") for frame in frames]
    return [one for one in callers if isinstance(one, gym.Wrapper) and one.unwrapped is env]


def assigned_settings(wrappers: list[Wrapper], names: Collection[str]) -> dict[str, Any]:
    """The attributes of these names that were set on the wrappers from outside."""
    return {
        name: getattr(wrapper, name)
        for wrapper in wrappers
        for name in vars(wrapper).keys() & names
        if not _is_its_own(wrapper, name)
    }


def _is_its_own(wrapper: Wrapper, name: str) -> bool:
    """Whether a wrapper's methods use an attribute, as RL Zoo's `HistoryWrapper` uses `horizon`."""
    methods = inspect.getmembers(type(wrapper), inspect.isfunction)
    return any(name in method.__code__.co_names for _, method in methods)
