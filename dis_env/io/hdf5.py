"""HDF5, with the conventions of MATLAB v7.3 and of Octave, which store their axes reversed."""

import errno
import importlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from dis_env.checks import InputError
from dis_env.io.variables import MAX_CELLS, Cells, Unusable, Variable, leaf


def open_hdf5(path: Path) -> Any:
    try:
        return h5py.File(path, "r")
    except OSError as error:
        if error.errno == errno.ENOSYS:  # a file system that has no locks
            return h5py.File(path, "r", locking=False)
        if "unable to lock" in str(error) or "already open" in str(error):
            # Its writer may not have flushed, and what is missing would be read as zeros.
            raise InputError(
                "another program has this file open for writing, or ended without closing it; "
                "close it there, and try again."
            ) from None
        raise


def hdf5_tree(file: Any) -> Any:
    return _branch(file, False, (), file)


def _branch(node: Any, reverse: bool, ancestors: tuple[Any, ...], file: Any) -> Any:
    if node in ancestors or not isinstance(node, h5py.Group | h5py.Dataset):
        return {}
    ancestors = (*ancestors, node)
    if "OCTAVE_NEW_FORMAT" in node.attrs:
        return _octave(node, _branch(node.get("value"), True, ancestors, file))
    kind = node.attrs.get("MATLAB_class")
    reverse |= kind is not None
    if isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
        # Links to other files are not followed: the file's hash would not vouch for them.
        return {
            name: Unusable("is an external link to another file; save it into this one", True)
            if isinstance(node.get(name, getlink=True), h5py.ExternalLink)
            else _branch(node.get(name), reverse, ancestors, file)
            for name in node
            if name[0] != "#"
        }
    if isinstance(node, h5py.Group) or node.shape is None or "MATLAB_empty" in node.attrs:
        return Unusable("is empty or sparse; save a full numeric array")
    if node.is_virtual or node.external:
        return Unusable("keeps its data in other files; save it into this one")
    if kind in (b"char", b"logical") or "MATLAB_object_decode" in node.attrs:
        return Unusable("holds no numbers; save a numeric array")
    if h5py.check_ref_dtype(node.dtype):
        if node.size > MAX_CELLS:
            return Unusable(f"is beyond the limit of {MAX_CELLS:,} cells; save a plain array")
        boxes = node[...].ravel()
        items = [_branch(file[box], reverse, ancestors, file) for box in boxes if box]
        whole = reverse and len(items) == len(boxes)
        return Cells(node.shape[::-1] if whole else (len(items),), items)
    if node.dtype.hasobject:
        return Unusable("holds text or ragged rows; save a numeric array")
    if missing := _missing_filter(node):
        return Unusable(f"is compressed with {missing}; run `pip install hdf5plugin`", True)
    if reverse:
        return leaf(node.shape[::-1], node.dtype, lambda: node[...].T, matlab=True)
    plain = leaf(node.shape, node.dtype, lambda: node[...])
    return replace(plain, hdf5=True) if isinstance(plain, Variable) else plain


def _missing_filter(node: Any) -> str | None:
    """A filter of this dataset that h5py lacks, even after hdf5plugin has added its own."""
    settings = node.id.get_create_plist()
    for code, *_, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                importlib.import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(code):
            return f"the HDF5 filter {code} ({name.decode(errors='replace').partition(':')[0]})"
    return None


def _octave(node: Any, value: Any) -> Any:
    kind = node["type"][()]
    if "OCTAVE_EMPTY_MATRIX" in node.attrs or "OCTAVE_EMPTY_MATRIX" in node["value"].attrs:
        return Unusable("is empty; save a full numeric array")
    if any(word in kind for word in (b"string", b"bool", b"sparse", b"range", b"function")):
        return Unusable(f"is of the type {kind.decode()}; save a full numeric array")
    if kind != b"cell":
        return value
    keys = sorted(set(value) - {"dims"}, key=lambda key: int(key[1:]))
    return Cells(tuple(node["value/dims"][()].tolist()[::-1]), [value[key] for key in keys])
