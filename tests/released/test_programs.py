"""The Python programs in the released README and docs print what they did."""

import csv
from pathlib import Path

import pytest

from released.replay import PYTHON, numbers, printed_by_the_release, run_python

SHIPPED_AGENT = ["42289b9/programs/readme-3.py.txt", "c19b958/programs/readme-4.py.txt"]
TRAINED = "c19b958/programs/training-2.py.txt"
RESIZED = "c19b958/programs/training-5.py.txt"
BENCHMARK = "42289b9/programs/benchmark-3.py.txt"
COMPARED = {
    "c19b958/programs/hetnet-1.py.txt": slice(-4, None),  # its first action is unseeded
    "c19b958/programs/own-task-1.py.txt": slice(-2),  # its interval, of 20 episodes, was too narrow
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "name", sorted(set(PYTHON) - {*SHIPPED_AGENT, BENCHMARK, TRAINED, RESIZED})
)
@pytest.mark.filterwarnings("ignore:.*_before")
def test_it_prints_the_same_numbers(name):
    now, then = numbers(run_python(name)), numbers(printed_by_the_release(name))
    compared = COMPARED.get(name, slice(None))
    assert now[compared] == pytest.approx(then[compared], 1e-5)


@pytest.mark.parametrize("name", [TRAINED, RESIZED])
def test_an_agent_earns_about_what_it_did(name):
    assert numbers(run_python(name))[0] > 0.95 * numbers(printed_by_the_release(name))[0]


@pytest.mark.parametrize("name", SHIPPED_AGENT)
def test_the_shipped_agent_is_no_worse(name):
    gap_closed, low, high, regret = numbers(run_python(name))
    released, *_ = numbers(printed_by_the_release(name))
    assert released - 0.005 < low <= gap_closed <= high <= 1 and regret >= 0


def test_a_policy_joins_a_new_benchmark():
    assert run_python(BENCHMARK) == printed_by_the_release(BENCHMARK)
    assert "my rule" in Path("benchmark/report.html").read_text("utf-8")
    with Path("benchmark/summary.csv").open(encoding="utf-8") as file:
        se = {row["policy"]: float(row["se"]) for row in csv.DictReader(file)}
    # As in the table for SingleStream in the released docs.
    assert (se["oracle (exact)"], se["MF"]) == pytest.approx((5.971, 3.847), abs=1e-3)
    assert se["MF"] < se["my rule"] < se["oracle (exact)"]
