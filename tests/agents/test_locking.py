"""A folder has one writer at a time."""

import subprocess
import sys

import pytest

import dis_agents
from dis_env import InputError

HOLDER = """
import sys, filelock
with filelock.FileLock(sys.argv[1]):
    print("held", flush=True)
    sys.stdin.read()
"""


def train(folder, **more):
    few = {"n_envs": 4, "n_steps": 2, "validation_episodes": 2}
    return dis_agents.train(
        algo="gradient", steps=16, out=folder, hyperparameters=few, horizon=2, test=False, **more
    )


def test_a_live_process_holds_a_folder_and_a_kill_releases_it(tmp_path, refusal):
    command = [sys.executable, "-c", HOLDER, tmp_path / ".lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"held"
        assert "in use" in refusal("train", "--out", tmp_path)
        assert "in use" in refusal(
            "benchmark", "--out", tmp_path, "--env-ids", "DIS/SingleStream-v0"
        )
        holder.kill()
    assert train(tmp_path).folder == tmp_path


@pytest.mark.parametrize("flag", ["overwrite", "resume"])
def test_a_live_run_keeps_its_folder_and_an_error_releases_it(flag, tmp_path):
    def contents():
        return {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}

    def second_run(point):
        before = contents()
        with pytest.raises(InputError, match="in use"):
            train(tmp_path, **{flag: True})
        assert contents() == before
        raise KeyboardInterrupt

    for resume in (False, True):
        with pytest.raises(KeyboardInterrupt):
            train(tmp_path, callback=second_run, resume=resume)
    assert train(tmp_path, resume=True).learning_curve[-1]["steps"] == 16
