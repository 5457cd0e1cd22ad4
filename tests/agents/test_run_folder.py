"""Run folders: their lock, failed writes, and runs that start from another."""

import csv
import errno
import re
import shutil
import signal
import tomllib
from contextlib import contextmanager

import numpy as np
import pytest
import torch

import dis_agents
from dis_agents._utils.locking import locked
from dis_agents.cli import main
from dis_agents.runs import loop, plots
from dis_agents.runs.config import RunConfig
from dis_agents.runs.fine_tuning import new_config
from dis_agents.trainers import new_trainer
from dis_env import InputError, evaluate
from dis_env._utils import output

TINY = "--steps 64 --episodes 2 --horizon 4 --hyperparameters n_envs=8 batch_size=16"
TINY = [*TINY.split(), "validation_episodes=2"]


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    for name in ("plot_learning_curve", "plot_rho", "plot_se_against_inr"):
        monkeypatch.setattr(plots, name, lambda *_: None)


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


@pytest.mark.parametrize("flag", ["--overwrite", "--resume"])
def test_a_live_run_keeps_its_folder(flag, tmp_path, cli, refusal, monkeypatch):
    def second_run(*arguments):
        before = contents(tmp_path)
        assert "in use" in refusal("train", "--out", tmp_path, flag, "--quiet")
        assert contents(tmp_path) == before
        raise KeyboardInterrupt

    monkeypatch.setattr(loop, "learn", lambda *_, **__: second_run())
    for again in ([], ["--resume"]):
        with pytest.raises(SystemExit, match="130"):
            cli("train", "--out", tmp_path, *TINY, *again)
    with locked(tmp_path):
        pass


@pytest.mark.parametrize(
    ("algo", "name"),
    [("sac", "checkpoint.pt"), ("ppo", "checkpoint.pt"), ("sac", "model.zip")],
)
def test_a_failed_write_names_its_file_and_loses_nothing(
    algo, name, tmp_path, cli, refusal, monkeypatch
):
    flags = ["--algo", algo, "--steps", 64 if algo == "ppo" else 16, *TINY[2:]]
    flags += ["learning_starts=0"] * (algo == "sac") + ["--quiet"]
    broken, whole, atomic = tmp_path / "broken", tmp_path / "whole", output.atomic

    @contextmanager
    def full_disk(path):
        full = path.name == name and (broken / "checkpoint.pt").exists()
        with files_of_at_most(5000 if full else 2**30), atomic(path) as file:
            yield file

    with monkeypatch.context() as patch:
        patch.setattr(output, "atomic", full_disk)
        line = refusal("train", "--out", broken, *flags)
    assert f"could not write: '{broken / name}'" in line and "--resume" in line
    assert (broken / "checkpoint.pt").exists() and not list(broken.glob(".*.partial"))
    cli("train", "--resume", "--out", broken)
    cli("train", "--out", whole, *flags)
    assert (broken / "policy.npz").read_bytes() == (whole / "policy.npz").read_bytes()


def test_a_failed_overwrite_keeps_the_old_run(run_folder, tmp_path, refusal):
    folder = shutil.copytree(run_folder, tmp_path / "run")
    before = contents(folder)
    with files_of_at_most(100):
        line = refusal("train", "--out", folder, "--overwrite", *TINY)
    assert "config.toml" in line and contents(folder) == before


def test_tensorboard_reads_the_events_and_a_failed_one_is_named(run_folder, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    from dis_agents.runs.events import EventFile

    events = EventAccumulator(str(run_folder / "tensorboard")).Reload()
    with (run_folder / "learning_curve.csv").open() as file:
        curve = {int(row["steps"]): float(row["se"]) for row in csv.DictReader(file)}
    assert {e.step: e.value for e in events.Scalars("validation/se")} == pytest.approx(curve)
    assert events.Scalars("train/learning_rate")
    with pytest.raises(OSError, match="events.out") as error, files_of_at_most(10):  # noqa: RUF043
        EventFile(tmp_path)
    assert error.value.errno == errno.EFBIG


def test_progress_in_a_log_is_a_line_and_quiet_is_none(tmp_path, capsys):
    main(["train", "--out", str(tmp_path / "a"), *TINY])
    line = r"PPO: 100%, 64 of 64 steps \S+, validation: gap closed [^\r\n]*\n"
    assert re.fullmatch(line, capsys.readouterr().err)
    main(["train", "--out", str(tmp_path / "b"), "--quiet", *TINY])
    out, err = capsys.readouterr()
    assert "gap closed" in out and not err


@pytest.mark.parametrize("algo", ["ppo", "sac"])
@pytest.mark.parametrize("env_id", ["DIS/MultiStream-v0", "DIS/PowerBudget-v0"])
def test_fine_tuning_starts_as_the_shipped_agent_acts(env_id, algo):
    values = {"env_id": env_id, "algo": algo, "init_from": "pretrained", "inr_db": 30, "horizon": 4}
    learner = new_trainer(new_config(values | {"hyperparameters": {"n_envs": 8, "batch_size": 8}}))
    observations = learner.env.reset()
    actions, _ = learner.model.predict(observations, deterministic=True)
    expected = dis_agents.pretrained(env_id, algo)(observations)
    np.testing.assert_allclose(actions, expected, atol=1e-4)


def test_a_new_critic_standardises_as_the_agent_does_whatever_the_new_power():
    def values_at(inr_db):
        run = {"env_id": "DIS/PowerBudget-v0", "init_from": "pretrained", "inr_db": inr_db}
        policy = new_trainer(new_config(run | {"horizon": 4})).model.policy
        observations = np.random.default_rng(0).random((8, *policy.observation_space.shape))
        return policy.predict_values(torch.tensor(observations).float()).detach().numpy()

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

    def save_and_stop(*arguments, save=loop._save):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(loop, "_save", save_and_stop)
        cli("train", "--config", whole / "config.toml", "--out", broken)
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
    before, train = contents(folder), ["train", "--steps", 64, "--out", folder, "--init-from"]
    assert "run to start from" in refusal(*train, folder, "--overwrite")
    assert "does not exist" in refusal(*train, tmp_path / "missing", "--overwrite")
    assert "started untrained" in refusal(*train, "pretrained", "--resume")
    assert contents(folder) == before
    with pytest.raises(InputError, match="Only `dis-env train`"):
        RunConfig.from_mapping({"init_from": "pretrained"})
