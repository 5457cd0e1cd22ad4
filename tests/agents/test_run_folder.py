"""Run folders: failed writes, progress, and runs that start from another."""

import csv
import re
import shutil
import signal
import tomllib
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import dis_agents
from dis_agents.cli import main
from dis_env import evaluate

TINY = "--steps 64 --episodes 2 --horizon 4 --hyperparameters n_envs=8 batch_size=16"
TINY = [*TINY.split(), "validation_episodes=2"]


def interrupt(point):
    raise KeyboardInterrupt


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@contextmanager
def files_of_at_most(size):
    """Writes then fail in the operating system, part of the way through, as on a full disk."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(("algo", "more"), [("ppo", {}), ("sac", {"learning_starts": 0})])
def test_a_failed_write_names_its_file_and_loses_nothing(algo, more, tmp_path, cli, refusal):
    def train(name, **options):
        few = {"n_envs": 8, "batch_size": 16, "validation_episodes": 2} | more
        options |= {"episodes": 2, "horizon": 4, "hyperparameters": few, "checkpoints": 2}
        return dis_agents.train(algo=algo, steps=64, out=tmp_path / name, **options).folder

    with pytest.raises(KeyboardInterrupt):
        train("broken", callback=interrupt)
    broken = tmp_path / "broken"
    checkpoint = (broken / "checkpoint.pt").read_bytes()
    with files_of_at_most(5000):
        line = refusal("train", "--resume", "--out", broken, "--quiet")
    assert f"could not write: '{broken / 'checkpoint.pt'}'" in line and "--resume" in line
    assert (broken / "checkpoint.pt").read_bytes() == checkpoint
    assert not list(broken.glob(".*.partial"))
    cli("train", "--resume", "--out", broken)
    assert (broken / "policy.npz").read_bytes() == (train("whole") / "policy.npz").read_bytes()


def test_a_failed_overwrite_keeps_the_old_run(run_folder, tmp_path, refusal):
    folder = shutil.copytree(run_folder, tmp_path / "run")
    before = contents(folder)
    with files_of_at_most(100):
        line = refusal("train", "--out", folder, "--overwrite", *TINY)
    assert "config.toml" in line and contents(folder) == before


def test_tensorboard_reads_the_events(run_folder):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    events = EventAccumulator(str(run_folder / "tensorboard")).Reload()
    with (run_folder / "learning_curve.csv").open() as file:
        curve = {int(row["steps"]): float(row["se"]) for row in csv.DictReader(file)}
    assert {e.step: e.value for e in events.Scalars("validation/se")} == pytest.approx(curve)
    assert events.Scalars("train/learning_rate")


def test_progress_in_a_log_is_a_line_a_checkpoint_and_quiet_is_none(tmp_path, capsys):
    main(["train", "--out", str(tmp_path / "a"), *TINY])
    line = r"(PPO: (32|64) of 64 steps, validation: gap closed [^\r\n]*\n){2}"
    assert re.fullmatch(line, capsys.readouterr().err)
    main(["train", "--out", str(tmp_path / "b"), "--quiet", *TINY])
    out, err = capsys.readouterr()
    assert "gap closed" in out and not err


@pytest.mark.parametrize("algo", ["ppo", "sac"])
@pytest.mark.parametrize("env_id", ["DIS/MultiStream-v0", "DIS/PowerBudget-v0"])
def test_fine_tuning_starts_as_the_shipped_agent_acts(env_id, algo):
    few = {"n_envs": 8, "batch_size": 8, "validation_episodes": 4}
    options = {"inr_db": 15, "horizon": 4, "hyperparameters": few, "test": False}
    run = dis_agents.train(
        env_id,
        algo,
        10**4,
        init_from="pretrained",
        checkpoints=400,
        callback=lambda _: True,
        **options,
    )
    with warnings.catch_warnings(action="ignore", category=dis_agents.OutsideTrainingWarning):
        shipped = evaluate(
            dis_agents.pretrained(env_id, algo), env_id, 4, inr_db=15, horizon=4, split="validation"
        )
    assert run.learning_curve[0]["se"] == pytest.approx(shipped.se, abs=1e-4)


def test_a_new_critic_standardises_as_the_agent_does_whatever_the_new_power(monkeypatch):
    def stop(model, *_, **__):
        raise KeyboardInterrupt(model.policy)

    def values_at(inr_db):
        with pytest.raises(KeyboardInterrupt) as stopped:
            dis_agents.train("DIS/PowerBudget-v0", init_from="pretrained", inr_db=inr_db, horizon=4)
        (policy,) = stopped.value.args
        observations = np.random.default_rng(0).random((8, *policy.observation_space.shape))
        return policy.predict_values(torch.tensor(observations).float()).detach().numpy()

    monkeypatch.setattr(PPO, "learn", stop)
    low, high = values_at(0), values_at(30)
    assert np.ptp(low) > 1e-3
    np.testing.assert_allclose(high, low, atol=1e-6)


def test_an_extended_run_inherits_learns_and_resumes_without_its_source(
    run_folder, tmp_path, cli, monkeypatch
):
    source = shutil.copytree(run_folder, tmp_path / "source")
    broken, whole = tmp_path / "broken", tmp_path / "whole"
    monkeypatch.chdir(tmp_path)
    flags = ["--init-from", "source", "--steps", 640, "--episodes", 2]
    cli("train", *flags, "--out", whole)
    config = tomllib.loads((whole / "config.toml").read_text())
    assert config["init_from"] == str(source) and config["horizon"] == 10
    hyper = {"n_envs": 16, "learning_rate": 6e-4, "log_std_init": -2}
    assert hyper.items() <= config["hyperparameters"].items()
    with (whole / "learning_curve.csv").open() as file:
        se = [float(row["se"]) for row in csv.DictReader(file)]
    initial = evaluate(dis_agents.load(source), episodes=4, horizon=10, split="validation").se
    assert se[0] == se[1] == pytest.approx(initial) and max(se) > se[0]  # the critic goes first

    with pytest.raises(KeyboardInterrupt):
        dis_agents.train(init_from="source", steps=640, episodes=2, out=broken, callback=interrupt)
    shutil.rmtree(source)
    cli("train", "--resume", *flags, "--out", broken)
    assert (broken / "policy.npz").read_bytes() == (whole / "policy.npz").read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--algo sac", "trained by ppo, not sac"),
        ("--streams 1", "streams=2, not 1"),
        ("--env-id DIS/JointPower-v0", "the task of DIS/MultiStream-v0"),
        ("--hyperparameters actor_layers=8,8", "actor_layers=[32, 32], not [8, 8]"),
        ("--hyperparameters share_weights=false", "share_weights=true, not false"),
    ],
)
def test_an_agent_that_does_not_fit_is_refused(flags, message, run_folder, tmp_path, refusal):
    out = tmp_path / "new"
    assert message in refusal(
        "train", "--steps", 64, "--init-from", run_folder, "--out", out, *flags.split()
    )
    assert not out.exists()


def test_init_from_is_never_ignored_and_never_costs_its_source(run_folder, tmp_path, refusal):
    folder = shutil.copytree(run_folder, tmp_path / "run")
    before, train = contents(folder), ["train", "--out", folder, "--init-from"]
    assert "run to start from" in refusal(*train, folder, "--overwrite")
    assert "does not exist" in refusal(*train, tmp_path / "missing", "--overwrite")
    assert "init_from=None, not pretrained" in refusal(*train, "pretrained", "--resume")
    assert contents(folder) == before
