"""A benchmark's tables, from records small enough to work out by hand."""

import csv
import json
import math

import numpy as np
import pytest
from scipy import stats

import dis_agents
from dis_agents.benchmark import tables
from dis_agents.benchmark.store import Store
from dis_agents.benchmark.summary import Summary, interquartile_mean
from dis_agents.runs.results import compare, table
from dis_env import Evaluator, InputError
from dis_env.evaluation.intervals import mean_interval

POWER, TRAFFIC = "DIS/PowerControl-v0", "DIS/TrafficHetNet-v0"
SETTINGS = {POWER: {"links": 3, "horizon": 2}, TRAFFIC: {"cells": 2, "horizon": 6}}
LEVELS = (0.0, 0.4, 0.9)


def constant(level, size):
    return lambda seen: np.full((len(seen), size), level)


def filled(folder, env_id, **more):
    """A folder with three seeds of an agent, their scores, and the evaluator of its episodes."""
    settings, size = SETTINGS[env_id] | more, 3 if env_id == POWER else 4
    policies = [constant(level, size) for level in LEVELS]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dis_agents.benchmark.report.write_report", lambda store: None)
        for seed, policy in enumerate(policies):
            dis_agents.add_to_benchmark(folder, "a", policy, env_id, seed, episodes=12, **settings)
    evaluator = Evaluator(env_id, 12, **settings | {"split": "test"})
    return [evaluator.score(policy) for policy in policies], evaluator


def results(folder):
    (task,) = Summary(Store(folder)).tasks
    return task


def row(cells, name):
    return next(dict(zip(cells[0], one, strict=True)) for one in cells if one[0] == name)


def counting_both(means, ends):
    mean, (low, high) = np.mean(means), ends
    half = stats.t.ppf(0.975, len(means) - 1) * stats.sem(means)
    return mean, mean - math.hypot(half, mean - low), mean + math.hypot(half, high - mean)


def text(mean, low, high, digits=3):
    return f"{mean:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def over_seeds(pairs):
    means, ends = zip(*pairs, strict=True)
    return counting_both(means, np.mean(ends, axis=0))


def edit(folder, pattern, change):
    for file in folder.glob(pattern):
        record = json.loads(file.read_text())
        change(record)
        file.write_text(json.dumps(record))


@pytest.mark.parametrize("env_id", [POWER, TRAFFIC])
def test_each_figure_and_the_baseline_that_it_is_paired_with(env_id, tmp_path):
    scores, evaluator = filled(tmp_path, env_id)
    task, paper = results(tmp_path), evaluator.score("paper")
    shown = row(tables.scores(task), "a")
    mean, low, high = over_seeds((s.reward, s.reward_ci) for s in scores)
    level = text(-mean, -high, -low) if env_id == TRAFFIC else text(mean, low, high)
    closed = text(*over_seeds((s.gap_closed, s.gap_closed_ci) for s in scores))
    assert list(shown.values())[1:3] == ["3", level] and shown["Gap closed"] == closed
    assert shown["Regret"] == text(*over_seeds((s.regret, s.regret_ci) for s in scores), 4)
    assert shown["Gain over the paper"] == text(*over_seeds(s.gain_over(paper) for s in scores))
    headline = tables.headlines(Summary(Store(tmp_path)))["Gap closed"][1]
    assert headline[2:] == [f"{paper.gap_closed:.3f}", closed]
    rewards = [one.estimate("se").mean for one in task.rows()]
    assert rewards == sorted(rewards, reverse=True)

    rivals = {name: evaluator.score(name) for name in evaluator.task.parts.rivals}
    name, strongest = max(rivals.items(), key=lambda pair: pair[1].reward)
    gains = np.array([score.episode_se - strongest.episode_se for score in scores])
    expected = counting_both(gains.mean(axis=1), mean_interval(gains.mean(axis=0)))
    assert task.paper["rival"] == name
    assert task.gain("a", name) == pytest.approx(expected, abs=1e-4)
    assert list(row(tables.against_strongest(task), "a").values())[1] == text(*task.gain("a", name))

    users = row(tables.users(task), "a")
    assert users["Jain's index"] == f"{np.mean([s.jain_index for s in scores]):.3f}"
    if env_id == POWER:
        percent = 100 * mean / evaluator.score("wmmse").reward
        assert users["% of WMMSE (100 iterations)"] == f"{percent:.1f}"
    else:
        p95 = np.mean([score.metrics["delay_p95"] for score in scores])
        assert list(row(tables.against_strongest(task), "a").values())[2] == f"{p95:.3f}"


def test_the_printed_table_of_a_cost():
    evaluator, policy = Evaluator(TRAFFIC, 12, **SETTINGS[TRAFFIC]), constant(0.4, 4)
    _, result = compare(evaluator, policy)
    score, lines = evaluator.score(policy), table(result).splitlines()
    low, high = score.gap_closed_ci
    expected = f"agent {-score.reward:.3f} {score.regret:.4f} {score.gap_closed:.3f}"
    assert " ".join(lines[2].split()) == f"{expected} {low:.3f} to {high:.3f}"
    strongest = max(map(evaluator.score, evaluator.task.parts.rivals), key=lambda one: one.reward)
    for start, other in ("paper's", evaluator.score("paper")), ("strongest", strongest):
        gain, ends = score.gain_over(other)
        (line,) = (one for one in lines if one.startswith(f"Gain over the {start}"))
        assert line.endswith(f": {text(gain, *ends)} blocks.")
    assert result["gain_over_fixed"] == pytest.approx(score.reward - score.fixed_se)


