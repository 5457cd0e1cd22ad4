"""A policy in files that run without Python."""

import json
from pathlib import Path
from typing import Any

from dis_agents._utils.formats import FORMAT_VERSION
from dis_agents._utils.migrations import action_of
from dis_agents.networks.architecture import Architecture, Arrays
from dis_agents.policy.export.matlab import write_matlab
from dis_agents.policy.export.onnx_file import onnx_bytes
from dis_agents.policy.export.tracing import trace
from dis_env import InputError
from dis_env._utils.output import check_replaceable, head_of, write_bytes


def export(
    path: Path,
    architecture: Architecture,
    arrays: Arrays,
    algo: str,
    env_id: str,
    settings: dict[str, Any],
    overwrite: bool,
) -> list[Path]:
    """Write a network that is sized for these settings, and return the files that were written."""
    if path.is_dir() or not (path.suffix == ".mat" or path.suffix.lower() == ".onnx"):
        raise InputError(f"Cannot export to {path}; name a file that ends in .onnx or .mat.")
    settings = {name: value for name, value in settings.items() if name != "split"}
    about = {
        "format_version": str(FORMAT_VERSION),
        "env_id": env_id,
        "algo": algo,
        "action": action_of(settings),
        "settings": json.dumps({k: v for k, v in settings.items() if v is not None}),
    }
    steps = trace(architecture, arrays)
    if path.suffix == ".mat":
        return write_matlab(path, steps, about, settings, overwrite)
    check_replaceable(path, lambda file: b"dis-env" in head_of(file)[:16], overwrite)
    write_bytes(path, onnx_bytes(steps, about))
    return [path]
