"""What an export holds, and what it refuses. `make integrations` runs the files."""

import json
import sys

import pytest
from scipy.io import loadmat

import dis_agents
from dis_env import InputError


def settings_in(file):
    return json.loads(loadmat(file)["settings"].item())


def test_it_is_at_the_size_that_the_policy_was_given(cli, tmp_path):
    dis_agents.pretrained("DIS/HetNet-v0", "gradient", cells=3).save(tmp_path / "policy.npz")
    policy = dis_agents.load(tmp_path)
    for changes, cells in ({}, 3), ({"shadowing_db": 8}, 3), ({"cells": 5}, 5):
        mat, function = policy.export(tmp_path / "mine.mat", **changes)
        assert settings_in(mat)["cells"] == cells
        assert loadmat(mat)["observation_size"] == 3 * cells * (cells + 1)
    assert function.read_text().startswith("function [out, shares] = mine(")
    cli("export", tmp_path / "policy.npz", "--horizon", 50, "--out", mat)
    assert settings_in(mat)["cells"] == 3


def test_the_command_takes_a_run_or_a_shipped_agent(cli, run_folder, tmp_path):
    assert "mine.mat and " in cli("export", run_folder, "--out", tmp_path / "mine.mat")
    assert settings_in(tmp_path / "mine.mat")["horizon"] == 10
    cli("export", "pretrained", "--streams", 1, "--out", tmp_path / "mine.mat")
    assert settings_in(tmp_path / "mine.mat")["streams"] == 1


def test_a_misfit_writes_nothing(refusal, run_folder, tmp_path):
    out = ["--out", tmp_path / "agent.mat"]
    assert "trained for streams=2, not 1" in refusal("export", run_folder, *out, "--streams", 1)
    assert "cells is a setting of" in refusal("export", "pretrained", *out, "--cells", 4)
    assert "the task of" in refusal("export", run_folder, *out, "--env-id", "DIS/JointPower-v0")
    with pytest.raises(InputError, match="observation='features', not 'csi'"):
        dis_agents.pretrained().export(out[1], observation="csi")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("agent.pt", "ends in .onnx or .mat"),
        ("my-agent.mat", "cannot name a MATLAB function"),
        ("svd.mat", "use my_svd.mat"),
        ("thesis.mat", "did not write it"),
        ("channels.mat", "did not write it"),
        ("agent.onnx", "pip install onnx"),
    ],
)
def test_a_file_that_would_not_work_is_refused(name, message, refusal, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    for own in "thesis.m", "channels.mat":
        (tmp_path / own).write_text("years of work")
    assert message in refusal("export", "pretrained", "--out", tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["years of work"] * 2
