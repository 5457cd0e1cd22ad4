"""Channels that were given as arrays, as a file that reads the same."""

import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from dis_agents.runs.config import RunConfig
from dis_env import InputError
from dis_env.channels import named_arrays
from dis_env.tasks import make_task


def are_arrays(channels: object) -> bool:
    return not (channels is None or isinstance(channels, str | Path) or callable(channels))


def channels_file(config: RunConfig) -> bytes:
    """An .npz, once it has been seen to give the config's own channels."""
    given = named_arrays(config.settings["channels"])
    arrays: dict[str, Any] = {name or "channels": array for name, array in given.items()}
    contents = io.BytesIO()
    np.savez(contents, **arrays)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "channels.npz")
        file.write_bytes(contents.getbuffer())
        read_back = make_task(config.env_id, config.settings | {"channels": file})
    if read_back.source.fingerprint != config.task.source.fingerprint:
        raise InputError(
            "These channels would not read the same from a file, so the run cannot store them; "
            "give them as {'h0': ..., 'h1': ..., 'h10': ...}, each (blocks, rx, tx)."
        )
    return contents.getvalue()
