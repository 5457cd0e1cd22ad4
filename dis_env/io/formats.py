"""A file's contents as a tree, through the library that knows its format."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dis_env.checks import InputError
from dis_env.io.text import read_table
from dis_env.io.variables import CellArray, Unusable, leaf, links_of

_REMEDIES = {
    "NumPy": "Pickled objects are never loaded; save plain numeric arrays",
    "MATLAB": "Save it again with save -v7",
    "HDF5": "Close any program that is writing it, and if it needs a filter install hdf5plugin",
    "torch": "Other pickles are never loaded; give torch.save dense tensors, in its own protocol",
    "text": "Save it again as CSV",
}


def format_of(path: Path) -> str:
    """The format that a file's first bytes show, as a key of `_REMEDIES`."""
    import h5py

    with path.open("rb") as file:
        head = file.read(128)
    if not head:
        raise InputError("the file is empty; save it again.")
    if head.startswith((b"# Created by Octave", b"Octave-1-")):
        raise InputError("this is Octave's own format; save it again with save -v7.")
    is_zip = head.startswith(b"PK\x03\x04")
    if head.startswith(b"\x80") or (is_zip and b"/data.pkl" in head):
        return "torch"
    if is_zip or head.startswith(b"\x93NUMPY"):
        return "NumPy"
    if h5py.is_hdf5(path):
        return "HDF5"
    # Version 4 has no signature: it starts with a small integer, and its fourth is 0 or 1.
    matlab_v4 = b"\0\0" in head[:4] and head[12:16].strip(b"\0") in (b"", b"\1")
    if head.startswith((b"MATLAB 5.0", b"MATLAB 7.3")) or matlab_v4:
        return "MATLAB"
    return "text"


@contextmanager
def open_tree(path: Path) -> Iterator[Any]:
    """The file's contents as `variables.flatten` takes them. Read its arrays inside the block."""
    kind = format_of(path)
    try:
        if kind == "HDF5":
            from dis_env.io.hdf5 import open_hdf5

            with open_hdf5(path) as tree:
                yield tree
        else:
            readers = {"NumPy": _numpy, "MATLAB": _matlab, "torch": _torch, "text": read_table}
            yield readers[kind](path)
    except InputError:
        raise
    except MemoryError:
        raise InputError("there is not enough memory to read it; save fewer blocks.") from None
    except Exception as error:  # each library has many kinds of its own for a broken file
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"this {kind} file cannot be read, and may be truncated or damaged ({cause}). "
            f"{_REMEDIES[kind]}."
        ) from None


def _numpy(path: Path) -> Any:
    with path.open("rb") as file:
        if file.peek(2).startswith(b"PK"):
            archive = np.load(file, allow_pickle=False)
            return {name: _npz_member(archive, name) for name in archive.files}
    stored = np.load(path, mmap_mode="r", allow_pickle=False)
    if stored.offset + stored.nbytes < path.stat().st_size:
        raise InputError(
            "more follows its array, as when several are saved to one file; join them with "
            "numpy.concatenate, and save that."
        )
    return leaf(stored.shape, stored.dtype, lambda: np.asarray(stored))


def _npz_member(archive: Any, name: str) -> Any:
    try:
        array = np.asarray(archive[name])
    except ValueError as error:
        return Unusable(f"is pickled or damaged ({error}); save a plain numeric array")
    return leaf(array.shape, array.dtype, lambda: array)


def _matlab(path: Path) -> dict[str, Any]:
    import scipy.io

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy warns of the objects that it cannot read
        stored = scipy.io.loadmat(path, appendmat=False)
    return {name: _matlab_branch(v) for name, v in stored.items() if not name.startswith("__")}


def _matlab_branch(value: Any) -> Any:
    if type(value) is not np.ndarray:
        return Unusable("is sparse, or a MATLAB object such as a string; save a full numeric array")
    if value.dtype.names:
        records = [
            {name: _matlab_branch(record[name]) for name in value.dtype.names}
            for record in value.ravel("F")
        ]
        return records[0] if len(records) == 1 else CellArray(value.shape, records)
    if value.dtype.hasobject:
        return CellArray(value.shape, [_matlab_branch(cell) for cell in value.ravel("F")])
    return leaf(value.shape, value.dtype, lambda: value, matlab=True)


def _torch(path: Path) -> Any:
    torch = importlib.import_module("torch")
    with path.open("rb") as file:
        stored = torch.load(file, "cpu", weights_only=True, mmap=False)

    def branch(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(name): branch(item) for name, item in value.items() if item is not None}
        if isinstance(value, list | tuple):
            return CellArray((len(value),), [branch(item) for item in value])
        if not torch.is_tensor(value) or value.layout != torch.strided:
            return Unusable("is no dense tensor; save it as one")
        array = (value.float() if value.dtype == torch.bfloat16 else value).numpy(force=True)
        return leaf(array.shape, array.dtype, lambda: array)

    in_a_row = isinstance(stored, list | tuple) and len(stored) in (2, 3)
    if in_a_row and all(item is None or torch.is_tensor(item) for item in stored):
        # Gains beside their delays, or channels beside their labels, are no links.
        kinds = {(t.is_complex(), t.is_floating_point()) for t in stored if t is not None}
        if len(kinds) == 1:
            stored = dict(zip(links_of(stored), stored, strict=True))
    return branch(stored)
