"""Channels that were given as arrays, as a file that reads the same."""

import io
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dis_agents.runs.config import RunConfig
from dis_env import InputError, checks
from dis_env._utils.arrays import Array
from dis_env.channels import links_of
from dis_env.tasks import make_task


def are_arrays(channels: object) -> bool:
    return not (channels is None or isinstance(channels, str | Path) or callable(channels))


def channels_file(config: RunConfig) -> bytes:
    """An .npz, once it has been seen to give the config's own channels."""
    arrays: dict[str, Any] = dict(_flattened(_named(config.settings["channels"])))
    np.savez(contents := io.BytesIO(), **arrays)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "channels.npz")).write_bytes(contents.getbuffer())
        read_back = make_task(config.env_id, config.settings | {"channels": file})
    if read_back.source.fingerprint != config.task.source.fingerprint:
        raise InputError(
            "These channels would not read the same from a file, so the run cannot store them; "
            "give them as {'h0': ..., 'h1': ..., 'h10': ...}, each (blocks, rx, tx)."
        )
    return contents.getvalue()


def _named(channels: Any) -> Mapping[Any, Any]:
    if isinstance(channels, Mapping):
        return channels
    few = isinstance(channels, tuple | list) and len(channels) in (2, 3)
    if few and (isinstance(channels, tuple) or hasattr(channels[0], "shape")):
        return dict(zip(links_of(channels), channels, strict=True))
    return {"channels": channels}


def _flattened(tree: Mapping[Any, Any], group: str = "") -> Iterator[tuple[str, Array]]:
    """The numeric arrays of a tree, by path. The others were not read either."""
    for name, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{group}{name}/")
            continue
        try:
            array = checks.as_array(value)
        except (TypeError, ValueError):
            continue
        if not array.dtype.hasobject:
            yield f"{group}{name}", array
