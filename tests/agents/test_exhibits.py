"""The report's tables in LaTeX, its figures as PDF, and its learning curves."""

import numpy as np
import pytest
from scipy import stats

import dis_agents
from dis_agents.benchmark import plots
from dis_agents.benchmark.report import write_report
from dis_agents.benchmark.store import Store
from dis_agents.benchmark.summary import Summary
from dis_env import InputError, evaluate

ID, NAME, SHORT = "DIS/SingleStream-v0", "50% a_b", {"episodes": 5, "horizon": 1}
GAPS = np.array([[-6, 0.2], [-4, 0.3], [-5, 0.7]])


def policy(seen):
    return np.full((len(seen), 1), 0.5)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmark")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dis_agents.benchmark.report.write_report", lambda store: None)
        for seed, gaps in enumerate(GAPS):
            curve = {"steps": [10, 20], "gap_closed": gaps}
            dis_agents.add_to_benchmark(
                folder, NAME, policy, ID, seed, learning_curve=curve, **SHORT
            )
    return folder


@pytest.mark.draws
def test_the_files_for_a_paper(folder):
    exhibits = folder / "exhibits"
    exhibits.mkdir()
    (exhibits / "table-mine.tex").write_text("mine")
    with pytest.raises(InputError, match="table-mine"):
        dis_agents.add_to_benchmark(folder, "b", policy, ID)
    outdated = exhibits / "figure-gone.pdf"
    outdated.write_bytes(b"/Creator (dis-env)")
    write_report(Store(folder))
    assert not outdated.exists() and (exhibits / "table-mine.tex").read_text() == "mine"

    score, latex = evaluate(policy, ID, **SHORT), (exhibits / "table-gap-closed.tex").read_text()
    low, high = score.gap_closed_ci
    assert rf"${score.gap_closed:.3f}$ {{\scriptsize $[{low:.3f}, {high:.3f}]$}} \\" in latex
    assert r"& 50\% a\_b \\" in latex
    assert all(file.read_text().isascii() for file in exhibits.glob("*.tex"))
    assert (exhibits / "figure-SingleStream-v0-curves.pdf").read_bytes().startswith(b"%PDF")


def test_a_curve_has_students_interval_and_shows_what_is_negative(folder):
    (task,) = Summary(Store(folder)).tasks
    figure = plots.learning_curves(task, [NAME])
    (axes,) = figure.axes  # no curve has seconds
    band = axes.collections[0].get_paths()[0].vertices
    at_the_end = band[band[:, 0] == band[:, 0].max(), 1]
    ends = stats.t.interval(0.95, 2, GAPS[:, 1].mean(), stats.sem(GAPS[:, 1]))
    assert (at_the_end.min(), at_the_end.max()) == pytest.approx(ends)
    assert axes.get_ylim()[0] < -5 and axes.get_legend() is None and figure.legends
