"""MATLAB files from v4 to v7, through SciPy."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io

from dis_env.io.variables import MAX_ENTRIES, Cells, Unusable, Variable, leaf

_COMPRESSED = 15
_COMPLEX, _LOGICAL = 0x800, 0x200
_MAX_BYTES = 2**31  # MATLAB's own limit on a variable in these formats
_MAX_CELLS = 2**24
_HEADER_BYTES = 4096
_CELL, _STRUCT, _OPAQUE = 1, 2, 17
_NUMERIC = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_OTHERS = {4: "text", 5: "sparse", 16: "a function handle"}
_OBJECT = "a MATLAB object, such as a string, table or datetime"


class _Header(NamedTuple):
    name: str
    shape: tuple[int, ...]
    flags: int
    """The class is the lowest byte."""
    size: int
    """The unpacked size in bytes."""


def matlab_tree(path: Path) -> dict[str, Any]:
    # The variable with no name is where MATLAB keeps the insides of objects.
    return {header.name: _variable(path, header) for header in _headers(path) if header.name}


def matlab_v4_tree(path: Path) -> dict[str, Any]:
    arrays = scipy.io.loadmat(path, appendmat=False)
    return {name: _branch(value) for name, value in arrays.items()}


def _variable(path: Path, header: _Header) -> Any:
    kind = header.flags & 0xFF
    nested = kind in (_CELL, _STRUCT)
    if header.size > _MAX_BYTES or (nested and math.prod(header.shape) > _MAX_CELLS):
        return Unusable(
            f"is beyond the limit of 2 GiB or {_MAX_CELLS:,} cells; save up to "
            f"{MAX_ENTRIES:,} entries as a plain array with -v7.3",
            numeric=True,
        )
    if nested:
        return _branch(_load(path, header.name))
    if kind not in _NUMERIC or header.flags & _LOGICAL:
        what = "logical" if header.flags & _LOGICAL else _OTHERS.get(kind, _OBJECT)
        return Unusable(f"is {what}; save a full numeric array", bool(header.flags & _COMPLEX))
    dtype = np.result_type(_NUMERIC[kind], *["c8"] * bool(header.flags & _COMPLEX))
    return Variable(header.shape, partial(_load, path, header.name), dtype, matlab=True)


def _headers(path: Path) -> Iterator[_Header]:
    """The arrays' headers. SciPy's listing fails on objects, and does not tell what is complex."""
    end = path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(128)[-2:] == b"IM" else ">"
        while (start := file.tell()) < end:
            kind, stored = struct.unpack(f"{order}II", file.read(8))
            if start + 8 + stored > end:
                raise ValueError(f"it ends {start + 8 + stored - end:,} bytes early")
            size, body = stored, file.read(_HEADER_BYTES)
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(body, _HEADER_BYTES // 4)
                size, body = struct.unpack_from(f"{order}II", head)[1], head[8:]
            elements = _elements(body, order)
            flags = struct.unpack_from(f"{order}I", next(elements))[0]
            lengths = b"" if flags & 0xFF == _OPAQUE else next(elements)
            shape = tuple(np.frombuffer(lengths, f"{order}i4").tolist())
            yield _Header(next(elements).decode("latin-1"), shape, flags, size)
            file.seek(start + 8 + stored)


def _elements(body: bytes, order: str) -> Iterator[bytes]:
    at = 0
    while True:
        kind, length = struct.unpack_from(f"{order}II", body, at)
        if short := kind >> 16:  # up to four bytes share their tag's eight
            yield body[at + 4 : at + 4 + short]
            at += 8
        else:
            yield body[at + 8 : at + 8 + length]
            at += 8 + length + -length % 8


def _load(path: Path, name: str) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about other variables; this one is checked
        return scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]


def _branch(value: Any) -> Any:
    if isinstance(value, scipy.io.matlab.MatlabOpaque | scipy.io.matlab.MatlabFunction):
        return Unusable(f"is {_OBJECT}; save a full numeric array")
    if not isinstance(value, np.ndarray):
        return Unusable("is no full numeric array; save it as one")
    if value.dtype.names:
        records = [
            {name: _branch(record[name]) for name in value.dtype.names}
            for record in value.ravel("F")
        ]
        return records[0] if len(records) == 1 else Cells(value.shape, records)
    if value.dtype.hasobject:
        return Cells(value.shape, [_branch(cell) for cell in value.ravel("F")])
    return leaf(value.shape, value.dtype, lambda: value, matlab=True)
