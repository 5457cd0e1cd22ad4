"""One writer at a time in a run's or a benchmark's folder."""

from contextlib import AbstractContextManager
from pathlib import Path

from filelock import FileLock, Timeout

from dis_env import InputError


def locked(folder: Path, wait: bool = False) -> AbstractContextManager[object]:
    """Hold `folder`, creating it if need be. If it is held already, refuse or `wait`.

    The operating system releases the lock when its process ends, even by a kill.
    """
    if folder.is_file():
        raise InputError(f"{folder} is a file; give a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(folder / ".lock").acquire(blocking=wait)
    except Timeout:
        raise InputError(
            f"{folder} is in use by a run that is still going; wait for it to end, stop it, "
            "or choose another folder."
        ) from None
