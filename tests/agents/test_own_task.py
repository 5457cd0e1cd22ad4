"""A task in a user's own file, through the commands and the benchmark."""

import csv
import json
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.figure import Figure

import dis_agents
from dis_agents.cli import main
from dis_env import evaluate
from dis_env.tasks import TASKS
from support import sign_only

pytestmark = pytest.mark.draws
FAIR, WIDE = "Mine/Fair-v0", "Mine/Wide-v0"
TINY = "--steps 64 --episodes 4 --horizon 3 --quiet --hyperparameters n_envs=8 batch_size=16"
TINY = [*TINY.split(), "validation_episodes=2"]


def forget():
    """As a new process would be."""
    sys.modules.pop("my_task", None)
    for env_id in (FAIR, WIDE):
        for table in (TASKS, gym.registry):
            table.pop(env_id, None)


@pytest.fixture(autouse=True)
def _beside_the_file(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).with_name("own_task.py.txt"), tmp_path / "my_task.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", sign_only)
    yield
    forget()


def test_a_run_without_an_oracle_is_trained_reopened_and_extended(cli, refusal):
    table = cli("train", "--tax", 50, "--env-id", f"my_task:{FAIR}", "--out", "run", *TINY)
    result = json.loads(Path("run/result.json").read_text())
    agent, fixed = (
        evaluate(policy, FAIR, 4, horizon=3, tax=50).se
        for policy in (dis_agents.load("run"), "fixed")
    )
    assert result["se"] == agent < -40 and result["gain_over_fixed"] == pytest.approx(agent - fixed)
    assert f"{agent - fixed:.3f}" in table and "–" not in table and "nan" not in table

    forget()
    assert dis_agents.load("run").env_id == FAIR and "my_task" not in sys.modules
    with pytest.warns(dis_agents.OutsideTrainingWarning, match="tax is 0"):
        evaluate(dis_agents.load("run"), cli("evaluate", "run", "--episodes", 2).split(":")[0], 2)
    forget()
    assert f"{agent:.3f}" in cli("evaluate", "--tax", 50, "run", "--episodes", 4)
    forget()
    Path("run/result.json").unlink()
    assert cli("train", "--resume", "--out", "run", "--tax", 50) == table
    forget()
    assert FAIR in cli("train", "--init-from", "run", "--tax", 1, "--out", "more", *TINY)
    forget()
    Path("a.toml").write_text(f'env_id = "my_task:{FAIR}"\ntax = 50\nhorizon = 3\nepisodes = 4')
    assert f"{fixed:.3f}" in cli("evaluate", "fixed", "--config", "a.toml")
    assert "No ppo agent is shipped" in refusal("evaluate", "pretrained", "--env-id", FAIR)

    forget()
    Path("my_task.py").rename("renamed.py")
    assert "Cannot import my_task" in refusal("evaluate", "run", "--tax", 1)
    again = ["--env-id", f"renamed:{FAIR}"]
    assert f"{agent:.3f}" in cli("evaluate", "run", *again, "--episodes", 4)
    assert cli("train", "--resume", "--out", "run", *again) == table
    del sys.modules["renamed"]


def test_the_benchmark_runs_it_on_workers_and_reports_it(cli):
    ids = [f"my_task:{FAIR}", f"my_task:{WIDE}"]
    shown = cli("benchmark", "--env-ids", *ids, "--algos", "ppo", "--seeds", 1, "--jobs", 1, *TINY)
    gaps, gains = shown.split("Gain over the best fixed ρ")
    policy = dis_agents.load("benchmark/runs/Mine-Fair-v0-ppo-seed0.npz")
    agent, fixed, ois = (evaluate(one, FAIR, 4, horizon=3).se for one in (policy, "fixed", "ois"))
    assert "Mine-Wide" in gaps and "Mine-Fair" not in gaps and f"{agent - fixed:.3f}" in gains

    page = dis_agents.add_to_benchmark("benchmark", "ones", lambda x: np.ones((len(x), 2)), FAIR)
    forget()
    assert FAIR in page.read_text("utf-8") and f"{ois - fixed:.3f}" in page.read_text("utf-8")
    with Path("benchmark/summary.csv").open(encoding="utf-8") as file:
        rows = {row["policy"]: row for row in csv.DictReader(file) if row["env_id"] == FAIR}
    assert float(rows["ones"]["se"]) == pytest.approx(ois) and not rows["PPO"]["gap_closed"]
    assert list(np.load("benchmark/scores.npz")["env_ids"]) == [WIDE]


def test_a_failed_run_is_reported_and_loses_no_other(capsys):
    in_numpy = Path("my_task.py").read_text().replace("namespace(outcome.sinr)", "numpy")
    Path("my_task.py").write_text("import numpy\n" + in_numpy)
    line = f"benchmark --env-ids my_task:{FAIR} --algos gradient ppo --seeds 1 --jobs 1"
    with pytest.raises(SystemExit, match="1"):
        main([*line.split(), *TINY])
    assert "Mine-Fair-v0-gradient-seed0 failed" in capsys.readouterr().err
    assert [file.stem for file in Path("benchmark").glob("runs/*.json")] == [
        "Mine-Fair-v0-ppo-seed0"
    ]
