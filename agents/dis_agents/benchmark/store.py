"""A benchmark's folder: a JSON file for each run, and one for each id's baselines."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dis_agents._utils.migrations import with_axes, with_defaults
from dis_agents.runs.folder import read_json, write_json
from dis_agents.trainers import ALGORITHMS
from dis_agents.trainers.hyperparameters import Hyperparameters
from dis_env.tasks import TASKS, file_stem

Entry = dict[str, Any]


def as_stored(value: Any) -> Any:
    """A value with lists for tuples, so that it equals what was read back."""
    return json.loads(json.dumps(value))


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path

    def run_file(self, env_id: str, agent: str, seed: int) -> Path:
        if not re.fullmatch(r"[a-z0-9_]{1,40}", agent):  # a user's name may be anything
            agent = hashlib.sha256(agent.encode()).hexdigest()[:16]
        return self.path / "runs" / f"{file_stem(env_id)}-{agent}-seed{seed}.json"

    def baselines_file(self, env_id: str) -> Path:
        return self.path / "baselines" / f"{file_stem(env_id)}.json"

    def runs(self) -> list[Entry]:
        runs = [_read(file) for file in sorted(self.path.glob("runs/*.json"))]
        return sorted(runs, key=lambda run: ("training" not in run, run["agent"], run["seed"]))

    def baselines(self) -> dict[str, Entry]:
        """The baselines' records by id, in the order of registration, and then the unregistered."""
        found = {one["env_id"]: one for one in map(_read, self.path.glob("baselines/*.json"))}
        return {env_id: found[env_id] for env_id in (*TASKS, *sorted(found)) if env_id in found}

    def save_run(self, record: Entry) -> None:
        write_json(self.run_file(record["env_id"], record["agent"], record["seed"]), record)

    def set_aside(self, file: Path) -> None:
        """Keep a record that no longer matches, with its policy, out of the report."""
        folder = self.path / "superseded"
        folder.mkdir(exist_ok=True)
        stem = f"{file.stem}-{hashlib.sha256(file.read_bytes()).hexdigest()[:8]}"
        for one in (file.with_suffix(".npz"), file):
            if one.exists():
                one.replace(folder / f"{stem}{one.suffix}")


def hyperparameters_of(run: Entry) -> Hyperparameters:
    """The hyperparameters of a run that the benchmark trained."""
    return ALGORITHMS[run.get("algo") or run["agent"]].hyperparameters(**run["hyperparameters"])


def _read(file: Path) -> Entry:
    record = read_json(file)
    return record | {"settings": with_defaults(record["env_id"], record["settings"])}


def same_test(record: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    """Whether a stored record of an id was scored on the episodes that are wanted."""
    if any(record.get(key) != wanted[key] for key in ("episodes", "sha256")):
        return False
    settings = with_axes(record["env_id"], record["settings"], wanted["settings"].get("axes"))
    return _named(settings) == _named(wanted["settings"])


def _named(settings: Mapping[str, Any]) -> Entry:
    """The settings, less those that may change no number. `check_same_episodes` finds out."""
    left_out = ("action", "as_is", "scale_from")
    named = {name: value for name, value in settings.items() if name not in left_out}
    return {"normalize": True} | named
