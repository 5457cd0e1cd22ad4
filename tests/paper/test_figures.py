import csv

import numpy as np
import pytest

from dis_agents.cli import main
from dis_env.paper.deployment import MAX_PICOCELLS, drop

pytestmark = pytest.mark.draws


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    main(["figures", "--out", str(folder), "--blocks", "2000"])
    return folder


def points(path, curve):
    with path.open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["curve"] == curve]
    return {float(row["x"]): (float(row["y"]), float(row["y_standard_error"])) for row in rows}


def test_each_figure_comes_in_three_forms(folder):
    names = [f"fig{name}" for name in ["5", "6", "7", "8a", "8b", "8c", "9", "10", "11", "12"]]
    names += ["fading", "ladder"]
    names += ["deployment-map", "deployment-se", "hetnet-map", "hetnet-users", "hetnet-cells"]
    expected = {f"{name}.{kind}" for name in names for kind in ("png", "pdf", "csv")}
    assert {file.name for file in folder.iterdir()} == expected


@pytest.mark.parametrize(
    ("figure", "curve", "x", "expected"),
    [
        ("6", "ξ = 10", 0.5, 5.87949),
        ("7", "ξ = 0.1", 0, 0.17202),
        ("8a", "[2 2 2]", 1, 2.84378),
        ("9", "IN, N = 2", 10, 0.83023),
        ("10", "OIS, N = 1", 1, 1 / 12),
        ("11", "OIS", 20, 7.51283),
        ("12", "DIS, N = 2", 10, 3.51486),
    ],
)
def test_the_numbers_agree_with_an_independent_simulation(folder, figure, curve, x, expected):
    mean, error = points(folder / f"fig{figure}.csv", curve)[x]
    assert 0 < error < 0.05 and abs(mean - expected) < 4 * error


def test_a_seed_fixes_a_figure_whatever_else_is_drawn(folder, tmp_path):
    main(["figures", "--out", str(tmp_path), "--blocks", "2000", "--only", "10"])
    assert len(list(tmp_path.iterdir())) == 3
    for file in tmp_path.iterdir():
        assert file.read_bytes() == (folder / file.name).read_bytes()


def test_picocells_lie_apart_and_inside_the_macrocell():
    placed = drop(np.random.default_rng(0), MAX_PICOCELLS, 50)
    apart = abs(placed.stations[:, None] - placed.stations)
    assert apart[np.triu_indices(MAX_PICOCELLS, 1)].min() >= 600
    assert 35 <= abs(placed.users).min() < abs(placed.users).max() <= 3000
    assert abs(placed.users - placed.stations[:, None]).max() <= 300
