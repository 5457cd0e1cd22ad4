"""A run's folder: what it holds, and when it may be written to."""

import csv
import hashlib
import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from dis_agents._utils.formats import FORMAT_VERSION, FROM_PYTHON, check_format, check_given
from dis_agents._utils.locking import locked
from dis_agents._utils.reading import holds
from dis_agents._utils.task_modules import address, resolve, resolve_stored
from dis_agents.policy.loading import load
from dis_agents.policy.saved import POLICY_FILE, Policy, policy_bytes, weights_sha256
from dis_agents.runs.config import RunConfig
from dis_agents.runs.config_file import read_unchecked, value_of
from dis_agents.runs.given_channels import are_arrays, channels_file
from dis_env import InputError
from dis_env._utils.output import together, write_bytes, write_text
from dis_env.envs import Episodes
from dis_env.tasks import TASKS, make_task

_LIBRARIES = ("dis-env", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class RunFolder:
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
    def held(self, config: RunConfig, resume: bool, overwrite: bool, device: str) -> Iterator[None]:
        """Hold the folder, with the config's run in it: a new one, unless it is to `resume`."""
        if resume and overwrite:
            raise InputError("--resume keeps a run and --overwrite replaces it; give only one.")
        if resume and self.is_finished:  # it takes no lock, so the folder may be read-only
            yield
            return
        if not resume:  # before the lock leaves its file in a wrong folder
            self._check_free(config, overwrite)
        with locked(self.path):
            if not resume:
                self._check_free(config, overwrite)
                self._create(config, device)
            for folder in (self.path, self.plots):  # the writes that a kill cut short
                for leftover in folder.glob(".*.*.[0-9]*.partial"):
                    leftover.unlink()
            yield

    def _check_free(self, config: RunConfig, overwrite: bool) -> None:
        if config.init_from in (str(self.path.resolve()), str(self.policy.resolve())):
            raise InputError(f"{self.path} is the run to start from; choose another --out.")
        if self.read_table("provenance"):
            if not overwrite:
                raise InputError(
                    f"{self.path} already holds a run; continue it with --resume, replace it with "
                    "--overwrite, or choose another --out."
                )
        elif any(not file.name.startswith(".") for file in self.path.glob("*")):
            raise InputError(f"{self.path} holds other files than a run's; choose another --out.")

    def _create(self, config: RunConfig, device: str) -> None:
        """An earlier run's files go only once the new ones are written, and before they count."""
        values, facts = config.to_mapping(), provenance(config, device)
        new: dict[Path, bytes] = {}
        if are_arrays(config.settings["channels"]):
            new[self.channels] = channels_file(config)
            facts["channels_sha256"] = hashlib.sha256(new[self.channels]).hexdigest()
        if config.initial_policy:
            new[self.initial_policy] = policy_bytes(config.initial_policy)
        old = [self.result, self.checkpoint, self.model, self.policy, self.initial_policy]
        old += [self.curve, self.curve_plot, self.rho_plot, self.inr_plot, self.regret_plot]
        old += self.tensorboard.glob("events.out.tfevents.*")
        if self.channels in new or self._is_own(values["channels"]):
            values["channels"] = self.channels.name  # so that the folder can be moved
        else:
            old.append(self.channels)
        text = tomli_w.dumps({"format_version": FORMAT_VERSION, **values, "provenance": facts})
        with together():
            for path, contents in new.items():
                write_bytes(path, contents)
            write_text(self.config, text)
            for path in old:
                path.unlink(missing_ok=True)

    def _is_own(self, channels: object) -> bool:
        return channels == str(self.channels.resolve())

    def portable(self, policy: Policy) -> Policy:
        """The policy without the path of the folder's own channels; `open_policy` restores it."""
        if not self._is_own(policy.settings["channels"]):
            return policy
        return replace(policy, settings=policy.settings | {"channels": FROM_PYTHON})

    def read_curve(self) -> list[dict[str, Any]]:
        if not self.curve.exists():
            return []
        with self.curve.open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        return [{name: value_of(text) if text else None for name, text in r.items()} for r in rows]

    def read_table(self, name: str) -> dict[str, Any]:
        """A table of the run's config, such as provenance. It is empty if there is no such run."""
        return dict(read_unchecked(self.config).get(name, {})) if self.config.is_file() else {}

    def read_initial_policy(self) -> Policy | None:
        """The folder's own copy, since the run that it came from may have changed or gone."""
        sha256 = self.read_table("provenance").get("init_from_sha256")
        if sha256 is None:
            return None
        policy = load(self.initial_policy) if self.initial_policy.exists() else None
        if policy is None or weights_sha256(policy) != sha256:
            raise InputError(
                f"{self.initial_policy} is missing, or not the policy that this run started "
                "from; copy that of the config's init_from there, or start another run."
            )
        return policy

    def check_data(self, config: RunConfig) -> None:
        """Refuse a config whose data is not that which the run started on."""
        facts, now = self.read_table("provenance"), _data_facts(config)
        if any(key.endswith("_digest") for key in facts):
            keys = [key for key in (*facts, *now) if key.endswith("_digest")]
            same = all(facts.get(key) == now.get(key) for key in keys)
        elif are_arrays(config.settings["channels"]) and self.channels.exists():
            own = make_task(config.env_id, config.settings | {"channels": self.channels})
            same = config.task.fingerprint == own.fingerprint
        else:
            same = facts.get("channels_sha256") == now.get("channels_sha256")
        if not same or facts.get("first_block_sha256") != now.get("first_block_sha256"):
            raise InputError(
                f"These data are not those that the run in {self.path} started on; restore "
                "those, or start another run."
            )


def inherited_settings(policy: Policy, env_id: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that a policy trained on, with the user's on top."""
    base = policy.settings if env_id == policy.env_id else {"action": policy.action}
    settings = policy._changed(base, changes)
    check_given(settings)
    hashes = policy._data_hashes
    for name in {data.setting for data in policy._data if data.file_sha256} - changes.keys():
        file = settings.get(name)
        is_file = isinstance(file, str) and Path(file).is_file()
        if is_file and not holds(env_id, settings, name, hashes):
            raise InputError(
                f"{file} has changed since this run trained on it, so its test split may hold "
                f"training data; restore it, or give it again as {name}, to be read as a new file."
            )
    return settings


def open_policy(run: Path, env_id: str | None = None) -> Policy:
    """A run's policy, ready to be scored or trained on: unlike `load`, this imports its task.

    An `env_id` such as my_task:ID is imported first, and may register that task instead.
    """
    policy = load(run)
    if env_id:
        resolve(env_id)
    if policy.env_id not in TASKS and policy.module is None:
        raise InputError(
            f"{run} was trained on {policy.env_id}, which is not registered; put that task in a "
            f"module, and give --env-id MODULE:{policy.env_id}."
        )
    resolve_stored(address(policy.env_id, policy.module))
    run = run.expanduser()
    own = RunFolder(run.parent if run.is_file() else run).channels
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
    if config.initial_policy:
        facts["init_from_sha256"] = weights_sha256(config.initial_policy)
    return facts | _data_facts(config)


def _data_facts(config: RunConfig) -> dict[str, str]:
    """The hashes of a run's data: of its values, and of the file of its channels or gains."""
    facts = {}
    for name, data in config.task.data.items():
        facts[f"{name}_digest"] = data.digest
        if data.file_sha256 and name != "arrivals":
            facts["channels_sha256"] = data.file_sha256
    if callable(config.settings["channels"]):
        facts["first_block_sha256"] = _first_block_sha256(config)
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
