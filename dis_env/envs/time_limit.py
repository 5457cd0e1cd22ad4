"""Warning of a `max_episode_steps` that the horizon never lets an episode reach."""

import inspect
import warnings

import gymnasium as gym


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


def callers_limit() -> int | None:
    """The limit of the `gym.make` or `TimeLimit` that is calling, if one is.

    Gymnasium keeps it outside a single environment, so only the call stack shows it.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code is gym.make.__code__:
            asked, spec = frame.f_locals.get("max_episode_steps"), frame.f_locals.get("env_spec")
            limit = getattr(spec, "max_episode_steps", None) if asked is None else asked
            return limit if isinstance(limit, int) else None
        if frame.f_code is gym.wrappers.TimeLimit.reset.__code__:
            return getattr(frame.f_locals.get("self"), "_max_episode_steps", None)
    return None
