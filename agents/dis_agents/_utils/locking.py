"""One writer at a time in a run's or a benchmark's folder."""

import errno
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from dis_env import InputError

LOCK_FILE = ".lock"
"""The lock's file, which stays behind. The lock is the operating system's, not this file."""
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path, wait: bool = False) -> Iterator[None]:
    """Hold `folder`, creating it if need be, or if it is held already, refuse or `wait`.

    The operating system releases the lock when its process ends, even by a kill. It is not
    reentrant: a second `locked` on the folder is refused in this process too.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    # The fallback would be a lock that is a mere file, which a kill leaves behind.
    lock = FileLock(folder / LOCK_FILE, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        if not wait:
            raise InputError(
                f"{folder} is in use by a run that is still going; wait for it to end, stop it, "
                "or choose another folder."
            ) from None
        logging.getLogger("dis_agents").warning("%s is in use; waiting for its turn.", folder)
        lock.acquire()
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        warnings.warn(
            f"The file system of {folder} has no locks; see that no other run writes there.",
            stacklevel=3,
        )
    try:
        yield
    finally:
        lock.release()
