"""The one loop: the sub-environments of a task, each with its own generator and clock."""

from collections.abc import Sequence

import numpy as np
from gymnasium.error import ResetNeeded

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env._utils.memory import gib, memory_bytes
from dis_env._utils.threads import using
from dis_env.checks import InputError
from dis_env.core.moment import Moment, Row
from dis_env.core.records import Decision, Outcome
from dis_env.core.task import Task
from dis_env.envs.prefetch import Generators, Prefetcher, SinglePrefetcher, bytes_per_copy
from dis_env.scenario import SPLITS

MAX_COPIES = 2**20


def generator(seed: int, split: str) -> np.random.Generator:
    """The random stream of one sub-environment. The splits of a seed are independent streams."""
    sequence = np.random.SeedSequence(seed, spawn_key=(SPLITS.index(split),))
    return np.random.Generator(np.random.SFC64(sequence))


def check_group_size(group_size: object, copies: int) -> int:
    size = checks.integer("group_size", group_size, 1, MAX_COPIES)
    if copies % size:
        raise InputError(
            f"{copies:,} sub-environments make no whole groups of group_size={size}; use a "
            f"multiple of {size}."
        )
    return size


class Episodes:
    """Sub-environments in mid-episode, in groups of neighbours that meet the same blocks.

    The blocks of a group depend on its own seed alone. Each member has its own memory.
    """

    def __init__(
        self, task: Task, copies: int, threads: int | None = None, group_size: int = 1
    ) -> None:
        self.threads = threads
        """The number of threads that draw channels. None leaves it to `threads.using`."""
        self.copies = checks.integer("num_envs", copies, 1, MAX_COPIES)
        self.group_size = check_group_size(group_size, self.copies)
        self.groups = self.copies // self.group_size
        self._everyone, self._all_groups = np.arange(self.copies), np.arange(self.groups)
        self._group_of = self._everyone // self.group_size
        self._rngs: Generators = {}
        self._now: Moment | None = None
        self.next_task: Task | None = None
        """The task that the next episodes will have, if it is not `task`."""
        self.change_task(task)

    def change_task(self, task: Task) -> None:
        """Use this task from the next episode on."""
        if (needed := self.copies * bytes_per_copy(task)) > 2**30 and needed > memory_bytes():
            raise InputError(
                f"num_envs={self.copies:,} would take {gib(needed)} at this size; use at most "
                f"{memory_bytes() // bytes_per_copy(task):,}."
            )
        if self.started:
            self.next_task = task
        else:
            self._adopt(task)

    def _adopt(self, task: Task) -> None:
        if self._rngs and task.scenario.split != self.task.scenario.split:
            seeds = {copy: int(rng.integers(2**63)) for copy, rng in self._rngs.items()}
            self._rngs = {copy: generator(s, task.scenario.split) for copy, s in seeds.items()}
        self.task: Task = task
        self.next_task = None
        self._prefetcher = (
            SinglePrefetcher(task) if self.groups == 1 else Prefetcher(task, self.groups)
        )

    @property
    def in_step(self) -> bool:
        """Whether all the sub-environments are at the same block of their episodes."""
        return not self.started or np.ptp(self.now.time) == 0

    @property
    def started(self) -> bool:
        return self._now is not None

    @property
    def now(self) -> Moment:
        """The block that the next step acts on. It is valid until that step."""
        if self._now is None:
            raise ResetNeeded("No episode has started; call reset() first.")
        return self._now

    def lasting_moment(self) -> Moment:
        """The current moment, valid for one step longer. It is a copy only if it must be."""
        now = self.now
        if isinstance(now.time, int) and (now.time + 1) % self._prefetcher.depth:
            return now
        return now.take(self._everyone)

    def reset(self, seeds: Sequence[int | None] | None = None, mask: Array | None = None) -> None:
        """Start new episodes, everywhere or in the rows of `mask`. Each seed is a group's."""
        if mask is not None and not mask.any():
            return
        if self._now is not None and isinstance(self._now.time, int):
            self._prefetcher.abandon(self._rngs, self._now.time)
        if self.next_task:
            assert mask is None or mask.all()
            self._adopt(self.next_task)
        memory = self.task.initial_memory(self.copies)
        time: int | Array = 0
        chosen = self._all_groups
        if mask is not None and not mask.all():
            chosen = np.flatnonzero(mask[:: self.group_size])
            time = np.where(mask, 0, self.now.time)
            memory = np.where(mask.reshape(-1, *[1] * (memory.ndim - 1)), memory, self.now.memory)
        if seeds is not None:
            self._rngs |= {
                group: generator(seed, self.task.scenario.split)
                for group in chosen.tolist()
                if (seed := seeds[group]) is not None
            }
        self._draw_ahead(chosen, 0)
        self._move(time, memory)

    def step(self, decision: Decision, idle: Array | None = None) -> Outcome:
        """Play a block on every sub-environment. Those in `idle` stay where they are."""
        now = self.now
        outcome = self.task.play(now.block, decision, now.memory)
        memory = now.memory if outcome.memory is None else outcome.memory.copy()
        self._advance(now.time, memory, idle)
        return outcome

    def skip(self) -> None:
        """Move on to the next block without playing this one."""
        self._advance(self.now.time, self.now.memory, None)

    def _advance(self, time: int | Array, memory: Array, idle: Array | None) -> None:
        time = time + (1 if idle is None else ~idle)
        if not isinstance(time, int):
            due = (time % self._prefetcher.run == 0) & (True if idle is None else ~idle)
            for start in np.unique(time[due]).tolist():
                copies = due & (time == start)
                self._draw_ahead(np.flatnonzero(copies[:: self.group_size]), start)
        elif time % self._prefetcher.run == 0:
            self._draw_ahead(self._all_groups, time)
        self._move(time, memory)

    def _move(self, time: int | Array, memory: Array) -> None:
        rows, place = self._prefetcher.rows, time % self._prefetcher.depth
        if isinstance(place, int) and self.group_size == 1:
            row = rows[place]
        else:
            row = Row(rows[0].ahead, (place, self._group_of))
        self._now = Moment(self.task, row, time, memory)

    def _draw_ahead(self, chosen: Array, time: int) -> None:
        with using(self.threads):
            self._prefetcher.draw(self._rngs, chosen, time)
