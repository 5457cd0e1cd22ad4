"""Files of `torch.save`, read without torch.

They are pickles, which may name any function to call. None is ever imported here: the few names
that tensors and plain containers need stand for code in this file, and any other is refused.
"""

import io
import math
import pickle
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.io.choice import links_of
from dis_env.io.variables import Cells, Unusable, Variable, check_size

LEGACY_MAGIC = b"\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19"
"""What a file in the format from before torch 1.6 has among its first bytes."""
_MAX_ITEMS = 2**20


class _Type(NamedTuple):
    stored: str
    """NumPy's code for the same bytes."""
    read: str
    """And for the numbers, which differs where NumPy lacks the type."""


_TYPES = {
    "ComplexDouble": _Type("c16", "c16"),
    "ComplexFloat": _Type("c8", "c8"),
    "Double": _Type("f8", "f8"),
    "Float": _Type("f4", "f4"),
    "Half": _Type("f2", "f2"),
    "BFloat16": _Type("u2", "f4"),
    "Long": _Type("i8", "i8"),
    "Int": _Type("i4", "i4"),
    "Short": _Type("i2", "i2"),
    "Char": _Type("i1", "i1"),
    "Byte": _Type("u1", "u1"),
    "Bool": _Type("?", "?"),
}


class _Storage(NamedTuple):
    type: _Type
    key: str


class _Tensor(NamedTuple):
    storage: _Storage
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    pending: dict[str, bool]
    """Torch conjugates and negates lazily, and saves the numbers from before it did."""


class _OrderedDict(dict[Any, Any]):
    """Unlike a plain dict, it takes the attributes that a `state_dict` carries."""


def _tensor(storage: Any, offset: Any, shape: Any, strides: Any, *rest: Any) -> _Tensor:
    pending = rest[2] if len(rest) > 2 else None  # after requires_grad and the hooks
    return _Tensor(storage, offset, tuple(shape), tuple(strides), dict(pending or {}))


_STAND_INS: dict[str, Callable[..., Any]] = {
    "torch._utils._rebuild_tensor_v2": _tensor,
    "torch._utils._rebuild_parameter": lambda tensor, *_: tensor,
    "collections.OrderedDict": _OrderedDict,
    "torch.Size": tuple,
    **{
        f"{module}.{name}": lambda *_: None
        for module in ("builtins", "__builtin__")
        for name in ("set", "complex")
    },
    "torch.device": lambda *_: None,
    "torch._tensor._rebuild_from_type_v2": lambda rebuild, _, arguments, __: rebuild(*arguments),
    **{
        f"torch.{name}": lambda *_: None
        for name in ("Tensor", "complex64", "complex128", "float32", "float64")
    },
}


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self.types: dict[str, _Type] = {}

    def find_class(self, module: str, name: str) -> Any:
        if module == "torch" and name.endswith("Storage") and name[:-7] in _TYPES:
            return _TYPES[name[:-7]]
        if stand_in := _STAND_INS.get(f"{module}.{name}"):
            return lambda *arguments: stand_in(*arguments)  # a pickle may alter what it is given
        raise InputError(
            f"it needs {checks.show(f'{module}.{name}'[:80])}, and other pickles than of plain "
            "tensors are never loaded; give torch.save dense tensors, alone or in a dict, list or "
            "tuple."
        )

    def persistent_load(self, saved: Any) -> _Storage:
        _, kind, key, *_ = saved
        if not isinstance(kind, _Type):
            raise ValueError("a tensor has no known type")
        self.types[key] = kind
        return _Storage(kind, key)


def zipped_tree(archive: zipfile.ZipFile, pickled: str) -> Any:
    folder = pickled.removesuffix("data.pkl")
    marked = f"{folder}byteorder" in archive.namelist()
    order = ">" if marked and archive.read(f"{folder}byteorder") == b"big" else "<"

    def read(name: str) -> bytes:
        check_size("unpacking it", archive.getinfo(name).file_size // 16)
        return archive.read(name)

    contents = _Unpickler(io.BytesIO(read(pickled))).load()
    return _tree(contents, lambda key: read(f"{folder}data/{key}"), order)


def legacy_tree(path: Path) -> Any:
    """Five pickles in a row, and then each storage after its length."""
    with path.open("rb") as file:
        for _ in ("magic number", "version", "system"):
            _Unpickler(file).load()
        contents = (unpickler := _Unpickler(file)).load()
        places = {}
        for key in _Unpickler(file).load():
            entries = int.from_bytes(file.read(8), "little")
            size = entries * np.dtype(unpickler.types[key].stored).itemsize
            places[key] = file.tell(), size
            if (missing := file.tell() + size - path.stat().st_size) > 0:
                raise ValueError(f"it ends {missing:,} bytes early")
            file.seek(size, io.SEEK_CUR)

    def read(key: str) -> bytes:
        with path.open("rb") as file:
            file.seek(places[key][0])
            return file.read(places[key][1])

    return _tree(contents, read, "<")


def _tree(contents: Any, read: Callable[[str], bytes], order: str) -> Any:
    read, items = cache(read), 0  # tensors may be views of one storage

    def branch(value: Any) -> Any:
        nonlocal items
        if (items := items + 1) > _MAX_ITEMS:
            raise InputError(f"it holds over {_MAX_ITEMS:,} items; stack them into one tensor.")
        if isinstance(value, _Tensor):
            return _variable(value, read, order)
        if isinstance(value, dict):
            return {str(key): branch(item) for key, item in value.items() if item is not None}
        if isinstance(value, list | tuple):
            return Cells((len(value),), [branch(item) for item in value])
        return Unusable("is no tensor; save a numeric one")

    row = type(contents) in (list, tuple) and len(contents) in (2, 3)
    if row and all(isinstance(item, _Tensor | None) for item in contents):
        # Gains beside their delays, or channels beside their labels, are no links.
        kinds = {item.storage.type.read[0] for item in contents if item is not None}
        if len(kinds) == 1:
            contents = dict(zip(links_of(contents), contents, strict=True))
    return branch(contents)


def _variable(tensor: _Tensor, read: Callable[[str], bytes], order: str) -> Variable | Unusable:
    kind = tensor.storage.type
    stored = np.dtype(order + kind.stored)
    if stored.kind == "b":
        return Unusable("holds bool, not numbers; save a numeric tensor")
    if min(tensor.offset, *tensor.shape, *tensor.strides, math.inf) < 0:
        raise ValueError("a tensor has a negative size")

    def numbers() -> Array:
        offset, *strides = (n * stored.itemsize for n in (tensor.offset, *tensor.strides))
        # This constructor refuses strides that reach beyond the buffer.
        array: Array = np.ndarray(tensor.shape, stored, read(tensor.storage.key), offset, strides)
        if kind.read != kind.stored:  # bfloat16 is the upper half of a float32
            array = (array.astype(np.uint32) << 16).view(np.float32)
        array = array.conj() if tensor.pending.get("conj") else array
        return -array if tensor.pending.get("neg") else array

    return Variable(tensor.shape, numbers, np.dtype(kind.read))
