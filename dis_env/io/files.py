"""Reading a user's file once for a whole piece of work, even if it is rewritten meanwhile."""

import hashlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

from dis_env.checks import InputError

Contents = TypeVar("Contents")
_pinned: ContextVar[dict[Any, Any]] = ContextVar("pinned")


@contextmanager
def pinned_files() -> Iterator[None]:
    """Within this block, each file keeps the contents that it had when it was first read."""
    token = _pinned.set(_pinned.get({}))
    try:
        yield
    finally:
        _pinned.reset(token)


def existing(name: str | Path) -> Path:
    path = Path(name).expanduser()
    if not path.is_file():
        raise InputError("there is no such file; check its path.")
    return path


def read_once(read: Callable[..., Contents], name: str, request: Hashable) -> Contents:
    """The result of `read(path, stamp, request)`, where the stamp changes with the file."""
    path, pinned = Path(name).expanduser().resolve(), _pinned.get({})
    key = read, path, request
    if key not in pinned:
        status = existing(path).stat()
        pinned[key] = read(path, (status.st_mtime_ns, status.st_ctime_ns, status.st_size), request)
    contents: Contents = pinned[key]
    return contents


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
