"""Recognising a file by its content, and the NumPy formats."""

import math
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.io import tensors
from dis_env.io.text import encoding_of, text_tree
from dis_env.io.variables import Unusable, leaf

_UNKNOWN = (
    "this is no .npy, .npz, HDF5, MATLAB, torch or numeric CSV file (other pickles are never "
    "loaded); save it with numpy.savez, or in MATLAB or Octave with save -v7."
)


@contextmanager
def open_tree(path: Path) -> Iterator[Any]:
    """The file's contents as `variables.flatten` takes them. Read its arrays inside the block."""
    with path.open("rb") as file:
        head = file.read(1024)
    if not head:
        raise InputError("the file is empty; save the channels again.")
    try:
        with ExitStack() as opened:
            yield _tree(path, head, opened)
    except InputError:
        raise
    except MemoryError:
        raise InputError("there is not enough memory to read it; save fewer blocks.") from None
    except Exception as error:  # each library has many kinds of its own for a broken file
        raise InputError(
            f"the file is truncated or damaged ({' '.join(str(error).split())[:200]}); "
            "copy or save it again."
        ) from None


def _tree(path: Path, head: bytes, opened: ExitStack) -> Any:
    if head.startswith(b"\x93NUMPY"):
        return _npy(lambda: path.open("rb"), path.stat().st_size)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive(opened.enter_context(zipfile.ZipFile(path)))
    if head.startswith(b"\x80") and tensors.LEGACY_MAGIC in head[:32]:
        return tensors.legacy_tree(path.read_bytes())
    if (v5 := head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")) or _is_matlab_v4(head):
        from dis_env.io import matlab

        return matlab.matlab_tree(path) if v5 else matlab.matlab_v4_tree(path)
    if head.startswith((b"# Created by Octave", b"Octave-1-")):
        raise InputError("this is Octave's own format; save it again with save -v7.")
    import h5py

    from dis_env.io.hdf5 import hdf5_tree, open_hdf5

    if head.startswith((b"MATLAB 5", b"MATLAB 7", b"\x89HDF")) or h5py.is_hdf5(path):
        return hdf5_tree(opened.enter_context(open_hdf5(path)))
    if (encoding := encoding_of(head)) and (table := text_tree(path, encoding)):
        return table
    if head.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ")):
        raise InputError("this file is compressed with gzip, bzip2 or xz; unpack it first.")
    raise InputError(_UNKNOWN)


def _is_matlab_v4(head: bytes) -> bool:
    """Whether a file starts with five small integers and a name, as MATLAB's version 4 does."""
    for order, machine in (("<", 0), (">", 1000)):
        kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", head.ljust(20))
        if (
            0 <= kind - machine <= 52
            and min(rows, columns) >= 0
            and imaginary in (0, 1)
            and re.fullmatch(rb"[ -~]+\0", head[20:][: max(length, 0)])
        ):
            return True
    return False


def _archive(archive: zipfile.ZipFile) -> Any:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if members:
        return {m.filename[:-4]: _npy(partial(archive.open, m), m.file_size) for m in members}
    for name in archive.namelist():
        if name.partition("/")[2] == "data.pkl":
            return tensors.zipped_tree(archive, name)
    raise InputError(
        "this archive holds no NumPy arrays or torch tensors; unpack it, export a spreadsheet as "
        "CSV, or save the channels with numpy.savez."
    )


def _npy(opener: Callable[[], IO[bytes]], stored_bytes: int) -> Any:
    npy: Any = np.lib.format
    with opener() as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        if (
            not dtype.hasobject
            and (end := file.tell() + math.prod(shape) * dtype.itemsize) < stored_bytes
        ):
            file.seek(end)
            if file.read(6) == b"\x93NUMPY":
                reason = "is the first of several arrays that were saved to one file; join them"
                return Unusable(f"{reason} with numpy.concatenate, and save that", numeric=True)

    def read() -> Array:
        if (needed := math.prod(shape) * dtype.itemsize) > stored_bytes:
            raise ValueError(f"it has {stored_bytes:,} of the {needed:,} bytes of {shape}")
        with opener() as file:
            return np.asarray(npy.read_array(file, allow_pickle=False))

    return leaf(shape, dtype, read)
