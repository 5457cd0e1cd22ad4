"""Writing files, so that a reader never finds half of one, or half of a set."""

import codecs
import csv
import errno
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

from dis_env.checks import InputError

_ASIDE: ContextVar[dict[Path, Path] | None] = ContextVar("aside", default=None)


def check_replaceable(
    path: Path, is_ours: Callable[[Path], object], overwrite: bool = False
) -> None:
    """Refuse to replace a file that was not written for the same purpose, unless told to."""
    path = path.expanduser()
    if overwrite or not path.exists():
        return
    with suppress(Exception):  # whatever cannot be read is the user's
        if is_ours(path):
            return
    raise InputError(
        f"{path} exists, and this command did not write it; move it, choose another --out, or "
        "replace it with --overwrite."
    )


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name `path` in the error of a failed write, which otherwise names no file."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise OSError(f"Could not write {path}: {error}") from error
        raise OSError(error.errno, f"{error.strerror}; could not write", str(path)) from error


@contextmanager
def together() -> Iterator[dict[Path, Path]]:
    """Keep aside every file that the block writes through `atomic`, and move them at its end.

    If the block fails, no file is replaced. A block inside another joins the outer one. Until the
    end, reading a path gives its old contents. It yields where each path is kept meanwhile.
    """
    aside = _ASIDE.get()
    if aside is not None:
        yield aside
        return
    aside = {}
    token = _ASIDE.set(aside)
    try:
        yield aside
        for path, partial in aside.items():
            with writing(path):
                partial.replace(path)
    finally:
        _ASIDE.reset(token)
        for partial in aside.values():
            partial.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once the block has ended without an error."""
    path = Path(os.path.realpath(path.expanduser()))  # a link is written through, not replaced
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with together() as aside, writing(path):
        if path.is_dir():  # found now, before any file that belongs with it has been moved
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        try:
            with partial.open("w+b") as file:
                yield file
                if not file.closed:
                    file.flush()
                    os.fsync(file.fileno())
        except BaseException:
            aside.pop(path, None)
            partial.unlink(missing_ok=True)
            raise
        aside[path] = partial


def write_bytes(path: Path, contents: bytes | memoryview) -> None:
    with atomic(path) as file:
        file.write(contents)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_csv(
    path: Path, rows: Iterable[Mapping[str, Any]], columns: list[str] | None = None
) -> None:
    """Write a header and then the rows, with NaN and None left empty.

    With `columns`, the rows are written as they come, and need not fit in memory.
    """
    if columns is None:
        rows = list(rows)
        columns = list(dict.fromkeys(name for row in rows for name in row))
    with atomic(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.8g}"
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"  # or a spreadsheet would run it as a formula
    return value
