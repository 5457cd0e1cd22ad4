"""HDF5, with the conventions of MATLAB v7.3 and of Octave, which store their axes reversed."""

from typing import Any

import h5py

from dis_env.channels.files.variables import Unusable, leaf

_MAX_CELLS = 2**20


def hdf5_tree(file: Any) -> Any:
    return _branch(file, False, (), file)


def _branch(node: Any, reverse: bool, ancestors: tuple[Any, ...], file: Any) -> Any:
    if node in ancestors or not isinstance(node, h5py.Group | h5py.Dataset):
        return {}
    ancestors = (*ancestors, node)
    if "OCTAVE_NEW_FORMAT" in node.attrs:
        value = _branch(node["value"], True, ancestors, file)
        if node["type"][()] != b"cell":
            return value
        return [value[key] for key in sorted(set(value) - {"dims"}, key=lambda key: int(key[1:]))]
    kind = node.attrs.get("MATLAB_class")
    reverse |= kind is not None
    if isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
        # Links to other files are not followed: the file's hash would not vouch for them.
        names = [n for n in node if not isinstance(node.get(n, getlink=True), h5py.ExternalLink)]
        return {n: _branch(node.get(n), reverse, ancestors, file) for n in names if n[0] != "#"}
    if isinstance(node, h5py.Group) or node.shape is None or "MATLAB_empty" in node.attrs:
        return Unusable("is empty or sparse; save a full numeric array")
    if node.is_virtual or node.external:
        return Unusable("keeps its data in other files; save it into this one")
    if kind in (b"char", b"logical") or "MATLAB_object_decode" in node.attrs:
        return Unusable("holds no numbers; save a numeric array")
    if h5py.check_ref_dtype(node.dtype):
        if node.size > _MAX_CELLS:
            return Unusable(f"is beyond the limit of {_MAX_CELLS:,} cells; save a plain array")
        return [_branch(file[cell], reverse, ancestors, file) for cell in node[...].ravel() if cell]
    if node.dtype.hasobject:
        return Unusable("holds text or ragged rows; save a numeric array")
    if reverse:
        return leaf(node.shape[::-1], node.dtype, lambda: node[...].T, matlab=True)
    return leaf(node.shape, node.dtype, lambda: node[...])
