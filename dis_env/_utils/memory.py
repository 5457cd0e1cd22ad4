"""How much memory this process may use, so that too large a request is refused at once."""

import os
from contextlib import suppress
from pathlib import Path

_IF_UNKNOWN = 16 * 2**30


def memory_bytes() -> int:
    """The machine's memory, or the limit of this container or process if that is lower."""
    limits = []
    with suppress(AttributeError, OSError, ValueError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=_IF_UNKNOWN)


def gib(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB"
