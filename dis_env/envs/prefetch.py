"""Drawing and preparing the blocks of the sub-environments, ahead of the loop."""

from typing import Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.threads import in_order, shared_size
from dis_env.channels.sampler import Sampler
from dis_env.checks import InputError
from dis_env.core.moment import Ahead, Row
from dis_env.core.records import map_record
from dis_env.core.spaces import observation_size
from dis_env.core.task import Task
from dis_env.envs.buffers import new_buffers, store

Generators = dict[int, np.random.Generator]
# Sub-environments are prepared in runs of about this many entries, which stay in the cache.
_ENTRIES_AT_ONCE = 2**17


def _blocks_in_a_draw(task: Task) -> int:
    # An episode has one block more than its horizon: the one that its last observation shows.
    return min(task.blocks_ahead, task.scenario.horizon + 1)


def bytes_per_copy(task: Task) -> int:
    """A generous estimate of the memory that a sub-environment holds."""
    per_block = 32 * task.entries_per_block + 8 * observation_size(task)
    return per_block * _blocks_in_a_draw(task) + 1024


class Prefetcher:
    """A store of blocks. Block t is in `rows` at t % `depth`, and a draw is due every `run`
    blocks."""

    def __init__(self, task: Task, copies: int) -> None:
        self._task, self._copies = task, copies
        self.run = self.depth = _blocks_in_a_draw(task)
        self._group = max(_ENTRIES_AT_ONCE // (self.run * task.entries_per_block), 1)
        self._carried: dict[str, Array] = {}
        self.rows: list[Row] = []

    def draw(self, rngs: Generators, chosen: Array, time: int) -> None:
        """The next run of blocks for these groups, whose episodes are at `time`."""
        size = shared_size(len(chosen), self._group)

        def fill(start: int) -> None:
            group = chosen[start : start + size]
            columns = slice(start, start + len(group)) if len(chosen) == self._copies else group
            sampler = self._sampler([rngs[copy] for copy in group.tolist()], columns, time)
            channels = self._task.draw(sampler)
            drawn = Ahead(channels, *self._prepared(channels))
            if not self.rows:
                buffers = new_buffers(drawn, self._copies, self.depth)
                self.rows = [Row(buffers, place) for place in range(self.depth)]
            store(self.rows[0].ahead.arrays, columns, drawn.arrays, time % self.depth)
            self._carry(sampler, columns)

        starts = range(0, len(chosen), size)
        alone = 0 if self.rows else 1  # the first makes the arrays that all write to
        for part in (starts[:alone], starts[alone:]):
            list(in_order(fill, part))

    def abandon(self, rngs: Generators, played: int) -> None:
        """Give up the episode before a reset, when it has taken so many steps."""

    def _sampler(self, rngs: list[Any], columns: slice | Array, time: int) -> Sampler:
        carried = {name: rows[columns] for name, rows in self._carried.items()} if time else {}
        return Sampler(rngs, min(self.run, self._task.scenario.horizon + 1 - time), time, carried)

    def _prepared(self, channels: Any) -> tuple[Any, Array]:
        block = self._task.prepare(channels)
        return block, np.asarray(self._task.observe(channels, block), np.float32)

    def _carry(self, sampler: Sampler, columns: slice | Array) -> None:
        for name, rows in sampler.carried.items():
            if np.shape(rows)[:1] != (len(sampler.rngs),) or (
                sampler.time and name not in self._carried
            ):
                raise InputError(
                    f"The sampler cannot carry {name!r}; set it in an episode's first draw, as an "
                    "array with a row for each sub-environment."
                )
            if (kept := self._carried.get(name)) is None:
                new = np.zeros((self._copies, *rows.shape[1:]), rows.dtype)
                kept = self._carried.setdefault(name, new)  # another thread may have been first
            kept[columns] = rows.astype(kept.dtype, casting="safe", copy=False)


class SinglePrefetcher(Prefetcher):
    """A prefetcher for one sub-environment, whose draws are too small to repay NumPy's overhead.

    Once episodes are seen to outlast a draw, it makes several and prepares them together. A reset
    takes back those that were not due yet, so it meets the blocks that it would among many.
    """

    def __init__(self, task: Task) -> None:
        super().__init__(task, 1)
        self.depth = min(self.run * min(self._group, 8), task.scenario.horizon + 1)
        self._eager = False
        self._early: dict[int, Any] = {}  # by the time of a draw, the generator's state before it

    def draw(self, rngs: Generators, chosen: Array, time: int) -> None:
        if self._early.pop(time, None):
            return
        if self.depth == self.run or not (time or self._eager):
            return super().draw(rngs, chosen, time)
        buffers, first, only = self.rows[0].ahead, time % self.depth, slice(0, 1)
        end = min(time - first + self.depth, self._task.scenario.horizon + 1)
        for start in range(time, end, self.run):
            if start > time:
                self._early[start] = _state_of(rngs[0])
            sampler = self._sampler([rngs[0]], only, start)
            store(buffers.channels, only, self._task.draw(sampler), start % self.depth)
            self._carry(sampler, only)
        channels = map_record(lambda x: x[None, first : first + end - time, 0], buffers.channels)
        block, seen = self._prepared(channels)
        store((*buffers.block, buffers.observation), only, (*block, seen), first)

    def abandon(self, rngs: Generators, played: int) -> None:
        if self._early:
            rngs[0] = _taken_back(rngs[0], *self._early[min(self._early)])
        self._early, self._eager = {}, played >= self.run


def _state_of(rng: Any) -> tuple[Any, int]:
    return rng.bit_generator.state, rng.bit_generator.seed_seq.n_children_spawned


def _taken_back(rng: Any, state: Any, spawned: int) -> Any:
    """A user's simulator may also have spawned generators, whose count cannot be set."""
    if (seeds := rng.bit_generator.seed_seq).n_children_spawned != spawned:
        earlier = np.random.SeedSequence(**seeds.state | {"n_children_spawned": spawned})
        rng = np.random.Generator(type(rng.bit_generator)(earlier))
    rng.bit_generator.state = state
    return rng
