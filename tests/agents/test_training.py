import csv
import json
import shutil
import signal
import subprocess
import sys
import time
import tomllib

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
from matplotlib.figure import Figure

import dis_agents
from dis_env import ENV_IDS, evaluate
from support import ROOT

pytestmark = pytest.mark.draws


def weights(folder):
    with np.load(folder / "policy.npz") as arrays:
        return {name: arrays[name].tobytes() for name in arrays}


def curve(folder):
    with (folder / "learning_curve.csv").open() as file:
        return [(row["steps"], row["se"]) for row in csv.DictReader(file)]


def test_a_run_folder_is_complete(run_folder, cli):
    result = json.loads((run_folder / "result.json").read_text())
    config = tomllib.loads((run_folder / "config.toml").read_text())
    assert result["format_version"] == config["format_version"] == 1
    assert config["inr_db"] == [0, 20] and config["hyperparameters"]["n_envs"] == 16
    assert {"torch", "numpy", "stable_baselines3"} <= config["provenance"].keys()
    assert config["provenance"]["simd"]
    assert len(list(run_folder.glob("plots/*.png"))) == 4
    assert list(run_folder.glob("tensorboard/events*"))
    policy = dis_agents.load(run_folder)
    assert evaluate(policy, episodes=8, horizon=10).gap_closed == result["gap_closed"]
    validated = evaluate(policy, episodes=4, horizon=10, split="validation").se
    assert validated == pytest.approx(max(float(se) for _, se in curve(run_folder)))
    table = cli("evaluate", run_folder, "--episodes", 8)
    for text in ("agent", "oracle", "best fixed ρ", "OIS", "MF", f"{result['se']:.3f}"):
        assert text in table


def test_the_saved_config_repeats_the_run_and_another_seed_does_not(run_folder, tmp_path, cli):
    cli("train", "--config", run_folder / "config.toml", "--out", tmp_path / "same")
    assert weights(tmp_path / "same") == weights(run_folder)
    again = ["--config", run_folder / "config.toml", "--out", tmp_path / "same", "--seed", 1]
    cli("train", *again, "--overwrite")
    assert weights(tmp_path / "same") != weights(run_folder)


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_the_plain_arrays_act_as_the_saved_model_does(env_id, algo, tmp_path, monkeypatch):
    def randomise(model, *_, **__):  # so that every weight matters
        for parameter in model.policy.parameters():
            parameter.data.normal_(0, 0.1)

    algorithm = getattr(stable_baselines3, algo.upper())
    monkeypatch.setattr(algorithm, "train", randomise)
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    hyper = {"n_envs": 4, "validation_episodes": 2, "batch_size": 16, "checkpoints": 1}
    hyper |= {"learning_starts": 8} if algo == "sac" else {"n_steps": 4}
    dis_agents.train(env_id, algo, 48, out=tmp_path, horizon=4, hyperparameters=hyper, test=False)
    observations, _ = gym.make_vec(env_id, 4, horizon=4).reset(seed=0)
    expected, _ = algorithm.load(tmp_path / "model.zip").predict(observations, deterministic=True)
    np.testing.assert_allclose(dis_agents.load(tmp_path)(observations), expected, atol=1e-5)


def test_ppo_learns():
    few = {"n_envs": 64, "validation_episodes": 10}
    run = dis_agents.train(steps=60_000, power_ratio=(0.1, 1), hyperparameters=few, episodes=50)
    assert run.score.gap_closed > 0.7


@pytest.mark.parametrize(("algo", "stop"), [("ppo", signal.SIGINT), ("sac", signal.SIGKILL)])
def test_a_killed_run_resumes_to_the_same_result(algo, stop, tmp_path, cli, small):
    flags = ["--algo", algo, *small, *(["learning_starts=100"] if algo == "sac" else [])]
    broken, whole = tmp_path / "broken run", tmp_path / "whole"
    command = [sys.executable, ROOT / "train.py", "--out", broken, *flags]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not (broken / "learning_curve.csv").exists():
            assert process.poll() is None
            time.sleep(0.005)
        process.send_signal(stop)
        errors = process.communicate()[1]
    if stop == signal.SIGINT:
        assert "--resume" in errors and "Traceback" not in errors
    before = curve(broken)
    seconds = (broken / "learning_curve.csv").read_text().splitlines()[1]
    assert not (broken / "result.json").exists()
    cli("train", "--resume", "--out", broken)
    cli("train", "--out", whole, *flags)
    assert len(before) < len(curve(broken))
    assert seconds in (broken / "learning_curve.csv").read_text()  # it did not start again
    assert curve(broken) == curve(whole)
    assert weights(broken) == weights(whole)


def test_nothing_is_overwritten_unasked(run_folder, tmp_path, refusal):
    folder = shutil.copytree(run_folder, tmp_path / "run")
    assert "--overwrite" in refusal("train", "--out", folder)
    assert "seed=0, not 1" in refusal("train", "--out", folder, "--resume", "--seed", 1)
    assert "inr_db=[0.0, 20.0], not 5" in refusal(
        "train", "--out", folder, "--resume", "--inr-db", 5
    )
    assert "only one" in refusal("train", "--out", folder, "--resume", "--overwrite")
    assert "streams=3" in refusal("train", "--out", folder, "--overwrite", "--streams", 3)
    assert weights(folder) == weights(run_folder)
    assert "other files than a run's" in refusal("train", "--out", tmp_path, "--overwrite")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--env-id DIS/MultiStrem-v0", "Did you mean 'DIS/MultiStream-v0'"),
        ("--algo pop", "Allowed: ppo, sac"),
        ("--inr-db 20 -5", "reversed range (20, -5)"),
        ("--power-ratio 0", "power_ratio must be a number"),
        ("--inr-db nan", "not nan"),
        ("--steps 0", "steps must be a whole number"),
        ("--split test", "kept for scoring"),
        ("--hyperparameters learning_rat=1", "Did you mean 'learning_rate'"),
        ("--hyperparameters gamma=high", "gamma must be a number"),
        ("--hyperparameters gamma", "KEY=VALUE"),
        ("--resume", "no run to resume"),
    ],
)
def test_bad_flags(flags, message, tmp_path, refusal):
    assert message in refusal("train", "--out", tmp_path / "run", *flags.split())
    assert not (tmp_path / "run").exists()
