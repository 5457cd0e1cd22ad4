"""MATLAB files from v5 to v7, through SciPy."""

import math
import struct
import warnings
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from dis_env.channels.files.variables import MAX_ENTRIES, Unusable, Variable, leaf

_COMPRESSED, _COMPLEX = 15, 0x800
_MAX_BYTES = 2**31  # MATLAB's own limit on a variable in these formats
_MAX_CELLS = 2**24
_NUMERIC = ("double", "single", "int", "uint")


def matlab_tree(path: Path) -> dict[str, Any]:
    headers = _headers(path)
    tree: dict[str, Any] = {}
    for (name, shape, kind), (size, real) in zip(scipy.io.whosmat(path), headers, strict=True):
        if size > _MAX_BYTES or (kind in ("cell", "struct") and math.prod(shape) > _MAX_CELLS):
            tree[name] = Unusable(
                f"is beyond the limit of 2 GiB or {_MAX_CELLS:,} cells; save up to "
                f"{MAX_ENTRIES:,} entries as a plain array with -v7.3"
            )
        elif kind.startswith(_NUMERIC):
            tree[name] = Variable(shape, partial(_load, path, name), real, matlab=True)
        elif kind in ("cell", "struct"):
            tree[name] = _branch(_load(path, name))
        else:
            tree[name] = Unusable(f"is of the class {kind}; save a full numeric array")
    return tree


def _headers(path: Path) -> list[tuple[int, bool]]:
    """Each variable's bytes, and whether it is real. SciPy would unpack it all to find out."""
    headers, end = [], path.stat().st_size
    with path.open("rb") as file:
        tag = "<II" if file.read(128)[-2:] == b"IM" else ">II"
        while (start := file.tell()) < end:
            kind, stored = struct.unpack(tag, file.read(8))
            if start + 8 + stored > end:
                raise ValueError(f"it ends {start + 8 + stored - end:,} bytes early")
            size, body = stored, file.read(4096)
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(body, 24)
                size, body = struct.unpack_from(tag, head)[1], head[8:]
            headers.append((size, not struct.unpack_from(tag, body, 8)[0] & _COMPLEX))
            file.seek(start + 8 + stored)
    return headers


def _load(path: Path, name: str) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about other variables; this one is checked
        return scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]


def _branch(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return Unusable("is no full numeric array; save it as one")
    if value.dtype.names:
        records = [
            {name: _branch(record[name]) for name in value.dtype.names}
            for record in value.ravel("F")
        ]
        return records[0] if len(records) == 1 else records
    if value.dtype.hasobject:
        return [_branch(cell) for cell in value.ravel("F")]
    return leaf(value.shape, value.dtype, lambda: value, matlab=True)
