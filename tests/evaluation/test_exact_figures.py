"""The figures of scores, rollouts and sweeps, each against a case that is worked out here."""

import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import dis_env
from dis_agents.cli import main
from dis_env import Evaluator, InputError, evaluate, rollout, sweep
from dis_env.evaluation.intervals import mean_interval

LINK, POWER, TRAFFIC = "DIS/SingleStream-v0", "DIS/PowerControl-v0", "DIS/TrafficHetNet-v0"


def test_two_seeds_share_no_episode_and_a_list_names_each():
    first, second = (evaluate("paper", LINK, 20, seed, horizon=2) for seed in (0, 1))
    assert not np.intersect1d(first.episode_se, second.episode_se).size
    listed = evaluate("paper", LINK, seed=[2**32 + 3, 5], horizon=2)
    assert list(listed.episode_se) == [second.episode_se[3], first.episode_se[5]]
    assert listed.to_dict()["seed"] == [2**32 + 3, 5] and listed.episodes == 2
    assert evaluate("paper", LINK, seed=np.arange(20), horizon=2).gain_over(first)[0] == 0
    with pytest.raises(InputError, match="different episodes"):
        evaluate("paper", LINK, seed=range(1, 21), horizon=2).gain_over(second)


def test_a_rollout_is_of_the_training_split():
    played = rollout("mf", LINK, 3, horizon=1)
    seen, _ = gym.make_vec(LINK, 3, split="train").reset(seed=0)
    np.testing.assert_allclose(played.observations[:, 0], seen, atol=1e-6)


def test_a_rollouts_se_is_not_the_throughput():
    table = rollout("paper", TRAFFIC, 2, cells=2, horizon=8, max_se=6, oracle=False).columns()
    np.testing.assert_allclose(table["se"], np.minimum(np.log2(1 + table["sinr"]), 6))
    assert (table["se"] > table["throughput"] + 0.01).any()


def test_a_rollouts_interference_is_what_the_other_links_cause():
    def powers(seen):
        return np.tile([1.0, -0.5], (len(seen), 1))

    table = rollout(powers, POWER, 1, gains=[[8, 2], [3, 5]], horizon=1, oracle=False).columns()
    np.testing.assert_allclose(table["interference"], [2 * 0.25, 3 * 1])
    np.testing.assert_allclose(table["se"], np.log2([1 + 8 / 1.5, 1 + 5 * 0.25 / 4]))


def test_every_figure_of_a_score_on_two_fixed_links():
    """The best is the first link alone. The best fixed ρ is full power."""

    def powers(seen):
        return np.tile([1.0, -0.5], (len(seen), 1))

    score = evaluate(powers, POWER, 5, gains=[[63, 20], [30, 5]], horizon=2)
    users = np.log2([1 + 63 / 6, 1 + 1.25 / 31])
    own, fixed = users.sum(), np.log2([1 + 63 / 21, 1 + 5 / 31]).sum()
    expected = {
        "reward": own,
        "oracle_se": 6,
        "fixed_se": fixed,
        "regret": 6 - own,
        "gap_closed": (own - fixed) / (6 - fixed),
        "sum_se": own,
        "user_se_p5": users[1],
        "jain_index": own**2 / (2 * (users**2).sum()),
        "mean_power": 0.625,
    }
    assert {name: getattr(score, name) for name in expected} == pytest.approx(expected, rel=1e-4)
    assert score.reward_ci == pytest.approx((own, own))


def test_the_fifth_percentile_and_the_fallback_rate():
    evaluator = Evaluator("DIS/HetNet-v0", 7, cells=3, horizon=3, oracle=False)
    score, played = evaluator.score("ois"), evaluator.rollout("ois")
    lowest = np.sort(played.info["se"].mean(axis=1).ravel())
    assert score.user_se_p5 == pytest.approx(lowest[1])  # the 2nd of 21 is the 5th percentile
    assert 0 < score.fallback_rate == pytest.approx(played.info["fell_back"].mean())
    assert score.metrics["se"] == pytest.approx(lowest.mean())


def combined(means, low, high):
    """The interval over episodes, with Student's over the seeds added as squares."""
    mean, half = np.mean(means), stats.t.ppf(0.975, len(means) - 1) * stats.sem(means)
    return pytest.approx(
        (mean, mean - math.hypot(half, mean - low), mean + math.hypot(half, high - mean))
    )


def cells(row, name):
    return row[name], row[f"{name}_low"], row[f"{name}_high"]


