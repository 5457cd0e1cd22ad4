"""Affordable actions in `check_task`, in a stored benchmark and on the paper's figures."""

import csv
import shutil

import pytest

import dis_agents
from dis_agents.cli import main
from dis_env import InputError, check_task, evaluate
from dis_env.tasks import EqualPower
from support import ROOT


def with_largest_rho(change):
    class Own(EqualPower):
        def largest_rho(self, block, decision, memory):
            return change(super().largest_rho(block, decision, memory))

    return Own


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rho: rho**0.5, "cannot afford"),
        (lambda rho: rho / 2, "can afford more"),
        (lambda rho: rho[:, 0], r"largest_rho must give the shape \(5, 1\)"),
        (lambda rho: 2 * rho, "from 0 to 1"),
    ],
)
def test_check_task_finds_a_wrong_largest_rho(change, message, register):
    with pytest.raises(InputError, match=message):
        check_task(register(with_largest_rho(change)), horizon=4, power_ratio=0.1)


def test_check_task_passes_a_right_largest_rho(register):
    assert check_task(register(with_largest_rho(lambda rho: rho)), horizon=4) is None


def test_an_affordable_agent_joins_a_stored_benchmark(tmp_path):
    stored = ROOT / "tests" / "released" / "332536c" / "stored" / "benchmark"
    folder, env_id = shutil.copytree(stored, tmp_path / "copy"), "DIS/PowerControl-v0"
    # A quarter of the power, in each kind's own coordinates.
    dis_agents.add_to_benchmark(folder, "old", lambda seen: 0 * seen[:, :3] - 0.5, env_id)
    dis_agents.add_to_benchmark(
        folder, "new", lambda seen: 0 * seen[:, :3], env_id, action="affordable"
    )
    with (folder / "runs.csv").open(encoding="utf-8") as file:
        runs = {row["policy"]: row for row in csv.DictReader(file)}
    assert float(runs["new"]["se"]) == pytest.approx(float(runs["old"]["se"]))
    assert (runs["new"]["action"], runs["gradient"]["action"]) == ("affordable", "physical")
    assert not (folder / "superseded").exists()


@pytest.mark.filterwarnings("ignore::dis_agents.OutsideTrainingWarning")
def test_an_affordable_agents_curve_is_of_what_it_earns(tmp_path):
    env_id, run = "DIS/SingleStream-v0", tmp_path / "run"
    small = "--steps 3200 --episodes 8 --horizon 10 --hyperparameters validation_episodes=4"
    main(f"train --env-id {env_id} --algo gradient --action affordable --out {run} {small}".split())
    main(f"figures --only 11 --agent {run} --blocks 4000 --out {tmp_path}".split())
    with (tmp_path / "fig11.csv").open(encoding="utf-8") as file:
        at = {row["curve"]: float(row["y"]) for row in csv.DictReader(file) if row["x"] == "10"}
    settings = {"action": "affordable", "inr_db": 10, "power_ratio": 1}
    earned = evaluate(dis_agents.load(run), env_id, 200, fallback="zf", **settings).se
    assert at["agent"] == pytest.approx(earned, abs=0.07)
