"""The global random generators of Python, NumPy and torch, which belong to the caller."""

import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_ONE_BORROWER = threading.RLock()


def bookmark() -> Callable[[], None]:
    """A function that puts the global generators back to where they are now."""
    saved: list[tuple[Any, Any]] = [(random.setstate, random.getstate())]
    saved.append((np.random.set_state, np.random.get_state()))  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        saved.append((torch.set_rng_state, torch.get_rng_state()))
        if torch.cuda.is_initialized():
            saved.append((torch.cuda.set_rng_state_all, torch.cuda.get_rng_state_all()))

    def rewind() -> None:
        for restore, state in saved:
            restore(state)

    return rewind


@contextmanager
def borrowed_generators(seed: int) -> Iterator[None]:
    """Seed the global generators, and put them back afterwards. Threads take turns at this."""
    with _ONE_BORROWER:
        rewind = bookmark()
        try:
            random.seed(seed)
            np.random.seed(seed % 2**32)  # noqa: NPY002
            if torch := sys.modules.get("torch"):
                torch.manual_seed(seed % 2**63)
            yield
        finally:
            rewind()
