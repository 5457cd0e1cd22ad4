"""What release 0.2.0 stored opens whole, and gives the numbers that it did."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import dis_agents
import dis_env
from released.replay import (
    FROZEN,
    assert_same_means,
    dis_env_command,
    play,
    read_csv,
    read_json,
    small_module,
)

STORED = FROZEN / "332536c" / "stored"
SPECS = read_json(STORED / "specs.json")
DATA = {
    "gains": ["--gains", STORED / "gains.npy"],
    "axes-usual": ["--channels", STORED / "usual.npz"],
    "axes-blocks-last": ["--channels", STORED / "blocks-last.npz"],
    "axes-four": ["--channels", STORED / "four-axes.npz"],
}
"""The flags that say where a run's data has moved to."""
GUESSED = {"axes-blocks-last": "rx,tx,block", "axes-four": "block,extra,rx,tx"}
"""The axes that the release guessed, where they must be given now."""
FINISHED = ["invariant", "plain", "rehearsal", "practical", "arrivals", *DATA]


def flags(name):
    axes = ["--axes", GUESSED[name]] if name in GUESSED else []
    return [*DATA.get(name, []), *axes]


@pytest.fixture
def copy(tmp_path):
    return lambda name: shutil.copytree(STORED / name, tmp_path / name)


@pytest.mark.parametrize("name", FINISHED)
@pytest.mark.filterwarnings("ignore:.*trained on:dis_agents.OutsideTrainingWarning")
def test_a_run_scores_as_it_did(name, copy, tmp_path):
    out = tmp_path / "now.json"
    dis_env_command("evaluate", copy(name), "--episodes", 8, "--out", out, *flags(name))
    then, now = read_json(STORED / name / "result.json"), read_json(out)
    if name == "arrivals":  # the release's delay lacked the trace's rate, and its label was wrong
        rate = 5 * np.load(STORED / "packets.npy").mean()
        then |= {"se": then["se"] / rate, "fixed_se": then["fixed_se"] / rate}
        then["split"] = "all"
    for figure in ("se", "fixed_se", "fallback_rate"):
        assert now[figure] == pytest.approx(then[figure], abs=1e-4)
    assert now["split"] == then["split"]


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_run_is_returned_as_it_is(name, copy):
    folder = copy(name)
    result = (folder / "result.json").read_bytes()
    printed = dis_env_command("train", "--resume", "--out", folder, *flags(name))
    assert f"{abs(json.loads(result)['se']):.3f}" in printed
    assert (folder / "result.json").read_bytes() == result


@pytest.mark.parametrize("name", ["invariant", "rehearsal", "practical", "gains", "axes-four"])
def test_an_unfinished_run_ends_where_the_unbroken_one_did(name, copy):
    folder = copy(f"{name}-unfinished")
    dis_env_command("train", "--resume", "--out", folder, *flags(name))
    then, now = (read_csv(run / "learning_curve.csv") for run in (STORED / name, folder))
    # A run that started again would not have taken the same time.
    assert [row["seconds"] for row in now[:2]] == [row["seconds"] for row in then[:2]]
    for column in ("steps", "se"):
        expected = [float(row[column]) for row in then]
        assert [float(row[column]) for row in now] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", GUESSED)
@pytest.mark.parametrize("command", [["evaluate"], ["train", "--resume", "--out"]])
def test_a_run_whose_axes_were_guessed_asks_for_them(name, command, copy, capsys):
    folder = copy(name)
    assert dis_agents.load(folder)(np.zeros((3, 4), np.float32)).shape == (3, 1)
    with pytest.raises(SystemExit):
        dis_env_command(*command, folder, *DATA[name])
    assert "axes" in capsys.readouterr().err


def test_a_module_of_the_users_own_scores_as_it_did():
    then = read_json(STORED / "module" / "result.json")
    policy = dis_agents.load(STORED / "module", module=small_module)
    score = dis_env.evaluate(policy, then["env_id"], 8, horizon=5)
    assert score.se == pytest.approx(then["se"], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "algo", "settings"),
    [
        ("invariant", "PPO", {"observation": "csi"}),
        ("practical", "SAC", {"cells": 3, "observation": "local"}),
    ],
)
def test_sb3_loads_a_model_that_scores_as_it_did(name, algo, settings):
    import stable_baselines3

    then = read_json(STORED / name / "result.json")
    model = getattr(stable_baselines3, algo).load(STORED / name / "model.zip")
    score = dis_env.evaluate(model, then["env_id"], 8, horizon=5, oracle=False, **settings)
    assert score.se == pytest.approx(then["se"], abs=1e-4)


def test_a_benchmark_keeps_its_runs_and_their_figures(copy):
    folder = copy("benchmark")
    runs = {file: file.read_bytes() for file in (folder / "runs").iterdir()}
    dis_agents.add_to_benchmark(folder, "new", lambda seen: -seen[:, :3], "DIS/PowerControl-v0")
    assert {file: file.read_bytes() for file in runs} == runs
    assert_same_means(folder, STORED / "benchmark")


@pytest.mark.parametrize("name", SPECS)
def test_a_spec_generates_what_it_did(name):
    env = gym.make(EnvSpec.from_json(SPECS[name]["spec"]))
    # The hexagons' later entries held tied neighbours in the order of the release's rounding.
    kept = slice(7 if name == "HexPowerControl local" else None)
    assert play(env, 97)[kept] == pytest.approx(SPECS[name]["played"][kept], rel=1e-5, abs=1e-6)
