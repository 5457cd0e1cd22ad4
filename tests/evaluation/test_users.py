"""The figures of a task with several users, and the progress of scoring."""

import csv
import itertools
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import dis_agents
import dis_env
from dis_agents.cli import main
from dis_env.rendering.map import map_figure
from dis_env.tasks import Oracle

USER_FIGURES = ("sum_se", "user_se_p5", "jain_index", "mean_power")
NETWORK = "DIS/Network-v0"
SMALL = {"cells": 2, "horizon": 3}


def policy(observations):
    return np.tanh(observations[:, :4])


def test_the_users_figures_are_those_of_episodes_played_by_hand():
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


def test_the_users_figures_hold_over_more_episodes_than_one_batch_has():
    whole, first, rest = (
        dis_env.evaluate(policy, NETWORK, episodes, seed, oracle=False, **SMALL)
        for episodes, seed in ((1100, 0), (550, 0), (550, range(550, 1100)))
    )
    np.testing.assert_allclose(whole.user_se, np.vstack([first.user_se, rest.user_se]))
    assert whole.mean_power == pytest.approx((first.mean_power + rest.mean_power) / 2)


def test_jains_index_leaves_out_episodes_in_which_nobody_earns():
    def jain(powers):
        actions = np.hstack([-np.ones((3, 2)), 2 * np.array(powers) - 1])
        return dis_env.evaluate(lambda seen: actions, NETWORK, 3, oracle=False, **SMALL).jain_index

    assert jain([[1, 0], [0, 1], [0, 0]]) == 0.5 and np.isnan(jain(np.zeros((3, 2))))


def test_a_task_with_one_user_has_none_of_them():
    score = dis_env.evaluate("paper", "DIS/SingleStream-v0", 2, horizon=2)
    assert score.user_se is None and np.isnan([getattr(score, x) for x in USER_FIGURES]).all()
    assert not set(USER_FIGURES) & set(score.to_dict())


@pytest.mark.parametrize(
    ("terminal", "quiet", "shown"),
    [(True, False, True), (True, True, False), (False, False, False)],
)
def test_progress_shows_on_a_terminal_only(capsys, monkeypatch, terminal, quiet, shown):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr("tqdm.std.time", itertools.count(step=10).__next__)  # a slow machine
    dis_env.evaluate(policy, NETWORK, 2, quiet=quiet, **SMALL)
    printed = capsys.readouterr().err
    assert "6/6" in printed.split("\r")[-1] if shown else not printed


def test_the_command_shows_the_users_figures(capsys):
    main(
        [
            "evaluate",
            "0.5",
            "--env-id",
            NETWORK,
            "--horizon",
            "3",
            "--cells",
            "2",
            "--episodes",
            "2",
        ]
    )
    lines, score = capsys.readouterr().out.splitlines(), dis_env.evaluate(0.5, NETWORK, 2, **SMALL)
    header = next(index for index, line in enumerate(lines) if "Jain's index" in line)
    assert lines[header + 1].split()[-4:] == [f"{getattr(score, n):.3f}" for n in USER_FIGURES]


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_report_has_the_users_and_the_percentage_of_the_solver(tmp_path):
    env_id, settings = "DIS/FairHetNet-v0", SMALL | {"steering": False}
    report = dis_agents.add_to_benchmark(
        tmp_path, "mine", lambda seen: seen[:, :2], env_id, episodes=3, **settings
    )
    assert "% of WMMSE" in report.read_text("utf-8")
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
    env = gym.make("DIS/HetNet-v0", layout=layout, render_mode="rgb_array").unwrapped
    env.task.parts = replace(env.task.parts, oracle=Oracle(lambda now: pytest.fail("it ran")))
    env.reset(seed=0)
    first = env.render()
    played = env.task.controls.split(np.array([[0.01, 0.02, 0.5, 0.9]]))
    outcome, figure = env.moment.play(played), map_figure(env.moment, played)
    env.step(env.action_space.sample())
    assert env.render().shape == first.shape
    expected = [[0.5, 0.9], outcome.rho.ravel(), np.log2(1 + outcome.sinr[0])]
    panels = zip(figure.axes[:3], expected, strict=True)
    for (axes, values), who in zip(panels, ("stations", "stations", "users"), strict=True):
        np.testing.assert_allclose(axes.collections[-1].get_array(), values)
        np.testing.assert_allclose(axes.collections[-1].get_offsets(), layout[who])
