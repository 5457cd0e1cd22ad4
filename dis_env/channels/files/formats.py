"""Recognising a file by its content, and the NumPy formats."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from dis_env.arrays import Array
from dis_env.channels.files.variables import leaf
from dis_env.checks import InputError


@contextmanager
def open_tree(path: Path) -> Iterator[Any]:
    """The file's contents as `variables.flatten` takes them. Read its arrays inside the block."""
    with path.open("rb") as file:
        head = file.read(128)
    if not head:
        raise InputError("the file is empty; save the channels again.")
    try:
        if head.startswith(b"\x93NUMPY"):
            yield _npy(lambda: path.open("rb"), path.stat().st_size)
        elif head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                yield _npz(archive)
        elif head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
            from dis_env.channels.files.matlab import matlab_tree

            yield matlab_tree(path)
        else:
            import h5py

            from dis_env.channels.files.hdf5 import hdf5_tree

            if not (head.startswith(b"MATLAB") or h5py.is_hdf5(path)):
                raise InputError(
                    "this is no .npy, .npz, HDF5 or MATLAB file (pickles are never loaded); save "
                    "it with numpy.savez, or in MATLAB or Octave with save -v7."
                )
            with h5py.File(path, "r") as file:
                yield hdf5_tree(file)
    except InputError:
        raise
    except Exception as error:  # each library has many kinds of its own for a broken file
        raise InputError(
            f"the file is truncated or damaged ({' '.join(str(error).split())[:200]}); "
            "copy or save it again."
        ) from None


def _npz(archive: zipfile.ZipFile) -> dict[str, Any]:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError(
            "this archive holds no NumPy arrays (pickles, as of torch.save, are never loaded); "
            "save it with numpy.savez."
        )
    return {m.filename[:-4]: _npy(partial(archive.open, m), m.file_size) for m in members}


def _npy(opener: Callable[[], IO[bytes]], stored_bytes: int) -> Any:
    npy: Any = np.lib.format
    with opener() as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)

    def read() -> Array:
        if (needed := math.prod(shape) * dtype.itemsize) > stored_bytes:
            raise ValueError(f"it has {stored_bytes:,} of the {needed:,} bytes of {shape}")
        with opener() as file:
            return np.asarray(npy.read_array(file, allow_pickle=False))

    return leaf(shape, dtype, read)
