"""The figures of a task with several users, and the progress of scoring."""

import csv
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import ClipAction

import dis_env
from dis_agents.benchmark.measures import Trials, measure_baselines
from dis_agents.benchmark.report import write_report
from dis_agents.benchmark.store import Store
from dis_agents.cli import main
from dis_agents.runs.folder import write_json
from dis_env._utils import progress
from dis_env.core.parts import Oracle
from dis_env.envs import Episodes
from dis_env.evaluation import USER_FIGURES, open_trial, trial
from dis_env.evaluation.score import user_figures
from dis_env.rendering.frame import draw_frame
from dis_env.rendering.map import map_figure

NETWORK = "DIS/Network-v0"
SMALL = {"cells": 2, "horizon": 3}


def policy(observations):
    return np.tanh(observations[:, :4])


def test_the_users_figures_are_those_of_episodes_played_by_hand(monkeypatch):
    monkeypatch.setattr(trial, "_BATCH_BYTES", 1)  # a batch for each episode
    env, se, power = gym.make(NETWORK, split="test", **SMALL), np.zeros((5, 2)), []
    for episode in range(5):
        observation, _ = env.reset(seed=episode)
        for _ in range(3):
            action = policy(observation[None])[0]
            observation, *_, info = env.step(action)
            se[episode] += np.log2(1 + info["sinr"]) / 3
            power += list((action[2:] + 1) / 2)
    score = dis_env.evaluate(policy, NETWORK, 5, **SMALL)
    np.testing.assert_allclose(score.user_se, se, rtol=1e-5)
    lowest, second = np.sort(se, axis=None)[:2]
    jain = np.mean([(x + y) ** 2 / (2 * (x**2 + y**2)) for x, y in se])
    expected = se.sum() / 5, lowest + 0.45 * (second - lowest), jain, np.mean(power)
    assert [score.to_dict()[name] for name in USER_FIGURES] == pytest.approx(expected, rel=1e-5)


def test_jains_index_leaves_out_episodes_in_which_nobody_earns():
    assert user_figures(np.array([[2.0, 2], [0, 3], [0, 0]]), 1)["jain_index"] == 0.75
    assert np.isnan(user_figures(np.zeros((2, 2)), 0)["jain_index"])


def test_a_task_with_one_user_has_none_of_them():
    score = dis_env.evaluate("paper", "DIS/SingleStream-v0", 2, horizon=2)
    assert score.user_se is None and np.isnan([getattr(score, x) for x in USER_FIGURES]).all()
    assert not set(USER_FIGURES) & set(score.to_dict())


@pytest.fixture
def slow(monkeypatch):
    monkeypatch.setattr(trial, "_SILENT_SECONDS", 0.0)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.0)


@pytest.mark.parametrize(
    ("terminal", "quiet", "shown"),
    [(True, False, True), (True, True, False), (False, False, False)],
)
def test_python_shows_progress_on_a_terminal_only(
    slow, capsys, monkeypatch, terminal, quiet, shown
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    dis_env.evaluate(policy, NETWORK, 2, seed=77, quiet=quiet, wrapper=ClipAction, **SMALL)
    printed = capsys.readouterr().err
    assert "100%" in printed.split("\r")[-1] if shown else not printed
    open_trial(NETWORK, 2, 78, SMALL).score(policy)  # as validation does
    assert not capsys.readouterr().err


def test_the_command_counts_every_block_unless_quiet(slow, capsys):
    command = ["evaluate", "paper", "--env-id", NETWORK, "--horizon", "3", "--episodes", "2"]
    main([*command, "--seed", "79"])
    printed = capsys.readouterr()
    assert "100%, 12 of 12 blocks" in printed.err  # one pass for all, and one for the fixed ρ
    assert "Jain's index" in printed.out
    main([*command, "--seed", "80", "--quiet"])
    assert not capsys.readouterr().err


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_report_has_the_users_and_the_percentage_of_the_solver(tmp_path):
    env_id, settings, store = "DIS/FairHetNet-v0", SMALL | {"steering": False}, Store(tmp_path)
    write_json(store.baselines_file(env_id), measure_baselines(env_id, 3, settings, Trials()))
    assert "% of WMMSE" in write_report(store).read_text("utf-8")
    mf, wmmse = (dis_env.evaluate(name, env_id, 3, **settings) for name in ("mf", "wmmse"))
    for name in ("summary.csv", "runs.csv"):
        (row,) = (row for row in rows_of(tmp_path / name) if row["policy"].lower() == "mf")
        assert float(row["percent_of_solver"]) == pytest.approx(100 * mf.se / wmmse.se)
        assert float(row["sum_se"]) == pytest.approx(mf.user_se.sum() / 3) != mf.se
    points = [row for row in rows_of(tmp_path / "users.csv") if row["policy"] == "MF"]
    median = next(float(row["user_se"]) for row in points if row["fraction"] == "0.5")
    assert median == pytest.approx(np.median(mf.user_se), abs=1e-5)


def test_a_map_shows_each_cell_where_it_is_and_runs_no_oracle():
    layout = {"stations": [[500, 0], [700, 90]], "users": [[520, 30], [690, 40]]}
    task = open_trial("DIS/HetNet-v0", 1, 0, {"layout": layout}).task
    task.parts = replace(task.parts, oracle=Oracle(lambda now: pytest.fail("the oracle ran")))
    (episodes := Episodes(task, 1)).reset([0])
    played = task.controls.split(np.array([[0.01, 0.02, 0.5, 0.9]]))
    outcome = episodes.now.play(played)
    assert draw_frame(episodes.now, played).shape == draw_frame(episodes.now, None).shape
    expected = [[0.5, 0.9], outcome.rho.ravel(), np.log2(1 + outcome.sinr[0])]
    panels = zip(map_figure(episodes.now, played).axes[:3], expected, strict=True)
    for (axes, values), who in zip(panels, ("stations", "stations", "users"), strict=True):
        np.testing.assert_allclose(axes.collections[-1].get_array(), values)
        np.testing.assert_allclose(axes.collections[-1].get_offsets(), layout[who])
