"""A run's folder: what it holds, and when it may be written to."""

import csv
import hashlib
import json
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from dis_agents._utils.formats import FORMAT_VERSION, FROM_PYTHON, check_format
from dis_agents._utils.locking import locked
from dis_agents._utils.task_modules import address, resolve
from dis_agents.policy.loading import load
from dis_agents.policy.saved import POLICY_FILE, Policy, policy_bytes, weights_sha256
from dis_agents.runs.config import RunConfig
from dis_agents.runs.config_file import (
    PRETRAINED,
    config_text,
    override,
    read_config,
    read_unchecked,
    value_of,
)
from dis_agents.runs.given_channels import are_arrays, channels_file
from dis_env import InputError
from dis_env._utils.output import atomic, write_text
from dis_env.channels import file_sha256
from dis_env.envs import Episodes
from dis_env.scenario import READING
from dis_env.tasks import TASKS

_LIBRARIES = ("dis-env", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class RunFolder:
    @classmethod
    def of(cls, run: str | Path) -> "RunFolder":
        """The folder of a run, given that or its policy's file."""
        return cls(path.parent if (path := Path(run).expanduser()).is_file() else path)

    def __init__(self, path: Path) -> None:
        self.path = path = path.expanduser()
        self.config = path / "config.toml"
        self.checkpoint = path / "checkpoint.pt"
        self.model = path / "model.zip"
        self.policy = path / POLICY_FILE
        self.initial_policy = path / "initial_policy.npz"
        self.channels = path / "given_channels.npz"
        self.curve = path / "learning_curve.csv"
        self.tensorboard = path / "tensorboard"
        self.plots = path / "plots"
        self.curve_plot = self.plots / "learning_curve.png"
        self.rho_plot = self.plots / "rho.png"
        self.inr_plot = self.plots / "se_against_inr.png"
        self.regret_plot = self.plots / "regret.png"
        self.result = path / "result.json"
        """The result, which is written last: a run that has it is finished."""

    @property
    def is_finished(self) -> bool:
        return self.config.exists() and self.result.exists()

    @contextmanager
    def started(self, config: RunConfig, overwrite: bool, device: str) -> Iterator[RunConfig]:
        """Hold the folder, with a new run in it."""
        self._check_free(config, overwrite)  # before the lock leaves its file in a wrong folder
        with locked(self.path):
            self._check_free(config, overwrite)
            self._create(config, device)
            yield config

    @contextmanager
    def resumed(self, flags: dict[str, Any]) -> Iterator[RunConfig]:
        """Hold the folder, and give its run's config, provided that these flags agree with it."""
        if not self.config.exists():
            raise InputError(
                f"{self.path} holds no run to resume; check --out, or start without --resume."
            )
        with locked(self.path):
            config = self._reopen(flags)
            self._remove_partial_files()
            yield config

    def _check_free(self, config: RunConfig, overwrite: bool) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; give --out a folder.")
        if config.init_from in (str(self.path.resolve()), str(self.policy.resolve())):
            raise InputError(f"{self.path} is the run to start from; choose another --out.")
        if self.config.exists() and "provenance" in read_unchecked(self.config):
            if not overwrite:
                raise InputError(
                    f"{self.path} already holds a run; go on with --resume, replace it with "
                    "--overwrite, or choose another --out."
                )
        elif any(not file.name.startswith(".") for file in self.path.glob("*")):
            raise InputError(f"{self.path} holds files that are no run's; choose another --out.")

    def _create(self, config: RunConfig, device: str) -> None:
        """An earlier run's files go only once the new ones are written, and before they count."""
        self._remove_partial_files()
        values, facts, new = config.to_mapping(), provenance(config, device), {}
        if are_arrays(config.settings["channels"]):
            new[self.channels] = channels_file(config)
            facts["channels_sha256"] = hashlib.sha256(new[self.channels]).hexdigest()
        if own_channels := bool(new) or self._is_own(values["channels"]):
            values["channels"] = self.channels.name  # so that the folder can be moved
        new = {self.config: config_text(values | {"provenance": facts}).encode()} | new
        if config.initial_policy:
            new[self.initial_policy] = policy_bytes(config.initial_policy)
        with ExitStack() as files:
            for path, contents in new.items():
                file = files.enter_context(atomic(path))
                file.write(contents)
                file.flush()
            old = [self.result, self.checkpoint, self.model, self.policy, self.initial_policy]
            old += [] if own_channels else [self.channels]
            for path in (
                *old,
                self.curve,
                self.curve_plot,
                self.rho_plot,
                self.inr_plot,
                self.regret_plot,
            ):
                path.unlink(missing_ok=True)
            for events in self.tensorboard.glob("events.out.tfevents.*"):
                events.unlink()

    def _is_own(self, channels: object) -> bool:
        return channels == str(self.channels.resolve())

    def portable(self, policy: Policy) -> Policy:
        """The policy without the path of the folder's own channels, which `open_policy`
        restores."""
        if not self._is_own(policy.settings["channels"]):
            return policy
        return replace(policy, settings=policy.settings | {"channels": FROM_PYTHON})

    def read_curve(self) -> list[dict[str, Any]]:
        if not self.curve.exists():
            return []
        with self.curve.open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        return [{name: value_of(text) if text else None for name, text in r.items()} for r in rows]

    def _remove_partial_files(self) -> None:
        """Remove the files of writes that a kill cut short."""
        for folder in (self.path, self.plots):
            for leftover in folder.glob(".*.*.[0-9]*.partial"):
                leftover.unlink()

    def channels_sha256(self) -> str | None:
        """The hash of the channel file that the run started on, if it has one."""
        stored = read_unchecked(self.config) if self.config.is_file() else {}
        sha256: str | None = stored.get("provenance", {}).get("channels_sha256")
        return sha256

    def reading_for(self, channels: object) -> dict[str, None]:
        """Changes that forget how the run's own file was read, unless these are the same bytes."""
        path = Path(channels).expanduser() if isinstance(channels, str | Path) else None
        same = path and path.is_file() and file_sha256(path) == self.channels_sha256()
        return {} if same else dict.fromkeys(READING)

    def finished(self, flags: dict[str, Any]) -> tuple[RunConfig, dict[str, Any]]:
        """A finished run's config and result. It takes no lock, so the folder may be read-only."""
        return self._reopen(flags), read_json(self.result)

    def _reopen(self, flags: dict[str, Any]) -> RunConfig:
        if "env_id" in flags:  # it may name the module that the stored id needs
            resolve(flags["env_id"])
        stored = read_config(self.config)
        if (source := flags.get("init_from", PRETRAINED)) != PRETRAINED:
            flags = flags | {"init_from": str(Path(source).expanduser().resolve())}
        if "init_from" in flags and "init_from" not in stored:
            raise InputError(
                f"The run in {self.path} started untrained; resume without --init-from, or "
                "start another run."
            )
        initial = self._initial_policy(stored)
        config = RunConfig.from_mapping(override(stored, flags), initial)
        self._check_channels(config, stored)
        # The hashes vouch for these, so a file may have moved, and a function is given anew.
        vouched = ["channels", *(name for name, value in stored.items() if value == FROM_PYTHON)]
        same = {name: config.settings[name] for name in vouched}
        original = RunConfig.from_mapping(override(stored | same, {}), initial).to_mapping()
        for name, value in config.to_mapping().items():
            if value != original.get(name):
                raise InputError(
                    f"The run in {self.path} has {name}={original.get(name)}, not {value}; "
                    "resume without that flag, or start another run."
                )
        return config

    def _check_channels(self, config: RunConfig, stored: dict[str, Any]) -> None:
        channels, facts = config.settings["channels"], stored.get("provenance", {})
        if are_arrays(channels) and self.channels.exists():
            own = RunConfig.from_mapping(override(stored, {}), config.initial_policy)
            same = own.task.source.fingerprint == config.task.source.fingerprint
        else:
            same = config.task.source.file_sha256 == facts.get("channels_sha256")
        if same and "first_block_sha256" in facts:
            same = _first_block_sha256(config) == facts["first_block_sha256"]
        if not same:
            which = f"in {channels}" if isinstance(channels, str) else "given"
            raise InputError(
                f"The channels {which} are not those that the run in {self.path} started on; "
                "restore those, or start another run."
            )

    def _initial_policy(self, stored: dict[str, Any]) -> Policy | None:
        """The folder's own copy, since the run that it came from may have changed or gone."""
        if "init_from" not in stored:
            return None
        sha256 = stored.get("provenance", {}).get("init_from_sha256")
        policy = load(self.initial_policy) if self.initial_policy.exists() else None
        if policy is None or weights_sha256(policy) != sha256:
            raise InputError(
                f"{self.initial_policy} is missing, or not the policy that this run started "
                f"from; copy that of {stored['init_from']} there, or start another run."
            )
        return policy


def open_policy(run: Path, env_id: str | None = None) -> Policy:
    """A run's policy, ready to be scored or trained on: unlike `load`, this imports its task.

    An `env_id` such as my_task:ID is imported first, and may register that task instead.
    """
    policy = load(run)
    if env_id:
        resolve(env_id)
    if policy.env_id not in TASKS:
        if policy.module is None:
            raise InputError(
                f"{run} was trained on {policy.env_id}, which is not registered; put that task "
                f"in a module, and give --env-id MODULE:{policy.env_id}."
            )
        resolve(address(policy.env_id, policy.module))
    own = RunFolder.of(run).channels
    if policy.settings.get("channels") == FROM_PYTHON and own.exists():
        return replace(policy, settings=policy.settings | {"channels": str(own.resolve())})
    return policy


def _first_block_sha256(config: RunConfig) -> str:
    """A hash that tells one function of channels from another, rounded so that machines agree."""
    episodes = Episodes(config.task, 1)
    episodes.reset([0])
    drawn = (np.asarray(array, np.complex64) for array in episodes.now.channels)
    return hashlib.sha256(b"".join(array.tobytes() for array in drawn)).hexdigest()


def provenance(config: RunConfig, device: str = "cpu") -> dict[str, str]:
    """The facts that a config does not set, but an exact repeat needs."""
    facts = {"python": platform.python_version(), "machine": platform.machine(), "device": device}
    simd = np.show_config("dicts").get("SIMD Extensions", {})  # they decide how sums round
    facts["simd"] = " ".join([*simd.get("baseline", ()), *simd.get("found", ())])
    facts |= {name.replace("-", "_"): metadata.version(name) for name in _LIBRARIES}
    if sha256 := config.task.source.file_sha256:
        facts["channels_sha256"] = sha256
    if callable(config.settings["channels"]):
        facts["first_block_sha256"] = _first_block_sha256(config)
    if config.initial_policy:
        facts["init_from_sha256"] = weights_sha256(config.initial_policy)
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
