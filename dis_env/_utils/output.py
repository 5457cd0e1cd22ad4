"""Writing files, so that a reader never finds half of one."""

import csv
import io
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from dis_env.checks import InputError


def check_replaceable(
    path: Path, is_ours: Callable[[Path], object], overwrite: bool = False
) -> None:
    """Refuse to replace a file that was not written for the same purpose, unless told to."""
    if overwrite or not (path := path.expanduser()).exists():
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
def atomic(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once the block has ended without an error."""
    path = Path(os.path.realpath(path.expanduser()))  # a link is written through, not replaced
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with writing(path):
        try:
            with partial.open("w+b") as file:
                yield file
                if not file.closed:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_bytes(path: Path, contents: bytes | memoryview) -> None:
    with atomic(path) as file:
        file.write(contents)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """A header, then the rows. NaN and None are left empty."""
    rows = list(rows)
    text = io.StringIO()
    columns = dict.fromkeys(name for row in rows for name in row)
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    write_text(path, text.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.8g}"
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"  # or a spreadsheet would run it as a formula
    return value
