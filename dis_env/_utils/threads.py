"""Work on several threads. Kernels and NumPy release the interpreter, and no result changes."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from dis_env import checks

Item = TypeVar("Item")
Result = TypeVar("Result")
_threads = ContextVar("threads", default=1)


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_threads(value: Any) -> int:
    return checks.integer("threads", value, 1, 4096)


@contextmanager
def using(threads: int | None) -> Iterator[None]:
    """Let `in_order` take so many threads within this block. None leaves their number as it is."""
    token = _threads.set(_threads.get() if threads is None else check_threads(threads))
    try:
        yield
    finally:
        _threads.reset(token)


def in_order(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """A `map` with the next few results already under way. This thread alone takes `items`."""
    threads = min(_threads.get(), len(items)) if isinstance(items, range) else _threads.get()
    return map(function, items) if threads <= 1 else _pooled(function, items, threads)


def _pooled(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    def alone(item: Item) -> Result:
        with using(1):
            return function(item)

    pool = ThreadPoolExecutor(threads, "dis-env")
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, alone, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def shared_size(count: int, size: int) -> int:
    """The size of the parts of `count` items, where `size` would suit one thread.

    Threads get equal numbers of larger parts, since they wait for each other at every NumPy call.
    """
    threads = _threads.get()
    if threads == 1 or count <= size:
        return size
    parts = threads * math.ceil(count / (4 * size * threads))
    return math.ceil(count / parts)


def in_parts(function: Callable[[slice], Result], count: int, size: int) -> list[Result]:
    """The results for each slice of `size` among `count` items."""
    return list(in_order(lambda first: function(slice(first, first + size)), range(0, count, size)))
