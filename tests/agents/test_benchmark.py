import csv
import json
import os
import re
import shutil
from functools import partial
from unittest import mock

import numpy as np
import pytest

import dis_agents
import dis_env
from dis_agents._utils.locking import locked
from dis_agents.benchmark import runner
from dis_agents.benchmark.store import Store
from dis_agents.benchmark.summary import interquartile_mean, over_seeds
from dis_agents.benchmark.workers import on_processes
from dis_agents.cli import main
from dis_agents.runs.config import RunConfig
from dis_env import InputError, evaluate

ID = "DIS/DelayedCSI-v0"
FLAGS = ["--env-ids", ID, "--algos", "ppo", "--seeds", "2", "--jobs", "1"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory, small):
    folder = tmp_path_factory.mktemp("benchmark")

    def in_this_process(jobs, workers):  # test_own_task.py starts real workers
        return ((name, job()) for name, job in jobs.items())

    with mock.patch("dis_agents.benchmark.workers.on_processes", in_this_process):
        main(["benchmark", "--out", str(folder), *FLAGS, *small])
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_report_holds_what_the_stored_policies_earn(finished):
    policies = map(dis_agents.load, sorted(finished.glob("runs/*.npz")))
    gaps = [evaluate(policy, ID, 8, horizon=10).gap_closed for policy in policies]
    with np.load(finished / "scores.npz") as scores:
        np.testing.assert_allclose(scores["ppo"], np.array(gaps)[:, None])
    table = {row["policy"]: row for row in rows(finished / "summary.csv")}
    assert float(table["PPO"]["gap_closed"]) == pytest.approx(np.mean(gaps))
    assert {"genie", "oracle (Bayes)", "paper's method", "best fixed ρ", "OIS", "MF"} < set(table)
    page = (finished / "report.html").read_text("utf-8")
    assert f"{np.mean(gaps):.3f}" in page and not re.search(r'(src|href)="(?!data:)', page)


def test_finished_runs_are_skipped(folder, cli, small):
    before = {path: path.stat().st_mtime_ns for path in folder.glob("runs/*")}
    assert "2 of 2 runs are finished" in cli("benchmark", "--out", folder, *FLAGS, *small)
    assert before == {path: path.stat().st_mtime_ns for path in folder.glob("runs/*")}


def test_runs_with_other_settings_are_kept_aside_and_redone(folder):
    stored = Store(folder).runs()[0]
    values = {key: stored[key] for key in ("env_id", "episodes", "hyperparameters")}
    config = RunConfig.from_mapping(values | stored["settings"] | {"steps": 6400})

    def failing(jobs):
        return ((name, OSError("no room")) for name in jobs)

    assert list(runner.run_benchmark([config], Store(folder), failing)) == [config.name]
    assert len(list(folder.glob("superseded/*"))) == 4 and not Store(folder).runs()


def test_a_job_that_fails_or_dies_loses_no_other():
    jobs = {"raises": partial(int, "x"), "dies": partial(os._exit, 1), "works": partial(int, "7")}
    outcomes = dict(on_processes(jobs, 1))
    assert isinstance(outcomes["raises"], ValueError) and isinstance(outcomes["dies"], Exception)
    assert outcomes["works"] == 7


def test_a_users_policy_joins_the_report_and_its_name_stays_text(folder):
    name = "=<b>$\\x$ 我的</b>/../a"
    page = dis_agents.add_to_benchmark(folder, name, lambda seen: np.ones((len(seen), 1)), ID)
    assert "=&lt;b&gt;$\\x$ 我的" in (text := page.read_text("utf-8")) and name not in text
    table = {row["policy"]: row["se"] for row in rows(folder / "summary.csv")}
    assert table[f"'{name}"] == table["OIS"]
    assert len([json.loads(path.read_text()) for path in folder.glob("runs/*.json")]) == 3
    with pytest.raises(InputError, match="my PPO"):
        dis_agents.add_to_benchmark(folder, "PPO", "ois", ID)


def test_the_statistics_by_hand():
    assert over_seeds([1, 2, 3]) == pytest.approx((2, 2 - 2.484138, 2 + 2.484138))
    mean, low, high = interquartile_mean(np.array([[-50, 1, 3, 5], [0, 2, 4, 90]]))
    assert mean == 2.5 and (low, high) == (2, 3)


def test_a_folder_in_use_is_refused(folder, refusal, small):
    with locked(folder):
        assert "in use" in refusal("benchmark", "--out", folder, *FLAGS, *small)


def test_a_new_folder_takes_settings_and_then_keeps_them(tmp_path):
    policy, settings = dis_agents.pretrained(), {"episodes": 4, "horizon": 3, "inr_db": 5}
    for name, asked in ("a", settings), ("b", {"inr_db": 5.0}), ("c", {}):
        dis_agents.add_to_benchmark(tmp_path, name, policy, policy.env_id, **asked)
    wanted = dis_env.evaluate(policy, policy.env_id, **settings).se
    assert [run["score"]["se"] for run in Store(tmp_path).runs()] == [wanted] * 3
    with pytest.raises(dis_env.InputError, match="drop inr_db, or use a new folder"):
        dis_agents.add_to_benchmark(tmp_path, "d", policy, policy.env_id, inr_db=6)
