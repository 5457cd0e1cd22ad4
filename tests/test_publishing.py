"""`make reach` and `make docs`: they show what was measured, and no more."""

import csv
import importlib
import re
import shutil

import gymnasium as gym
import pytest

import dis_agents
import dis_env
from dis_agents.benchmark import tables
from dis_agents.benchmark.store import Store
from dis_agents.benchmark.summary import Summary
from support import ROOT

ONE, TWO = "DIS/SingleStream-v0", "DIS/MultiStream-v0"


@pytest.fixture
def publish(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("publish")


@pytest.fixture
def uneven(tmp_path):
    """PPO has five seeds of one id and two of another. Gradient has one, of the first alone."""
    source, store = Store(ROOT / "benchmarks" / "results"), Store(tmp_path)
    (tmp_path / "baselines").mkdir()
    for env_id in (ONE, TWO):
        shutil.copy(source.baselines_file(env_id), store.baselines_file(env_id))
    for env_id, agent, seeds in ((ONE, "ppo", 5), (TWO, "ppo", 2), (ONE, "gradient", 1)):
        run = next(run for run in source.runs() if (run["env_id"], run["agent"]) == (env_id, agent))
        for seed in range(seeds):
            score = run["score"] | {"gap_closed": 0.5 + seed / 10}
            store.save_run(run | {"seed": seed, "score": score})
    return store


def test_a_row_counts_its_own_seeds_and_a_missing_agent_has_none(publish, uneven):
    table = publish.result_tables.link(publish.read_cases(uneven.path))
    assert [(row[1], row[3].split()[0], row[4]) for row in table[1:]] == [
        ("PPO", "0.700", "5"),
        ("Gradient", "0.500", "1"),
        ("PPO", "0.550", "2"),
    ]
    header, first, second, across = tables.headlines(Summary(uneven))["Gap closed"]
    assert header[-2:] == ["PPO", "Gradient"] and first[-1] == "0.500 [1 seed]"
    assert second[-1] == across[-1] == "" and across[-2].endswith("[2 seeds]")


def test_an_agent_that_holds_the_physics_is_not_called_model_free(publish):
    cases = publish.read_cases()
    rows = publish.result_tables.networks(cases)[1:]
    runs = [runs[0] for case in cases if "rival" in case.paper for runs in case.runs.values()]
    kinds = [(run["agent"], run["hyperparameters"]["architecture"]) for run in runs]
    assert ("ppo", "rehearsal") in kinds and ("ppo", "message-passing") in kinds
    for row, (algo, architecture) in zip(rows, kinds, strict=True):
        needs_model = algo == "gradient" or architecture == "rehearsal"
        needs_model |= (algo, architecture) == ("sac", "stretched")
        assert row[2].startswith("Model-free") != needs_model and architecture in row[2]


def test_the_pages_tell_the_bandits_and_the_places_of_the_entries(publish):
    _, *rows = publish.task_tables.index()
    with_memory = [re.match(r"\[(\w+)", row[0])[1] for row in rows if row[4] == "no"]
    assert with_memory == ["PowerBudget", "FairHetNet", "TrafficHetNet"]

    env = gym.make(TWO)
    observation, _ = env.reset(seed=0)
    places = {row[1]: row[0] for row in publish.task_tables.observation(TWO)}
    signals = observation[[int(place) for place in places["`L(signal)`"].split(", ")]]
    assert 100**signals == pytest.approx(env.unwrapped.link.snr(), rel=1e-4)


def test_the_records_figures_are_against_one_version_of_each_oracle(publish):
    for case in publish.read_cases():
        oracle, fixed = case.paper["oracle_se"], case.paper["fixed_se"]
        for score in (score for row in case.whole.rows() for score in row.scores):
            assert score["gap_closed"] == pytest.approx((score["se"] - fixed) / (oracle - fixed))


def test_only_a_policy_that_is_there_is_shipped(publish, uneven, tmp_path, monkeypatch):
    monkeypatch.setattr(publish.Case, "shipped", lambda case, algo: tmp_path / f"{algo}.npz")
    (tmp_path / "ppo.npz").write_text("kept")
    dis_agents.pretrained(ONE).save(uneven.run_file(ONE, "gradient", 0).with_suffix(".npz"))
    publish.ship_best(publish.read_cases(uneven.path))
    assert (tmp_path / "ppo.npz").read_text() == "kept"
    assert dis_agents.load(tmp_path / "gradient.npz").env_id == ONE


@pytest.mark.filterwarnings("ignore::dis_agents.OutsideTrainingWarning")
def test_reach_agrees_with_evaluate(publish, tmp_path):
    case = "SingleStream", {"inr_db": [10, 20]}, 50, {"horizon": 2}
    importlib.import_module("reach").draw("power", [case], tmp_path)
    row = next(csv.DictReader((tmp_path / "reach-power.csv").read_text("utf-8-sig").splitlines()))
    env_id = "DIS/SingleStream-v0"
    score = dis_env.evaluate(dis_agents.pretrained(env_id), env_id, 50, inr_db=10, horizon=2)
    assert float(row["gap_closed"]) == pytest.approx(score.gap_closed, abs=1e-4)
