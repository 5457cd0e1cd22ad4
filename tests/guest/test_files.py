"""Commands leave the user's files and scripts alone, and finish whatever becomes of their
output."""

import json
import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import dis_agents
import dis_env
from dis_agents.cli import main
from support import gaussian

pytestmark = pytest.mark.draws
DIS_ENV = str(Path(sys.executable).with_name("dis-env"))
ID = "DIS/SingleStream-v0"
SHORT = "--horizon 3 --episodes 5"
TINY = f"{SHORT} --steps 64 --hyperparameters n_envs=8 batch_size=16 validation_episodes=5"
LINES = {
    "train": (f"--env-id {ID} --out out {TINY}", ["result.json"]),
    "evaluate": (f"paper {SHORT} --out out/result.json", ["result.json"]),
    "sweep": (
        f"paper {SHORT} --over inr_db=0,5 --out out",
        ["sweep.csv", "sweep.tex", "sweep.pdf"],
    ),
    "export": ("pretrained --out out/agent.mat", ["agent.mat", "agent.m"]),
    "benchmark": (
        f"--env-ids {ID} --algos gradient --seeds 1 --jobs 1 --out out {TINY} n_steps=3",
        ["users.csv", "summary.csv", "report.html", "scores.npz"],
    ),
    "figures": ("--only 7 --blocks 500 --out out", ["fig7.csv", "fig7.png"]),
    "solve": ("h.npy --out out/solved.csv", ["solved.csv"]),
    "inspect": ("h.npy", []),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", gaussian(np.random.default_rng(0), 200, 2, 2))


@pytest.mark.parametrize("command", LINES)
def test_a_command_replaces_no_foreign_file_and_runs_no_script(command, capsys):
    line, outputs = LINES[command]
    Path("out").mkdir()
    for name in outputs:
        (foreign := Path("out", name)).write_text("mine")
        with pytest.raises(SystemExit, match="2"):
            main([command, *line.split()])
        assert foreign.read_text() == "mine" and "--out" in capsys.readouterr().err
        foreign.unlink()
    for script in ("coverage", "signal", "cupy"):
        Path(f"{script}.py").write_text("open('ran', 'w')")
    for name in ("gym", "tensorflow", "triton"):
        Path(name).mkdir()
    subprocess.run([DIS_ENV, command, *line.split()], check=True, capture_output=True)
    assert not Path("ran").exists()
    if command not in ("train", "sweep"):  # its own files it may replace
        main([command, *line.split()])


def test_a_runs_result_is_replaced_only_when_told(tmp_path):
    main(["train", *LINES["train"][0].split()])
    line, stored = (
        f"evaluate out {SHORT} --out out/result.json",
        Path("out/result.json").read_text(),
    )
    with pytest.raises(SystemExit):
        main(line.split())
    assert Path("out/result.json").read_text() == stored
    main([*line.split(), "--overwrite"])
    assert Path("out/result.json").read_text() != stored


def test_a_tilde_is_the_home_and_a_link_is_written_through(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (link := tmp_path / "home/link.json").parent.mkdir()
    link.symlink_to(tmp_path / "target.json")
    main(f"evaluate mf {SHORT} --out=~/link.json".split())
    assert link.is_symlink() and Path("target.json").exists() and not Path("~").exists()


def test_a_named_module_may_import_its_neighbours_and_its_libraries_may_not():
    Path("my_helper.py").write_text("from dis_env.tasks import EqualPower")
    Path("coverage.py").write_text("open('ran', 'w')")
    code = (
        "import dis_env, my_helper, numba\ndis_env.register('Mine/Near-v0', my_helper.EqualPower)"
    )
    Path("my_near.py").write_text(code)
    line = f"evaluate mf --env-id my_near:Mine/Near-v0 {SHORT}"
    assert b"Mine/Near-v0" in subprocess.check_output([DIS_ENV, *line.split()])
    assert not Path("ran").exists()


def test_a_run_ends_though_nobody_reads_its_output():
    line = f"{DIS_ENV} train {LINES['train'][0]} --channels h.npy 2>&1 | true"
    subprocess.run(line, shell=True, check=True)
    assert Path("out/result.json").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_no_worker_outlives_a_terminated_benchmark():
    line = f"benchmark --env-ids {ID} --algos ppo --seeds 1 --jobs 1 --steps 1e10 --episodes 5"
    with subprocess.Popen([DIS_ENV, *line.split()], stdout=subprocess.DEVNULL) as parent:
        while not list(Path("benchmark").glob("baselines/*.json")) and parent.poll() is None:
            time.sleep(0.1)
        children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text().split()
        parent.terminate()

    def alive():
        states = (Path(f"/proc/{child}/stat") for child in children)
        return [int(s.parent.name) for s in states if s.exists() and ") Z" not in s.read_text()]

    for _ in range(300):
        time.sleep(0.1 * bool(alive()))
    for child in (left := alive()):
        os.kill(child, signal.SIGKILL)
    assert children and not left


def test_a_file_that_is_rewritten_in_training_changes_no_score():
    few = {"n_envs": 8, "validation_episodes": 5}
    options = {"hyperparameters": few, "episodes": 5, "horizon": 3, "channels": "h.npy"}
    clean = dis_agents.train(ID, "gradient", 64, **options)
    dis_agents.add_to_benchmark("b", "mine", clean.policy, ID, episodes=5, channels="h.npy")

    def rewrite(point):
        np.save("h.npy", gaussian(np.random.default_rng(1), 300, 2, 2))

    run = dis_agents.train(ID, "gradient", 64, out="run", callback=rewrite, **options)
    assert run.score == clean.score
    with pytest.raises(dis_env.InputError, match="has changed since"):
        dis_agents.add_to_benchmark("b", "other", clean.policy, ID)


def test_a_moved_file_keeps_its_axes_and_seen_channels_are_called_so(capsys):
    np.save("odd.npy", gaussian(np.random.default_rng(0), 2, 200, 2))
    line = f"train {LINES['train'][0]} --channels odd.npy --axes rx,block,tx --split all"
    main(line.split())
    assert "the agent trained on" in capsys.readouterr().out
    Path("odd.npy").rename("moved.npy")
    with warnings.catch_warnings(action="ignore"):
        main(["evaluate", "out", "--channels", "moved.npy", "--episodes", "5", "--out", "s.json"])
    then, now = (json.loads(Path(n).read_text()) for n in ("out/result.json", "s.json"))
    assert now["se"] == then["se"] and then["split"] == "seen in training"
