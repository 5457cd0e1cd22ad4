"""Config files and channel files, through the commands."""

import hashlib
import json
import tomllib

import numpy as np
import pytest
from scipy.io import savemat

import dis_agents
from dis_agents.cli import main
from support import gaussian

CLEAN = "inr_db = [0.0, 5.0]  # ± γ̄\nhorizon = 2\n[hyperparameters]\nlearning_rate = 1.0\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("inr_db", "INR-dB").replace("hyper", "Hyper").encode(),
        CLEAN.replace(".0", "").encode(),
        CLEAN.replace(" ", "\xa0").encode(),
        CLEAN.replace("5.0", '"5.0"').encode(),
    ],
)
def test_a_config_as_editors_save_it(saved, tmp_path, cli):
    config, out = tmp_path / "a.toml", tmp_path / "a.json"
    config.write_bytes(saved)
    cli("evaluate", "mf", "--config", config, "--episodes", 2, "--out", out)
    assert json.loads(out.read_text())["settings"]["inr_db"] == [0, 5]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "cp1252"])
def test_another_encoding_is_named(encoding, tmp_path, refusal):
    (tmp_path / "a.toml").write_bytes(CLEAN.encode(encoding, "replace"))
    assert "UTF-8" in refusal("train", "--config", tmp_path / "a.toml")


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
    stored = tomllib.loads((moved / "config.toml").read_text())
    assert stored["provenance"]["channels_sha256"] == hashlib.sha256(data.read_bytes()).hexdigest()
    assert (stored["inr_db"], stored["axes"]) == (7, "tx,rx,block")
    cli("evaluate", moved, "--config", moved / "config.toml", "--out", tmp_path / "again.json")
    first, again = (
        json.loads(p.read_text()) for p in (moved / "result.json", tmp_path / "again.json")
    )
    assert (again["se"], again["split"]) == (first["se"], "test")
    assert ".json" in refusal("evaluate", moved, "--out", data)
    np.save(data, 2 * np.load(data))
    assert "has changed since" in refusal("evaluate", moved, "--episodes", 5)
    main(["evaluate", str(moved), "--channels", "rayleigh", "--episodes", "5"])
    assert "channels is rayleigh, and was" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::dis_agents.OutsideTrainingWarning")
@pytest.mark.filterwarnings("ignore::dis_env.ChannelWarning")
def test_a_run_stores_its_axes_and_another_file_does_not_inherit_them(cli, small, tmp_path):
    def axes(run):
        return tomllib.loads((tmp_path / run / "config.toml").read_text())["axes"]

    h, run, matlab = (
        gaussian(np.random.default_rng(0), 60, 2, 2),
        tmp_path / "a",
        tmp_path / "h.mat",
    )
    np.save(tmp_path / "h.npy", h)
    savemat(matlab, {"H": h.transpose(1, 2, 0)})
    cli("train", "--channels", tmp_path / "h.npy", "--out", run, *small)
    assert axes("a") == dis_agents.load(run).settings["axes"] == "block,rx,tx"
    assert dis_agents.load(run, channels=matlab).fitted[1]["channels"] == str(matlab)
    for name, start in ("b", ["--config", run / "config.toml"]), ("c", ["--init-from", run]):
        cli(
            "train",
            *start,
            "--channels",
            matlab,
            "--steps",
            128,
            "--episodes",
            2,
            "--out",
            tmp_path / name,
        )
        assert axes(name) == "rx,tx,block"
