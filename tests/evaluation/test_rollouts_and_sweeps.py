"""Rollouts and sweeps hold what `evaluate` scores."""

import csv
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import dis_agents
import dis_env
from dis_agents.cli import main
from dis_env import InputError, evaluate, rollout, sweep
from support import gaussian

ONE, TWO = "DIS/SingleStream-v0", "DIS/MultiStream-v0"


def table(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("env_id", dis_env.ENV_IDS)
def test_a_rollout_replays_in_the_environment_and_has_evaluates_means(env_id):
    env = gym.make(env_id, horizon=3, split="test")

    def policy(seen):
        return np.sin(seen[:, :1] + np.arange(env.action_space.shape[0]))

    played = rollout(policy, env_id, 2, 5, horizon=3, split="test")
    score = evaluate(policy, env_id, 2, 5, horizon=3)
    assert (played.rewards.mean(), played.oracle_rewards.mean()) == pytest.approx(
        (score.se, score.oracle_se)
    )
    seen, _ = env.reset(seed=5 * 2**32 + 1)
    for time in range(3):
        np.testing.assert_allclose(played.observations[1, time], seen, atol=1e-6)
        seen, reward, *ends, info = env.step(played.actions[1, time])
        assert reward == pytest.approx(played.rewards[1, time])
        assert ends == [played.terminated[1, time], played.truncated[1, time]]
        np.testing.assert_allclose(info["sinr"], played.info["sinr"][1, time])
    np.testing.assert_allclose(played.final_observations[1], seen, atol=1e-6)
    assert {len(column) for column in played.columns().values()} == {played.info["sinr"].size}


def test_an_evaluators_rollout_holds_the_blocks_that_it_scores():
    evaluator = dis_env.Evaluator("DIS/PowerBudget-v0", 1030, 7, split="validation", horizon=2)
    played, score = evaluator.rollout("paper"), evaluator.score("paper")
    np.testing.assert_allclose(played.rewards.mean(axis=1), score.episode_se, rtol=1e-12)
    assert played.oracle_rewards.mean() == pytest.approx(score.oracle_se)
    assert played.final_observations.shape == played.observations[:, 0].shape


def test_the_blocks_of_a_link_follow_the_papers_formula(tmp_path):
    main(f"evaluate 0.2 --episodes 3 --horizon 2 --inr-db 7 --blocks {tmp_path}/b.csv".split())
    rows = table(tmp_path / "b.csv")
    s, a, se, rho, best = (
        np.array([float(row[name]) for row in rows])
        for name in ("snr", "interference", "se", "rho", "oracle_rho")
    )
    assert [(r["episode"], r["block"], r["stream"], r["inr_db"]) for r in rows[5:7]] == [
        ("1", "0", "1", "7"),
        ("1", "1", "0", "7"),
    ]
    grid = np.linspace(0, 1, 10_001)[:, None]
    np.testing.assert_allclose(
        best, grid[((s - grid**2 * a) / (1 + (1 - grid) ** 2 * a)).argmax(0), 0], atol=1e-3
    )
    rho = np.where(rho**2 * a > s, 0, rho)
    np.testing.assert_allclose(se, np.log2(1 + (s - rho**2 * a) / (1 + (1 - rho) ** 2 * a)), 1e-5)


def test_what_would_not_fit_is_refused_with_what_would():
    with pytest.raises(InputError, match="use at most episodes="):
        rollout("mf", "DIS/HetNet-v0", 5000, cells=128)
    with pytest.raises(InputError, match="use at most episodes="):
        sweep({"a": "mf"}, over={"horizon": [1, 10**6]}, episodes=10**4)


@pytest.mark.draws
def test_a_sweeps_rows_are_separate_scores_and_its_gaps_are_marked(tmp_path):
    name = r"=50% a_b & $\x ρ*"
    policies = {
        name: lambda seen: seen[:, :1] * np.ones(1),
        "seeds": [0.2, 0.4, 0.9],
        "by settings": lambda settings: settings["inr_db"] / 20,
        "by name": lambda inr_db: inr_db / 20,
    }
    with pytest.warns(UserWarning, match="2 gaps"):
        found = sweep(
            policies, ONE, over={"inr_db": [0, 10], "streams": [1, 2]}, episodes=6, horizon=2
        )
    rows = {(row["policy"], row["inr_db"], row["streams"]): row for row in found.rows}
    each = [evaluate(p, ONE, 6, inr_db=10, horizon=2) for p in (policies[name], 0.5, 0.2, 0.4, 0.9)]
    assert (
        tuple(rows[name, 10, 1][f"regret{end}"] for end in ("_low", "_high")) == each[0].regret_ci
    )
    assert rows["by settings", 10, 1]["reward"] == rows["by name", 10, 1]["reward"] == each[1].se
    assert rows["seeds", 10, 1]["reward"] == pytest.approx(np.mean([one.se for one in each[2:]]))
    assert (
        rows["seeds", 10, 1]["rho"] == pytest.approx(0.5) and "shape" in rows[name, 0, 2]["reason"]
    )
    found.to_csv(tmp_path / "s.csv")
    assert table(tmp_path / "s.csv")[0]["policy"] == f"'{name}"
    latex = found.to_latex("gap_closed")
    assert r"=50\% a\_b \& \$\textbackslash{}x $\rho${*}" in latex and "--$^{1}$" in latex
    assert latex.isascii() and {len(re.findall(r" & ", line)) for line in latex.splitlines()} == {
        0,
        5,
    }
    for kind in ("pdf", "png", "svg"):
        found.plot(tmp_path / f"s.{kind}", "rho")


def test_the_command_sweeps_runs_baselines_and_numbers(tmp_path):
    line = f"sweep pretrained:ppo 0.5 paper --over inr_db=0,10 --episodes 5 --out {tmp_path}"
    main(line.split())
    rows = table(tmp_path / "sweep.csv")
    assert {row["policy"] for row in rows} == {"PPO", "0.5", "paper"}
    expected = evaluate(dis_agents.pretrained(), episodes=5, inr_db=10).se
    assert [float(r["reward"]) for r in rows if r["policy"] == "PPO"][1] == pytest.approx(expected)


def test_a_sweep_names_the_policy_that_it_warns_of_and_prints_as_text(tmp_path):
    policies = {"ours": dis_agents.pretrained(), "half": 0.5}
    with pytest.warns(dis_agents.OutsideTrainingWarning, match="^ours: This policy"):
        found = dis_env.sweep(policies, over={"inr_db": [60]}, episodes=2, horizon=1)
    assert str(found) == found.to_text()
    assert found.plot(tmp_path / "sweep.png").axes[0].get_ylabel() == "SE (bit/s/Hz)"


@pytest.mark.filterwarnings("ignore::dis_agents.OutsideTrainingWarning")
def test_a_sweep_over_files_does_not_read_them_by_the_runs_axes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own, other = gaussian(np.random.default_rng(0), 2, 600, 2, 2)
    np.save("own.npy", own)
    np.save("other.npy", other)
    few = {"n_envs": 8, "validation_episodes": 2}
    settings = {"channels": "own.npy", "axes": "block,tx,rx", "horizon": 2}
    run = dis_agents.train(
        ONE, "gradient", 64, out="run", hyperparameters=few, test=False, **settings
    )
    main(["sweep", "run", "--over", "channels=other.npy", "--episodes", "5"])
    expected = evaluate(run.policy, ONE, 5, channels="other.npy", horizon=2).se
    assert float(table("sweep/sweep.csv")[0]["reward"]) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::dis_agents.OutsideTrainingWarning")
def test_the_curves_of_figure_11_are_reproduced_and_an_agent_joins_them(tmp_path):
    main(f"figures --only 6 7 11 12 --agent pretrained --blocks 4000 --out {tmp_path}".split())
    at = {
        row["curve"]: float(row["y"]) for row in table(tmp_path / "fig11.csv") if row["x"] == "10"
    }
    evaluator = dis_env.Evaluator(ONE, 200, inr_db=10, power_ratio=1)
    for curve, policy in {"IN": "in", "OIS": "ois", "ρ = 0.7": 0.7}.items():
        score = evaluator.score(policy, fallback="zf")
        assert score.se == pytest.approx(at[curve], abs=0.07) and score.fallback == "zf"
    assert evaluator.score("in").se < at["IN"] - 0.5 and 0 <= at["DIS"] - at["agent"] < 0.01
    for number in (6, 7, 12):
        assert any("agent" in row["curve"] for row in table(tmp_path / f"fig{number}.csv"))
    with pytest.raises(InputError, match="drop fallback"):
        evaluate("ois", "DIS/DelayedCSI-v0", fallback="zf")


def test_the_table_that_never_sees_the_channel_closes_half_the_gap():
    assert evaluate("channel-blind", ONE, 1000, horizon=20).gap_closed == pytest.approx(
        0.525, abs=0.04
    )
