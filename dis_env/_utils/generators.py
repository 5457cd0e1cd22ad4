"""The global random generators of Python, NumPy and torch, which belong to the caller."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

_ONE_BORROWER = threading.RLock()


@contextmanager
def borrowed_generators(seed: int) -> Iterator[None]:
    """Seed the global generators, and put them back afterwards. Threads take turns at this."""
    with _ONE_BORROWER, ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        random.seed(seed)
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        np.random.seed(seed % 2**32)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            if torch.cuda.is_initialized():
                stack.callback(torch.cuda.set_rng_state_all, torch.cuda.get_rng_state_all())
            torch.manual_seed(seed % 2**63)
        yield
