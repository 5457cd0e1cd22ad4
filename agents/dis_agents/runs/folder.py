"""A run's folder: what it holds, and when it may be written to."""

import json
import platform
import shutil
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from dis_agents.formats import FORMAT_VERSION, check_format
from dis_agents.policy import POLICY_FILE
from dis_agents.runs.config import RunConfig
from dis_agents.runs.config_file import override, read_config, write_config
from dis_env import InputError
from dis_env.output import write_text

_LIBRARIES = ("dis-env", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.config = path / "config.toml"
        self.checkpoint = path / "checkpoint.pt"
        self.model = path / "model.zip"
        self.policy = path / POLICY_FILE
        self.curve = path / "learning_curve.csv"
        self.tensorboard = path / "tensorboard"
        self.plots = path / "plots"
        self.result = path / "result.json"
        """Written last: a run that has it is finished."""

    def create(self, config: RunConfig, overwrite: bool = False) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; give --out a folder.")
        if self.config.exists() and "provenance" in read_config(self.config):
            if not overwrite:
                raise InputError(
                    f"{self.path} already holds a run; go on with --resume, replace it with "
                    "--overwrite, or choose another --out."
                )
            for file in (self.result, self.checkpoint, self.model, self.policy, self.curve):
                file.unlink(missing_ok=True)
            shutil.rmtree(self.tensorboard, ignore_errors=True)
        elif any(not file.name.startswith(".") for file in self.path.glob("*")):
            raise InputError(f"{self.path} holds files that are no run's; choose another --out.")
        write_config(self.config, config.to_mapping() | {"provenance": provenance(config)})

    def channels_sha256(self) -> str | None:
        """Of the channel file that the run started on, if it has one."""
        stored = read_config(self.config) if self.config.is_file() else {}
        sha256: str | None = stored.get("provenance", {}).get("channels_sha256")
        return sha256

    def reopen(self, flags: dict[str, Any]) -> RunConfig:
        """The stored run's config, provided that these flags agree with it."""
        if not self.config.exists():
            raise InputError(
                f"{self.path} holds no run to resume; check --out, or start without --resume."
            )
        stored = read_config(self.config)
        config = RunConfig.from_mapping(override(stored, flags))
        if config.task.source.file_sha256 != self.channels_sha256():
            raise InputError(
                f"The channels in {config.settings['channels']} are not those that the run in "
                f"{self.path} started on; restore that file, or start another run."
            )
        # The hash vouches for the channels, so their file may have moved.
        moved = {"channels": config.settings["channels"]}
        original = RunConfig.from_mapping(override(stored | moved, {})).to_mapping()
        for name, value in config.to_mapping().items():
            if value != original.get(name):
                raise InputError(
                    f"The run in {self.path} has {name}={original.get(name)}, not {value}; "
                    "resume without that flag, or start another run."
                )
        for leftover in self.path.rglob(".*.partial"):  # of a write that a kill cut short
            leftover.unlink()
        return config


def provenance(config: RunConfig) -> dict[str, str]:
    """What a config does not set, but an exact repeat needs."""
    facts = {"python": platform.python_version(), "machine": platform.machine()}
    simd = np.show_config("dicts").get("SIMD Extensions", {})  # they decide how sums round
    facts["simd"] = " ".join([*simd.get("baseline", ()), *simd.get("found", ())])
    facts |= {name.replace("-", "_"): metadata.version(name) for name in _LIBRARIES}
    if sha256 := config.task.source.file_sha256:
        facts["channels_sha256"] = sha256
    return facts


def write_json(path: Path, contents: dict[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION} | contents, indent=1, allow_nan=False)
    write_text(path, text + "\n")


def read_json(path: Path) -> dict[str, Any]:
    try:
        contents = dict(json.loads(path.read_bytes()))
    except (TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}); restore or delete it.") from None
    check_format(path, contents.pop("format_version", None))
    return contents
