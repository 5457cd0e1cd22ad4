"""The commands in the released README and docs. See tests/released/README.md."""

import shutil
import tomllib
from pathlib import Path

import pytest

from released import replay

# A tuned or retrained agent moves these figures. All others depend on the seed alone.
OF_THE_AGENT = ("agent", "The best fixed ρ", "Gain over", "JointPower")
WRITES = {
    "42289b9/programs/benchmark-2.sh": [
        "benchmark/report.html",
        "benchmark/runs/JointPower-v0-ppo-seed2.npz",
    ],
    "42289b9/programs/channels-4.sh": ["results.csv"],
    "42289b9/programs/paper-1.sh": [
        "figures/fig5.png",
        "figures/fig12.csv",
        "figures/deployment-map.pdf",
    ],
    "42289b9/programs/readme-2.sh": ["runs/DelayedCSI-v0-sac-seed0/result.json"],
    "42289b9/programs/training-1.sh": ["runs/mine/model.zip", "runs/mine/policy.npz", "score.json"],
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(printed, label=""):
    return [replay.numbers(line) for line in printed.splitlines() if line.startswith(label)]


@pytest.mark.parametrize("name", replay.SHELL)
def test_it_prints_the_same_figures(name):
    now, then = replay.run_shell(name), replay.printed_by_the_release(name)
    for line in then.splitlines():
        if not line.startswith(OF_THE_AGENT) and (figures := replay.numbers(line)):
            label = line[: line.index("  ", 2)] if "  " in line[2:] else ""
            # Intervals of few episodes have been widened, and the HetNets' search is stronger,
            # which moves each regret and gap a little.
            count = 1 if "hetnet" in name else 3 if " to " in line else len(figures)
            room = 0.005 * figures[0] if label == "best known" else 1.5e-3
            found = [row[:count] for row in rows(now, label)]
            assert pytest.approx(figures[:count], abs=room) in found, line
    assert len(rows(now, "agent")) == len(rows(then, "agent"))
    if "pretrained" in (replay.FROZEN / name).read_text("utf-8"):
        gap_closed, released = (rows(printed, "agent")[0][2] for printed in (now, then))
        assert gap_closed > released - 0.005
    for file in WRITES.get(name, []):
        assert Path(file).stat().st_size


def test_the_config_file_trains():
    replay.write_channel_files()
    shutil.copy(replay.FROZEN / "42289b9/programs/training-2.toml", "config.toml")
    shortened = replay.SHORTENED["train"].split()
    replay.dis_env_command("train", "--config", "config.toml", "--out", "run", *shortened)
    config = tomllib.loads(Path("run/config.toml").read_text("utf-8"))
    assert (config["env_id"], config["inr_db"]) == ("DIS/JointPower-v0", [0, 10])
    assert Path(config["channels"]).samefile("office.mat")
    assert config["hyperparameters"]["learning_rate"] == 1e-3
    assert Path("run/result.json").exists()
