"""A setting that a stored file lacks means its default."""

import shutil
from dataclasses import dataclass

import pytest

import dis_agents
import dis_env
from dis_agents.benchmark.runner import run_benchmark
from dis_agents.benchmark.store import Store
from dis_agents.runs.resolving import new_config
from dis_env import checks
from dis_env.tasks import HetNet
from support import ROOT

ID = "DIS/HetNet-v0"


@pytest.fixture(autouse=True)
def newer_settings(monkeypatch):
    @dataclass(frozen=True)
    class Newer(HetNet.scenario_type):
        sectors: int = dis_env.setting(1, "It resizes.", checks.integer, 1, 3, resizes=True)
        tilted: bool = dis_env.setting(False, "It does not resize.", checks.flag)

    monkeypatch.setattr(HetNet, "scenario_type", Newer)


@pytest.mark.parametrize(("changes", "set_aside"), [({}, 0), ({"tilted": True}, 14)])
def test_a_benchmark_keeps_its_records(tmp_path, changes, set_aside):
    for file in ROOT.glob("benchmarks/results/*/HetNet-v0*.json"):
        (folder := tmp_path / file.parent.name).mkdir(exist_ok=True)
        shutil.copy(file, folder)
    config = new_config({"env_id": ID} | changes)
    run_benchmark([config], Store(tmp_path), lambda jobs: (), quiet=True)
    assert len(list(tmp_path.glob("superseded/*"))) == set_aside


def test_a_policy_trained_at_the_default():
    policy = dis_agents.pretrained(ID, "sac")
    policy.check_fit(ID)
    with pytest.warns(dis_agents.OutsideTrainingWarning, match="tilted is True, and was False"):
        policy.check_fit(ID, tilted=True)
