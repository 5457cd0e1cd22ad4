"""Config files and channel files, through the commands."""

import hashlib
import json

import numpy as np
import pytest

from dis_agents.cli import main
from dis_agents.runs.config import RunConfig
from dis_agents.runs.config_file import read_config
from support import gaussian

CLEAN = 'algo = "sac"\ninr_db = [0.0, 5.0]  # γ̄\n[hyperparameters]\nlearning_rate = 1.0\n'


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("γ̄", "±").encode("cp1252"),
        CLEAN.replace("inr_db", "INR-dB").replace("hyper", "Hyper").encode(),
        CLEAN.replace(".0", "").encode(),
        CLEAN.replace("5.0", '"5"').replace("= ", "=\xa0").encode(),
    ],
)
def test_a_config_as_editors_save_it(saved, tmp_path):
    (tmp_path / "a.toml").write_bytes(saved)
    config = RunConfig.from_mapping(read_config(tmp_path / "a.toml"))
    assert (config.algo, config.settings["inr_db"]) == ("sac", (0, 5))
    assert config.hyperparameters.learning_rate == 1


def test_an_unknown_key_names_the_nearest(refusal, tmp_path):
    (tmp_path / "a.toml").write_text("power_ration = 1")
    assert "Did you mean 'power_ratio'" in refusal("train", "--config", tmp_path / "a.toml")


@pytest.mark.filterwarnings("always::dis_agents.OutsideTrainingWarning")
def test_a_run_on_a_file_records_its_hash_and_can_be_moved(cli, refusal, small, tmp_path, capsys):
    data, config = tmp_path / "my data.npy", tmp_path / "a.toml"
    np.save(data, 30 * gaussian(np.random.default_rng(0), 2, 2, 200))
    config.write_text('channels = "my data.npy"\naxes = ["tx", "rx", "block"]\ninr_db = 3')
    cli("train", "--config", config, "--inr-db", 7, "--out", tmp_path / "run", *small)
    moved = (tmp_path / "run").rename(tmp_path / "实验 один")
    stored = read_config(moved / "config.toml")
    assert stored["provenance"]["channels_sha256"] == hashlib.sha256(data.read_bytes()).hexdigest()
    assert (stored["inr_db"], stored["axes"]) == (7, "tx,rx,block")
    cli("evaluate", moved, "--config", moved / "config.toml", "--out", tmp_path / "again.json")
    first, again = (
        json.loads(p.read_text()) for p in (moved / "result.json", tmp_path / "again.json")
    )
    assert (again["se"], again["split"]) == (first["se"], "test")
    assert ".json" in refusal("evaluate", moved, "--out", data)
    np.save(data, 2 * np.load(data))
    main(["evaluate", str(moved), "--episodes", "5"])
    assert "has changed since" in capsys.readouterr().err
    main(["evaluate", str(moved), "--channels", "rayleigh", "--episodes", "5"])
    assert "channels is rayleigh, and was" in capsys.readouterr().err
