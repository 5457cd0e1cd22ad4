"""HDF5, with the conventions of MATLAB v7.3 and of Octave, which store their axes reversed."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from dis_env.io.variables import CellArray, Unusable, leaf

# The file's hash would not vouch for what lies in another.
_ELSEWHERE = Unusable("is an external link, or keeps its data in other files; save it in this one")
_NO_NUMBERS = Unusable("is empty, sparse or not numeric; save a full numeric array")


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    with suppress(ImportError):
        importlib.import_module("hdf5plugin")  # it gives h5py more filters of compression
    with h5py.File(path, "r") as file:
        yield _branch(file, False, ())


def _branch(node: Any, matlab: bool, ancestors: tuple[Any, ...]) -> Any:
    if node in ancestors or not isinstance(node, h5py.Group | h5py.Dataset):
        return {}
    ancestors = (*ancestors, node)
    if "OCTAVE_NEW_FORMAT" in node.attrs:
        return _octave(node, _branch(node.get("value"), True, ancestors))
    marks = {"MATLAB_sparse", "MATLAB_empty", "MATLAB_object_decode"}
    if marks & set(node.attrs) or node.attrs.get("MATLAB_class") in (b"char", b"logical"):
        return _NO_NUMBERS
    matlab = matlab or "MATLAB_class" in node.attrs
    if isinstance(node, h5py.Group):
        links = {name: node.get(name, getlink=True) for name in node if not name.startswith("#")}
        return {
            name: _ELSEWHERE
            if isinstance(link, h5py.ExternalLink)
            else _branch(node.get(name), matlab, ancestors)
            for name, link in links.items()
        }
    if node.shape is None:
        return _NO_NUMBERS
    if node.is_virtual or node.external:
        return _ELSEWHERE
    if matlab and h5py.check_ref_dtype(node.dtype):
        cells = [_branch(node.file[cell], matlab, ancestors) for cell in node[...].ravel()]
        return CellArray(node.shape[::-1], cells)
    if matlab:
        return leaf(node.shape[::-1], node.dtype, lambda: node[...].T, matlab=True)
    return leaf(node.shape, node.dtype, lambda: node[...], hdf5=True)


def _octave(node: Any, value: Any) -> Any:
    kind = node["type"][()]
    empty = "OCTAVE_EMPTY_MATRIX" in [*node.attrs, *node["value"].attrs]
    if empty or any(word in kind for word in (b"string", b"bool", b"sparse", b"range", b"func")):
        return _NO_NUMBERS
    if kind != b"cell":
        return value
    keys = sorted(set(value) - {"dims"}, key=lambda key: int(key[1:]))
    return CellArray(tuple(node["value/dims"][()].tolist()[::-1]), [value[key] for key in keys])
