"""What users stored with an earlier format still opens."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

from dis_agents._utils.formats import FORMAT_VERSION
from dis_agents.networks import ARCHITECTURES

LATEST = max(FORMAT_VERSION, *(one.format_version for one in ARCHITECTURES.values()))


@pytest.fixture(params=range(1, LATEST + 1))
def stored(request, tmp_path):
    folder = Path(__file__).parent / "stored" / f"format-{request.param}"
    return shutil.copytree(folder, tmp_path / "stored")


def test_its_policy_earns_what_it_did(stored, tmp_path, cli):
    then = json.loads((stored / "result.json").read_text())
    cli("evaluate", stored, "--episodes", then["episodes"], "--out", tmp_path / "now.json")
    now = json.loads((tmp_path / "now.json").read_text())
    for name in ("se", "oracle_se", "fixed_se", "gap_closed", "rho_error"):
        assert now[name] == pytest.approx(then[name], abs=1e-5)
    assert f"{then['se']:.3f}" in cli("train", "--resume", "--out", stored)


def test_its_config_is_read_whole(stored, tmp_path, cli):
    cli("train", "--config", stored / "config.toml", "--steps", 600, "--out", tmp_path / "new")
    then, now = (tomllib.loads((f / "config.toml").read_text()) for f in (stored, tmp_path / "new"))
    assert then.pop("hyperparameters").items() <= now["hyperparameters"].items()
    for name in then.keys() - {"format_version", "provenance", "steps", "normalize"}:
        assert now[name] == then[name]
