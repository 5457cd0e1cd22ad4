"""The report and `dis-env evaluate` show the figures that their labels promise."""

import csv
import html
import json
import sys
from unittest import mock

import numpy as np
import pytest

import dis_agents
from dis_env import evaluate
from support import gaussian, sign_only

ID = "DIS/JointPower-v0"
SETTINGS = {"streams": 2, "interferences": 1, "horizon": 3}
# Windows allows no angle bracket in a file's name.
FILE = "a&amp;b.npz" if sys.platform == "win32" else "<img src=x>&amp;.npz"


def quarter(observations):
    """ρ = 0.25, at equal power."""
    return np.full((len(observations), 4), -0.5)


@pytest.fixture(scope="module")
def benchmark(tmp_path_factory, benchmark_here):
    """A folder with a run on a channel file and a policy of a user's, and that file."""
    folder = tmp_path_factory.mktemp("report")
    h0, h1, h10 = gaussian(np.random.default_rng(0), 3, 200, 2, 2)
    np.savez(file := folder / FILE, h0=h0, h1=h1, h10=h10)
    flags = f"--env-ids {ID} --algos ppo --seeds 1 --jobs 1 --steps 64 --episodes 6"
    flags += "".join(f" --{name} {value}" for name, value in SETTINGS.items())
    flags += " --hyperparameters n_envs=8 batch_size=32 validation_episodes=2"
    with mock.patch("matplotlib.figure.Figure.savefig", sign_only):
        benchmark_here("--out", folder / "out", "--channels", file, *flags.split())
        dis_agents.add_to_benchmark(folder / "out", "quarter", quarter, ID)
    return folder / "out", file


def rows(path, policy):
    with path.open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["policy"] == policy]


def test_settings_stay_text_in_the_page(benchmark):
    page = (benchmark[0] / "report.html").read_text("utf-8")
    assert FILE not in page and FILE in html.unescape(page)


def test_agents_and_baselines_are_scored_on_the_test_split_and_beyond_its_ranges(benchmark):
    folder, file = benchmark

    def se(policy, **changes):
        return evaluate(policy, ID, 6, channels=file, **SETTINGS, **changes).se

    for name, policy in (("quarter", quarter), ("paper", "paper")):
        (row,) = rows(folder / "runs.csv", name)
        expected = {
            "se": se(policy),
            "gain_over_paper": se(policy) - se("paper"),
            "se_inr_db_below": se(policy, inr_db=(-10, 0)),
            "se_inr_db_above": se(policy, inr_db=(20, 30)),
            "se_power_ratio_below": se(policy, power_ratio=(0.01, 0.1)),
            "se_power_ratio_above": se(policy, power_ratio=(10, 100)),
        }
        assert {column: float(row[column]) for column in expected} == pytest.approx(expected)


def test_the_learned_rho_is_the_agents_and_the_other_is_not(benchmark):
    pairs = rows(benchmark[0] / "rho.csv", "quarter")
    assert {float(pair["learned_rho"]) for pair in pairs} == {0.25}
    assert len({pair["oracle_rho"] for pair in pairs}) > 10


def test_the_command_scores_the_agent_episodes_and_settings_asked_for(cli, tmp_path):
    flags = f"--env-id {ID} --algo sac --episodes 5 --seed 7 --split validation --horizon 3"
    cli("evaluate", "pretrained", *flags.split(), "--inr-db", 5, "--out", tmp_path / "score.json")
    stored = json.loads((tmp_path / "score.json").read_text())
    agent, paper = (
        evaluate(policy, ID, 5, 7, split="validation", horizon=3, inr_db=5)
        for policy in (dis_agents.pretrained(ID, "sac"), "paper")
    )
    assert (stored["se"], stored["baselines"]["paper"]["se"]) == (agent.se, paper.se)
    assert stored["gain_over_paper"] == pytest.approx(agent.se - paper.se)


def test_the_printed_table_says_what_the_result_holds(cli, tmp_path):
    flags = "--env-id DIS/SingleStream-v0 --episodes 5 --horizon 3 --power-ratio 0.1"
    printed = cli("evaluate", "pretrained", *flags.split(), "--out", tmp_path / "score.json")
    stored = json.loads((tmp_path / "score.json").read_text())
    low, high = stored["gap_closed_ci"]
    row = f"agent {stored['se']:.3f} {stored['regret']:.4f} {stored['gap_closed']:.3f}"
    assert " ".join(printed.splitlines()[2].split()) == f"{row} {low:.3f} to {high:.3f}"
    assert f"Mean error in ρ: {stored['rho_error']:.3f}." in printed
