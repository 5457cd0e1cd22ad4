"""Files of `torch.save`, read by torch's restricted loader, which runs no code from a file."""

import importlib
import io
import pickle
import pickletools
import re
import zipfile
from typing import Any

import numpy as np

from dis_env.checks import InputError
from dis_env.io.choice import links_of
from dis_env.io.variables import MAX_CELLS, Cells, Unusable, check_size, leaf

LEGACY_MAGIC = b"\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19"
"""The signature of a file in the format from before torch 1.6."""
# Sets and bytes hold no channels, so they become lists and None.
_OLDER_OPCODES = {"PROTO": b"\x80\x02", "EMPTY_SET": b"]", "ADDITEMS": b"e", "BINBYTES": b"N"}


def zipped_tree(archive: zipfile.ZipFile, pickled: str) -> Any:
    """The tree of a torch archive. Copying it checks the checksums, which torch does not."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            check_size("unpacking it", archive.getinfo(name).file_size // 16)
            data = archive.read(name)
            copy.writestr(name, _as_protocol_2(io.BytesIO(data)) if name == pickled else data)
    return _tree(buffer.getvalue())


def legacy_tree(data: bytes) -> Any:
    """The tree of a file in the legacy format, which has five pickles and then the numbers."""
    file = io.BytesIO(data)
    return _tree(b"".join(_as_protocol_2(file) for _ in range(5)) + file.read())


def _as_protocol_2(file: io.BytesIO) -> bytes:
    """The file's next pickle, respelled for the restricted loader, which knows only protocol 2."""
    codes: list[bytes] = []
    memo: dict[Any, bytes] = {}
    for opcode, argument, start in pickletools.genops(file):
        name, code = opcode.name.removeprefix("SHORT_"), file.getvalue()[start : file.tell()]
        if name == "BINUNICODE":
            codes.append(pickletools.optimize(pickle.dumps(argument, 2))[2:-1])
        elif name == "STACK_GLOBAL":
            codes[-2:] = [b"c%b\n%b\n" % (codes[-2][5:], codes[-1][5:])]
        elif name == "MEMOIZE" and codes[-1].startswith(pickle.BINUNICODE):
            memo[len(memo)] = codes[-1]  # text is repeated in full, for STACK_GLOBAL to find
        elif name == "MEMOIZE":
            codes.append(pickle.LONG_BINPUT + len(memo).to_bytes(4, "little"))
            memo[len(memo)] = pickle.LONG_BINGET + codes[-1][1:]
        elif name.endswith("BINGET"):
            codes.append(memo.get(argument, code))
        elif name != "FRAME":
            codes.append(_OLDER_OPCODES.get(name, code))
    return b"".join(codes)


def _tree(data: bytes) -> Any:
    try:
        torch = importlib.import_module("torch")
        contents = torch.load(io.BytesIO(data), "cpu", weights_only=True, mmap=False)
    except ImportError:
        raise InputError(
            "reading a file of torch.save needs torch; run pip install torch, or save the "
            "channels with numpy.savez."
        ) from None
    except pickle.UnpicklingError as error:
        named = re.search(r"GLOBAL ([\w.]{1,80})", str(error))
        raise InputError(
            f"it holds {named[1] if named else 'more than tensors'}, and other pickles than of "
            "plain tensors are never loaded; give torch.save dense tensors, alone or in a dict, "
            "list or tuple."
        ) from None
    ignored, items = None | set | complex | torch.device | torch.dtype, 0

    def branch(value: Any) -> Any:
        nonlocal items
        if (items := items + 1) > MAX_CELLS:
            raise InputError(f"it holds over {MAX_CELLS:,} items; stack them into one tensor.")
        if isinstance(value, dict):
            return {str(k): branch(v) for k, v in value.items() if not isinstance(v, ignored)}
        if isinstance(value, list | tuple):
            return Cells((len(value),), [branch(item) for item in value])
        if not torch.is_tensor(value):
            return Unusable("is no tensor; save a numeric one")
        name = str(value.dtype).removeprefix("torch.").replace("bfloat16", "float32")
        if value.layout != torch.strided or value.is_meta or name not in np.sctypeDict:
            return Unusable("is no dense tensor of plain numbers; save it as one", numeric=True)
        kind = getattr(torch, name)
        return leaf(tuple(value.shape), np.dtype(name), lambda: value.to(kind).numpy(force=True))

    row = type(contents) in (list, tuple) and len(contents) in (2, 3)
    if row and all(isinstance(item, torch.Tensor | None) for item in contents):
        # Gains beside their delays, or channels beside their labels, are no links.
        kinds = {(t.is_complex(), t.is_floating_point()) for t in contents if t is not None}
        if len(kinds) == 1:
            contents = dict(zip(links_of(contents), contents, strict=True))
    return branch(contents)