def test_a_sweeps_interval_counts_both_the_seeds_and_the_episodes():
    rhos, evaluator = [0.2, 0.4, 0.9], Evaluator(LINK, 30, inr_db=10, horizon=2)
    (row,) = sweep({"a": rhos}, LINK, over={"inr_db": [10]}, episodes=30, horizon=2).rows
    *each, oracle, fixed = (evaluator.score(p).episode_se for p in (*rhos, "oracle", "fixed"))
    each, gap = np.array(each), (oracle - fixed).mean()
    for name, values in ("reward", each), ("regret", oracle - each):
        assert cells(row, name) == combined(
            values.mean(axis=1), *mean_interval(values.mean(axis=0))
        )
    average = evaluator.score(dis_env.evaluation.Record(each.mean(axis=0)))
    closed = (each - fixed).mean(axis=1) / gap
    assert cells(row, "gap_closed") == combined(closed, *average.gap_closed_ci)
    assert cells(row, "rho") == combined(rhos, 0.5, 0.5) and row["seeds"] == 3


def test_a_sweep_shows_a_cost_as_a_cost_with_its_ends_in_order():
    settings = {"cells": 2, "horizon": 6, "oracle": False}
    found = sweep({"a": "paper"}, TRAFFIC, over={"load": [0.5]}, episodes=8, **settings)
    score = evaluate("paper", TRAFFIC, 8, load=0.5, **settings)
    assert cells(found.rows[0], "reward") == (score.reward, *score.reward_ci)
    delay, low, high = (f"{-x:.3f}" for x in (score.reward, *score.reward_ci[::-1]))
    assert f"load=0.5  a: {delay} ({low} to {high})" in found.to_text()
    assert rf"0.5 & ${delay}$ {{\scriptsize $[{low}, {high}]$}}" in found.to_latex()
    assert "lower is better" in found.to_text()


def test_accents_reach_latex():
    names = dict.fromkeys(["Łódź", "Erdo\u030bs, Dvořák", "Ștefan Müller"], "mf")
    latex = sweep(names, LINK, over={"inr_db": [0]}, episodes=1, horizon=1).to_latex()
    assert r"\L{}\'{o}d\'{z} & Erd\H{o}s, Dvo\v{r}\'{a}k & \textcommabelow{S}tefan M\"{u}" in latex


def test_a_second_sweep_replaces_the_first_only_if_told_to(tmp_path, capsys):
    def run(policy, *more):
        flags = f"--over inr_db=0,10 --episodes 2 --horizon 1 --out {tmp_path}".split()
        main(["sweep", policy, *flags, *more])

    run("paper")
    files = {file: file.read_bytes() for file in tmp_path.iterdir()}
    twice, undrawable = ["--over", "inr_db=5"], ["--y", "rho"]
    for more, why in ([], "--overwrite"), (["--overwrite", *twice], "twice"):
        with pytest.raises(SystemExit):
            run("mf", *more)
        assert why in capsys.readouterr().err
    with pytest.raises(SystemExit):  # its table is written before its figure is refused
        run("dis-mmse", "--overwrite", *undrawable)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == files
    run("mf", "--overwrite")
    assert "mf,0," in (tmp_path / "sweep.csv").read_text()


def small_sweep(**changes):
    return sweep(**{"policies": {"a": "mf"}, "over": {"horizon": [1]}, "episodes": 1} | changes)


@pytest.mark.parametrize(
    "call",
    [
        lambda: evaluate("mf", LINK, seed=np.zeros((2, 2), "uint32")),
        lambda: evaluate("mf", LINK, seed=[1, 1]),
        lambda: evaluate("mf", LINK, 3, seed=[1, 2]),
        lambda: evaluate("mf", LINK, seed=[]),
        lambda: evaluate("mf", LINK, seed="one"),
        lambda: evaluate("mf", LINK, [5]),
        lambda: evaluate("mf", 5),
        lambda: evaluate(None, LINK, 1),
        lambda: evaluate(np.zeros(3), LINK, 1),
        lambda: evaluate("mf", LINK, 1, split=np.zeros(3)),
        lambda: evaluate("mf", LINK, 1, wrapper=np.zeros(3)),
        lambda: evaluate("mf", LINK, 1, fallback=np.zeros(3)),
        lambda: evaluate(np.sin, LINK, 1, policy_kind=np.zeros(3)),
        lambda: evaluate("mf", LINK, 1).gain_over(3.0),
        lambda: Evaluator(LINK, 1).records("mf"),
        lambda: Evaluator(LINK, 1).follow("mf"),
        lambda: Evaluator(LINK, 1).rollout(np.sin, wraper=None),
        lambda: rollout("mf", LINK, 1).to_csv(None),
        lambda: small_sweep(policies=["mf"]),
        lambda: small_sweep(over={1: [1]}),
        lambda: small_sweep(quiet=np.zeros(3)),
        lambda: small_sweep().to_csv(3),
        lambda: small_sweep().plot(None),
        lambda: small_sweep().to_latex(digits="3"),
    ],
)
def test_an_argument_of_the_wrong_kind_gets_our_error(call):
    with pytest.raises(InputError):
        call()
