"""A task as two functions, for loops that stay inside NumPy, torch or JAX."""

import importlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from dis_env import checks
from dis_env._utils.arrays import Array, namespace
from dis_env._utils.memory import gib, memory_bytes
from dis_env.checks import InputError
from dis_env.core.affordable import to_physical
from dis_env.core.records import map_record
from dis_env.core.registry import make_task
from dis_env.core.spaces import announce, first_moment, spaces
from dis_env.core.task import Task
from dis_env.envs.episodes import MAX_COPIES, Episodes, check_group_size
from dis_env.envs.prefetch import bytes_per_copy
from dis_env.envs.reward import decision_of, moved
from dis_env.envs.seeds import seeds_of


class State(NamedTuple):
    """Whole episodes, and how far they have gone. Its shapes never change."""

    time: Any
    """The number of steps so far."""
    memory: Any
    """The state that earlier actions have changed, (copies, ...)."""
    blocks: Any
    """The task's blocks, each array (horizon + 1, groups, ...)."""
    seen: Any
    """The part of each observation that no action changes, (horizon + 1, groups, size)."""


class FunctionalEnv:
    """An environment that keeps no state. Build it with `dis_env.functional`.

    Attributes:
        task: The task, with its settings.
        horizon: The number of steps in an episode.
        terminates: Whether the horizon is part of the problem, or merely truncates it.
        observation_space: The space of one sub-environment's observation.
        action_space: The space of one sub-environment's action.
        group_size: The number of neighbouring sub-environments that meet the same blocks.
    """

    def __init__(self, task: Task, group_size: int = 1) -> None:
        self.group_size = checks.integer("group_size", group_size, 1, MAX_COPIES)
        self.task, self.horizon, self.terminates = task, task.scenario.horizon, task.terminates
        self.observation_space, self.action_space = spaces(task)

    @property
    def observation_names(self) -> tuple[str, ...]:
        """The name of each entry of an observation."""
        return self.task.observation_names

    @property
    def action_names(self) -> tuple[str, ...]:
        """The name of each entry of an action."""
        return self.task.action_names

    def reset(
        self,
        seed: int | Sequence[int] = 0,
        copies: int = 1,
        backend: str = "numpy",
        device: Any = None,
    ) -> tuple[State, Any]:
        """Draw whole episodes in NumPy, and return their state and observations, (copies, size).

        Args:
            seed: One seed, or a list with one for each sub-environment or group.
            copies: The number of sub-environments.
            backend: The library of the arrays: "numpy", "torch" or "jax".
            device: The device of torch's or JAX's arrays.
        """
        copies = checks.integer("copies", copies, 1, MAX_COPIES)
        groups = copies // check_group_size(self.group_size, copies)
        seeds = seeds_of(seed, groups)
        convert = _converter(checks.choice("backend", backend, ("numpy", "torch", "jax")), device)
        self._check_memory(groups, held_twice=backend == "jax")
        episodes = Episodes(self.task, groups)
        episodes.reset(seeds)
        first = episodes.now
        arrays = [
            np.empty((self.horizon + 1, *x.shape), x.dtype) for x in (*first.block, first.seen)
        ]
        for time in range(self.horizon + 1):
            if time:
                episodes.skip()
            for whole, row in zip(arrays, (*episodes.now.block, episodes.now.seen), strict=True):
                whole[time] = row
        *blocks, seen = map(convert, arrays)
        start = convert(np.zeros((), np.int32)) if backend == "jax" else 0
        state = State(
            start, convert(self.task.initial_memory(copies)), first.block._make(blocks), seen
        )
        return state, self._observe(state)

    def step(self, state: State, action: Any) -> tuple[State, Any, Any, dict[str, Any]]:
        """The next state, the observations, the rewards, (copies,), and `info`. Nothing changes.

        A step beyond the horizon is refused. JAX cannot refuse inside `jit`, and gives NaN rewards.

        Args:
            state: The state that `reset` or an earlier step gave.
            action: The actions, from −1 to 1, (copies, size).
        """
        if not isinstance(state, State):
            raise InputError(
                f"state must be the first result of reset or step, not {checks.show(state)}."
            )
        xp = namespace(state.memory)
        counted = isinstance(state.time, int)  # in JAX the time is an array, and may be traced
        if counted and state.time >= self.horizon:
            raise ResetNeeded(f"These episodes ended after {self.horizon} steps; call reset().")
        if xp is not np and isinstance(action, np.ndarray | list | tuple):
            action = xp.asarray(action, device=getattr(state.memory, "device", None))
        elif hasattr(action, "shape") and namespace(action) is not xp:
            raise InputError(
                "The action is of another library than the state; give reset that backend."
            )
        controls = self.task.controls
        chosen = decision_of(action, controls, (len(state.memory), controls.size))
        block = self._block(state)
        decision = to_physical(self.task, block, state.memory, chosen)
        outcome = self.task.play(block, decision, state.memory)
        memory = state.memory
        if outcome.memory is not None:
            memory = xp.astype(outcome.memory, memory.dtype) if not counted else outcome.memory
        after, reward = state._replace(time=state.time + 1, memory=memory), outcome.reward
        if not counted:
            reward = xp.where(state.time < self.horizon, reward, xp.nan)
        return after, self._observe(after), reward, outcome.info

    def _observe(self, state: State) -> Any:
        seen = +self._now(state, state.seen)  # the plus makes a copy in every library
        return self.task.observe_memory(seen, self._block(state), state.memory)

    def _block(self, state: State) -> Any:
        return map_record(partial(self._now, state), state.blocks)

    def _now(self, state: State, whole: Any) -> Any:
        """The current row of an array of whole episodes, for each sub-environment."""
        row = whole[state.time]
        if self.group_size == 1:
            return row
        return row[np.arange(len(state.memory)) // self.group_size]

    def _check_memory(self, copies: int, held_twice: bool) -> None:
        now = first_moment(self.task)
        block = sum(array[0].nbytes for array in (*now.block, now.seen))
        if held_twice:
            block *= 2
        each = block * (self.horizon + 1) + bytes_per_copy(self.task)
        room = memory_bytes() * 3 // 4
        if copies * each > room:
            fewer = f"at most copies={room // each:,}, or " if each <= room else ""
            raise InputError(
                f"{copies:,} whole episodes would take {gib(copies * each)} of the "
                f"{gib(memory_bytes())} here; use {fewer}a shorter horizon."
            )


def functional(env_id: str, *, group_size: int = 1, **settings: Any) -> FunctionalEnv:
    """An environment whose `step` is pure: it can be compiled, scanned and differentiated.

    Args:
        env_id: The environment.
        group_size: So many neighbouring sub-environments meet the same blocks.
        settings: The environment's settings, as for `gymnasium.make`.
    """
    task = make_task(env_id, settings)
    announce(task)
    return FunctionalEnv(task, group_size)


def _converter(backend: str, device: Any) -> Callable[[Array], Any]:
    if backend == "numpy":
        if device not in (None, "cpu"):
            raise InputError(f"NumPy has no device {checks.show(device)}; use backend='torch'.")
        return np.asarray
    try:
        xp = importlib.import_module({"torch": "torch", "jax": "jax.numpy"}[backend])
        xp.zeros(1, device=device)
    except ModuleNotFoundError:
        raise InputError(
            f"backend={backend!r} needs that library; pip install {backend}."
        ) from None
    except (AssertionError, AttributeError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"{backend} cannot use the device {checks.show(device)} ({error}); leave device out."
        ) from None
    return partial(moved, xp, device)