def test_the_interquartile_mean_counts_the_episodes_too():
    assert interquartile_mean(np.array([[-50, 1, 3, 5], [0, 2, 4, 90]]), 0) == (2.5, 2, 3)
    alike = interquartile_mean(np.full((3, 1), 0.5), np.array([0.1]))
    assert alike == pytest.approx((0.5, 0.4, 0.6), abs=0.01)


@pytest.mark.parametrize("has_rewards", [True, False])
def test_a_run_is_set_against_the_oracle_of_the_folders_baselines(tmp_path, has_rewards):
    scores, evaluator = filled(tmp_path, POWER)
    before = results(tmp_path).agent("a")

    def weaken(run):
        """As an oracle that earns 0.01 less in every episode would have scored it."""
        score = run["score"]
        scale = 1 / (1 - 0.01 / (score["oracle_se"] - score["fixed_se"]))
        score |= {
            "oracle_version": 0,
            "oracle_se": score["oracle_se"] - 0.01,
            "regret": score["regret"] - 0.01,
            "regret_ci": [end - 0.01 for end in score["regret_ci"]],
            "gap_closed": score["gap_closed"] * scale,
            "gap_closed_ci": [end * scale for end in score["gap_closed_ci"]],
            "rho_error": 0.5,
        }
        if not has_rewards:
            del run["rewards"]

    edit(tmp_path, "runs/*.json", weaken)
    task = results(tmp_path)
    for name, unit in ("regret", 1), ("gap_closed", scores[0].oracle_se - scores[0].fixed_se):
        more = np.array([0, -0.02, 0.02]) / unit * (not has_rewards)
        found = task.agent("a").over_episodes(name)
        assert found == pytest.approx(before.over_episodes(name) + more, abs=1e-3)
    assert math.isnan(task.agent("a").estimate("rho_error").mean)
    if not has_rewards:
        wmmse, own = evaluator.score("wmmse"), task.agent("a").over_episodes("regret")
        ends = wmmse.regret_ci[0] - own.high, wmmse.regret_ci[1] - own.low
        expected = counting_both([score.se - wmmse.se for score in scores], ends)
        assert task.gain("a", "wmmse") == pytest.approx(expected)


def test_a_run_on_other_episodes_than_the_baselines_is_refused(tmp_path, cli):
    filled(tmp_path, POWER)
    edit(tmp_path, "baselines/*.json", lambda one: one["scores"]["paper"].update(fixed_se=9))
    with pytest.raises(InputError, match="use a new folder"):
        dis_agents.add_to_benchmark(tmp_path, "b", constant(0, 3), POWER)
    flags = f"--env-ids {POWER} --algos gradient --links 3 --horizon 2 --episodes 12"
    with pytest.raises(SystemExit):
        cli("benchmark", "--out", tmp_path, *flags.split())
    assert len(list(tmp_path.glob("runs/*"))) == 3


def test_a_second_run_of_one_name_and_seed_loses_no_first(tmp_path):
    scores, _ = filled(tmp_path, POWER)
    with pytest.raises(InputError, match="overwrite=True"):
        dis_agents.add_to_benchmark(tmp_path, "a", constant(0.9, 3), POWER)
    assert results(tmp_path).agent("a").scores[0]["se"] == scores[0].se
    dis_agents.add_to_benchmark(tmp_path, "a", constant(0.9, 3), POWER, overwrite=True)
    (kept,) = tmp_path.glob("superseded/*")
    assert json.loads(kept.read_text())["score"]["se"] == scores[0].se
    task = results(tmp_path)
    assert task.agent("a").scores[0]["se"] == scores[2].se
    with (tmp_path / "summary.csv").open(encoding="utf-8") as file:
        (written,) = (one for one in csv.DictReader(file) if one["policy"] == "a")
    fixed = Evaluator(POWER, 12, **SETTINGS[POWER]).score("fixed")
    expected = over_seeds(scores[seed].gain_over(fixed) for seed in (2, 1, 2))
    found = [float(written[f"gain_over_fixed{end}"]) for end in ("", "_low", "_high")]
    assert found == pytest.approx(expected)
    with pytest.raises(InputError, match="folder must be a path"):
        dis_agents.add_to_benchmark(None, "a", constant(0, 3), POWER)


def test_on_recorded_data_a_report_counts_its_blocks_and_says_what_was_held_out(tmp_path):
    np.save(file := tmp_path / "g.npy", np.random.default_rng(0).exponential(size=(400, 3, 3)))
    scores, evaluator = filled(tmp_path, POWER, gains=file, split="all")
    task = results(tmp_path)
    assert {one["split"] for one in (task.paper, *task.agent("a").scores)} == {"seen in training"}
    own = [evaluator.record(constant(level, 3)).sample() for level in LEVELS]
    theirs = evaluator.record("wmmse").sample()
    gains = np.array([one.episodes - theirs.episodes for one in own])
    pieces = np.mean([one.pieces for one in own], axis=0) - theirs.pieces
    half = 1.1 * stats.t.ppf(0.975, len(pieces) - 1) * stats.sem(pieces)
    low, high = mean_interval(gains.mean(axis=0))
    ends = min(low, gains.mean() - half), max(high, gains.mean() + half)
    expected = counting_both(gains.mean(axis=1), ends)
    assert task.gain("a", "wmmse") == pytest.approx(expected, abs=1e-4)

    edit(tmp_path, "*/*.json", lambda record: record.pop("piece_rewards"))
    task = results(tmp_path)
    assert np.isnan([task.gain("a", "wmmse").low, task.agent("a").estimate("se").low]).all()
    assert task.agent("a").estimate("se").mean == pytest.approx(np.mean([s.se for s in scores]))
