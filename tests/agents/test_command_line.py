"""Repeated flags, stray words, and scoring a baseline."""

import json
import runpy
import tomllib
from pathlib import Path

import pytest

import dis_agents
import dis_env
from dis_agents.cli import main
from support import ROOT

BRIEF = ("--episodes", 3, "--horizon", 4)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_list_flags_add_up_in_the_script_too(monkeypatch):
    line = "train.py --steps 64 --episodes 2 --horizon 2 --out run --hyperparameters n_envs=8"
    line += " --geometry noise_dbm=-90 --hyperparameters=batch_size=16 actor_layers=3,4"
    line += " --geometry pico_distance_m=20 --hyperparameters validation_episodes=2"
    monkeypatch.setattr("sys.argv", line.split())
    runpy.run_path(str(ROOT / "train.py"), run_name="__main__")
    config = tomllib.loads(Path("run/config.toml").read_text())
    asked = {"n_envs": 8, "batch_size": 16, "actor_layers": [3, 4], "validation_episodes": 2}
    assert asked.items() <= config["hyperparameters"].items()
    assert {"noise_dbm": -90, "pico_distance_m": 20}.items() <= config["geometry"].items()


def test_baselines_and_swept_settings_add_up(cli):
    cli(
        "evaluate",
        "mf",
        "--inr_db=-5",
        *BRIEF,
        "--baselines",
        "mmse",
        "--baselines",
        "in",
        "--out",
        "s.json",
    )
    stored = json.loads(Path("s.json").read_text("utf-8"))
    assert {"mmse", "in"} <= stored["baselines"].keys() and stored["settings"]["inr_db"] == -5
    shown = cli("sweep", "mf", *BRIEF, "--over", "inr_db=0,5", "--over", "power_ratio=1,2")
    assert "inr_db=5 power_ratio=2" in shown


@pytest.mark.parametrize(
    "line",
    [
        "train --env_id A --env-id=B",
        "train --inr-db 0 --inr-db 5",
        "train --normalize --no_normalize",
        "solve f --variables h0=A --variables h10=C",
        "train --geometry a_b=1 --geometry a-b=2",
        "benchmark --hyperparameters a=1 a=2",
        "sweep mf --over inr_db=0 --over inr_db=5",
    ],
)
def test_a_flag_or_key_given_twice_is_refused(line, refusal):
    assert "given twice" in refusal(*line.split())
    assert not list(Path().iterdir())


@pytest.mark.parametrize("line", ["solve --seed 1", "solve f g", "train --sed 1", "train 1"])
def test_a_missing_or_stray_word_is_refused(line):
    with pytest.raises(SystemExit, match="2"):
        main(line.split())


@pytest.mark.parametrize(
    ("name", "env_id", "row"),
    [
        ("paper", "DIS/JointPower-v0", "paper's method"),
        ("water-filling", "DIS/JointPower-v0", "water-filling"),
        ("fixed", "DIS/SingleStream-v0", "best fixed ρ"),
        ("mmse", "DIS/SingleStream-v0", "MMSE"),
    ],
)
def test_a_baseline_scores_as_in_python(cli, name, env_id, row):
    Path(name).mkdir()  # a folder that holds no run is not in the way
    flags = ["--env-id", env_id, "--inr-db", 7, "--seed", 2, "--baselines", "in", "--out", "s.json"]
    shown = cli("evaluate", name, *BRIEF, *flags)
    score = dis_env.evaluate(name, env_id, episodes=3, seed=2, horizon=4, inr_db=7)
    stored = json.loads(Path("s.json").read_text("utf-8"))
    assert (stored["baseline"], stored["se"], stored["split"]) == (name, score.se, "test")
    first = shown.splitlines()[2]
    assert first.startswith(row) and f"{score.se:.3f}" in first
    assert "in" in stored["baselines"] and "agent" not in shown


def test_a_run_named_like_a_baseline_is_the_one_scored(capsys):
    def evaluate(name):
        main(["evaluate", name, *map(str, BRIEF)])
        return capsys.readouterr()

    for name in ("paper", "pretrained"):
        Path(name).mkdir()
        dis_agents.pretrained("DIS/SingleStream-v0", "sac").save(Path(name, "policy.npz"))
    path, word, shipped = evaluate("./paper"), evaluate("paper"), evaluate("pretrained")
    assert word.out == path.out and "DIS/SingleStream-v0" in path.out and not path.err
    assert "DIS/MultiStream-v0" in shipped.out and "write ./pretrained" in shipped.err


def test_a_word_that_is_neither_run_nor_baseline_is_refused(refusal):
    line = refusal("evaluate", "papr")
    assert "papr does not exist" in line and "Did you mean 'paper'?" in line
    assert "does not exist" in refusal("evaluate", "./paper")
    assert "--algo" in refusal("evaluate", "paper", "--algo", "sac")
