"""What follows from a task's few methods: its spaces and its notes."""

import logging
import warnings
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from gymnasium.spaces import Box

from dis_env.channels.sampler import Sampler
from dis_env.channels.source import WARNING
from dis_env.checks import ChannelWarning, InputError
from dis_env.core.affordable import AFFORDABLE, AffordableActions, to_physical
from dis_env.core.features import CSI_BOUND, FEATURE_BOUND
from dis_env.core.moment import Ahead, Moment, Playable, Row
from dis_env.core.records import Decision, Outcome

_sizes: WeakKeyDictionary[Playable, int] = WeakKeyDictionary()


def observation_size(task: Playable) -> int:
    if task not in _sizes:
        _sizes[task] = first_moment(task).observe().shape[-1]
    return _sizes[task]


def first_moment(task: Playable) -> Moment:
    """A trial block of two sub-environments, which also checks the axes of a task's arrays."""
    sampler = Sampler(np.random.default_rng(0).spawn(2), 1)
    channels = task.draw(sampler)
    _check_record(task, "draw", channels)
    block = task.prepare(channels)
    _check_record(task, "prepare", block)
    seen = np.asarray(task.observe(channels, block), np.float32)
    if seen.shape[:-1] != (2, 1):
        raise _misshapen(task, "observe", "an observation", seen, "(copies, blocks, size)")
    first = Moment(task, Row(Ahead(channels, block, seen), np.s_[:, 0]), 0, task.initial_memory(2))
    _check_outcome(task, first.play(first.constant(0.5)))
    return first


def _check_record(task: Playable, method: str, record: Any) -> None:
    if not hasattr(record, "_fields"):
        raise InputError(
            f"{type(task).__name__}.{method} returned a {type(record).__name__}, but must return "
            "a NamedTuple of arrays."
        )
    for name, array in zip(record._fields, record, strict=True):
        if not isinstance(array, np.ndarray) or array.shape[:2] != (2, 1):
            raise _misshapen(task, method, name, array, "a NumPy array of (copies, blocks, ...)")


def _check_outcome(task: Playable, outcome: Any) -> None:
    if not isinstance(outcome, Outcome):
        raise InputError(
            f"{type(task).__name__}.play returned a {type(outcome).__name__}, but must return an "
            "Outcome, such as super().play(...)._replace(reward=...)."
        )
    each = (2, task.controls.rho[0])
    for name, shape in {"reward": (2,), "sinr": each, "fell_back": each}.items():
        if np.shape(getattr(outcome, name)) != shape:
            raise _misshapen(task, "play", name, getattr(outcome, name), str(shape))


def _misshapen(task: Playable, method: str, name: str, array: Any, wanted: str) -> InputError:
    return InputError(
        f"For 2 sub-environments and 1 block, {type(task).__name__}.{method} gave {name} of the "
        f"shape {np.shape(array)}; make it {wanted}."
    )


def check_affordable(task: Playable) -> None:
    """Refuse a task whose ρ_max is not that of its own physics, as a subclass may inherit it."""
    now, rng = first_moment(task), np.random.default_rng(0)
    for _ in range(16):
        powers = rng.random((len(now), task.controls.powers))
        fullest = Decision(np.ones((len(now), *task.controls.rho)), powers)
        if now.play(to_physical(task, now.block, now.memory, fullest)).fell_back.any():
            raise InputError(
                f"{type(task).__name__} cannot afford the steering that its largest_rho gives; "
                "drop action='affordable', or write that method for its own physics."
            )


def spaces(task: Playable) -> tuple[Box, Box]:
    """New observation and action spaces for one sub-environment."""
    bound = CSI_BOUND if task.scenario.observation == "csi" else FEATURE_BOUND
    actions = AffordableActions if task.scenario.action == AFFORDABLE else Box
    return (
        Box(-bound, bound, (observation_size(task),), np.float32),
        actions(-1.0, 1.0, (task.controls.size,), np.float32),
    )


def announce(task: Playable, given: tuple[str, ...] = ()) -> None:
    """Give the warnings among a task's new notes, and log the others once in a process."""
    notes = [note for note in task.notes if note not in given]
    _log_once(tuple(note for note in notes if not note.startswith(WARNING)))
    for note in notes:
        if note.startswith(WARNING):
            warnings.warn(note.removeprefix(WARNING), ChannelWarning, stacklevel=2)


@cache
def _log_once(notes: tuple[str, ...]) -> None:
    for note in notes:
        logging.getLogger("dis_env").warning("%s", note)


def has_future(task: Playable) -> bool:
    """Whether an action changes later blocks. A task in which none does is a contextual bandit."""
    now = first_moment(task)
    return now.play(now.constant(0)).memory is not None
