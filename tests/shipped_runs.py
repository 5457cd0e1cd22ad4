"""The shipped agents' files, and the benchmark's records of them."""

from functools import cache

import pytest

from dis_agents.benchmark.store import Store
from dis_agents.shipped import shipped_file
from dis_env import ENV_IDS
from support import ROOT

FOLDERS = "", "local", "csi", "networks", "networks-local"
FILES = sorted(shipped_file(ENV_IDS[0], "ppo").parent.glob("*.npz"))
every_shipped_file = pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)


@cache
def _runs():
    folders = (ROOT / "benchmarks" / "results" / name for name in FOLDERS)
    return [run for folder in folders for run in Store(folder).runs() if "algo" not in run]


def runs_of(file):
    runs = [
        run
        for run in _runs()
        if shipped_file(run["env_id"], run["agent"], run["settings"]["observation"]) == file
    ]
    assert runs, f"the benchmark has no record of {file.name}"
    return runs


def chosen_run(file):
    return max(runs_of(file), key=lambda run: run["training"]["chosen"]["se"])
