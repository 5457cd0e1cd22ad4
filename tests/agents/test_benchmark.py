import csv
import json
import os
import re
import shutil
from functools import partial

import numpy as np
import pytest

import dis_agents
import dis_env
from dis_agents.benchmark.workers import on_processes
from dis_agents.cli import main
from dis_env import InputError, evaluate
from dis_env.evaluation import student_estimate
from support import gaussian

ID = "DIS/DelayedCSI-v0"
FLAGS = ["--env-ids", ID, "--algos", "ppo", "--seeds", "2", "--jobs", "1"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory, small):
    folder = tmp_path_factory.mktemp("benchmark")
    main(["benchmark", "--out", str(folder), *FLAGS, *small])
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def records(folder):
    return [json.loads(file.read_text()) for file in sorted(folder.glob("runs/*.json"))]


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


def test_runs_with_other_settings_are_kept_aside_and_redone(folder, benchmark_here, small):
    benchmark_here("--out", folder, *FLAGS[:4], "--seeds", 1, "--steps", 640, *small[2:])
    assert len(list(folder.glob("superseded/*"))) == 4
    assert [run["steps"] for run in records(folder)] == [640]


def test_a_job_that_fails_or_dies_loses_no_other():
    jobs = {"raises": partial(int, "x"), "dies": partial(os._exit, 1), "works": partial(int, "7")}
    outcomes = dict(on_processes(jobs, 1))
    assert isinstance(outcomes["raises"], ValueError) and isinstance(outcomes["dies"], Exception)
    assert outcomes["works"] == 7


@pytest.mark.draws
def test_a_users_policy_joins_the_report_and_its_name_stays_text(folder):
    name = "=<b>$\\x$ 我的</b>/../a"
    page = dis_agents.add_to_benchmark(folder, name, lambda seen: np.ones((len(seen), 1)), ID)
    assert "=&lt;b&gt;$\\x$ 我的" in (text := page.read_text("utf-8")) and name not in text
    table = {row["policy"]: row["se"] for row in rows(folder / "summary.csv")}
    assert table[f"'{name}"] == table["OIS"]
    assert len(records(folder)) == 3
    with pytest.raises(InputError, match="my PPO"):
        dis_agents.add_to_benchmark(folder, "PPO", "ois", ID)


def test_the_statistics_by_hand():
    assert student_estimate([1, 2, 3]) == pytest.approx((2, 2 - 2.484138, 2 + 2.484138))


def test_a_new_folder_takes_settings_and_then_keeps_them(tmp_path):
    policy, settings = dis_agents.pretrained(), {"episodes": 4, "horizon": 3, "inr_db": 5}
    for name, asked in ("a", settings), ("b", {"inr_db": 5.0}), ("c", {}):
        dis_agents.add_to_benchmark(tmp_path, name, policy, policy.env_id, **asked)
    wanted = dis_env.evaluate(policy, policy.env_id, **settings).se
    assert [run["score"]["se"] for run in records(tmp_path)] == [wanted] * 3
    with pytest.raises(dis_env.InputError, match="drop inr_db, or use a new folder"):
        dis_agents.add_to_benchmark(tmp_path, "d", policy, policy.env_id, inr_db=6)
    with pytest.raises(dis_env.InputError, match="algo"):
        dis_agents.add_to_benchmark(tmp_path, "d", policy, policy.env_id, algo="sac")


@pytest.mark.parametrize(
    ("shape", "axes", "other"),
    [((60, 2, 2), None, "block,tx,rx"), ((2, 2, 60), "rx,tx,block", None)],
)
@pytest.mark.filterwarnings("ignore::dis_env.ChannelWarning")
def test_a_folder_that_stored_no_axes_goes_on(shape, axes, other, tmp_path):
    def add(name, **settings):
        dis_agents.add_to_benchmark(tmp_path / "b", name, lambda seen: seen[:, :1], ID, **settings)

    np.save(tmp_path / "h.npy", gaussian(np.random.default_rng(0), *shape))
    add("a", channels=tmp_path / "h.npy", axes=axes, episodes=4, horizon=2)
    for file in tmp_path.glob("b/*/*.json"):
        record = json.loads(file.read_text())
        del record["settings"]["axes"]
        file.write_text(json.dumps(record))
    with pytest.raises(InputError, match="axes"):
        add("b", axes=other)
    add("b", axes=axes or "block,rx,tx")
    assert len({run["score"]["se"] for run in records(tmp_path / "b")}) == 1


def test_another_action_is_another_training_on_the_same_test(folder, benchmark_here, small):
    flags = [*FLAGS[:4], "--seeds", 1, "--jobs", 1, "--action", "affordable", *small]
    benchmark_here("--out", folder, *flags)
    assert [run["settings"]["action"] for run in records(folder)] == ["affordable"]
    assert len(list(folder.glob("superseded/*"))) == 4  # two runs with their policies, no baselines
