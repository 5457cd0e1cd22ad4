"""The report: one self-contained HTML page, its tables and figures for a paper, and its data."""

import warnings
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from dis_agents._utils.formats import FORMAT_VERSION
from dis_agents._utils.migrations import action_of
from dis_agents.benchmark import plots, tables
from dis_agents.benchmark.exhibits import Exhibits, check_exhibits
from dis_agents.benchmark.pairing import over_episodes
from dis_agents.benchmark.store import Entry, Store
from dis_agents.benchmark.summary import Results, Summary, agent_label
from dis_agents.runs.results import CDF_LEVELS, user_titles
from dis_env._utils.output import (
    atomic,
    check_replaceable,
    head_of,
    together,
    write_csv,
    write_text,
)
from dis_env.tasks import file_stem

_FIGURES = ("se", "regret", "gap_closed", "rho_error", "gain_over_paper", "gain_over_fixed")
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>dis-env benchmark</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 78em; margin: 2em auto; padding: 0 1em;
       color: #1a1a1a; background: white; }
h2 { margin-top: 2em; border-bottom: 1px solid #bbb; }
.table { overflow-x: auto; margin: 1em 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 13px; }
th, td { padding: .25em .7em; text-align: left; white-space: nowrap; }
th { border-bottom: 2px solid #555; }
tr:nth-child(even) { background: #f3f5f7; }
img { max-width: 100%; }
small { color: #555; }
</style>
<h1>dis-env benchmark</h1>
<p>The <b>gap closed</b> is 0 for the best fixed ρ and 1 for the oracle, on the same test blocks.
Where the oracle is the best known, a policy can exceed 1. A task with no oracle shows the gain
over the best fixed ρ instead. Brackets hold 95% intervals, which count the training seeds,
the episodes, and the sampling of any recorded blocks. A figure has none unless all of these can be
counted. SE is in bit/s/Hz, and regret and gains are in the unit of the reward.
A dash is a figure that is undefined, and a blank was not run.
Only an agent that ran on every task has an interquartile mean.</p>
<p>Decisions are timed from a block's channels, on one thread. Scores outside the training range
are on the 10 dB below and above that of the settings, with at most 100 episodes each. An agent
whose hyperparameters have variants may have trained there too.</p>
"""
_ABOUT_USERS = """<small>From each user's mean SE in an episode. Jain's index is 1 if all users fare
alike, and 1/K if one of K has it all. The power is a fraction of a station's limit.</small>"""
_ABOUT_CURVES = "Learning curves: the mean over seeds, and with two or more its 95% interval."


def check_report_files(store: Store, overwrite: bool = False) -> None:
    """Refuse a folder in which the report would replace a file that is no report's."""
    for name in ("summary", "runs", "curves", "rho", "users"):
        check_replaceable(store.path / f"{name}.csv", _is_our_table, overwrite)
    page, scores = store.path / "report.html", store.path / "scores.npz"
    check_replaceable(page, lambda file: b"<title>dis-env benchmark" in head_of(file), overwrite)
    check_replaceable(scores, lambda file: b"env_ids.npy" in head_of(file), overwrite)
    check_exhibits(store.path, overwrite)


def _is_our_table(file: Path) -> bool:
    head = head_of(file)
    return head == b"\n" or head.startswith(b"env_id,policy,")


@together()
def write_report(store: Store) -> Path:
    summary, page = Summary(store), store.path / "report.html"
    exhibits = Exhibits(store.path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show any script
        write_text(page, "\n".join(_page(summary, exhibits)))
    write_csv(store.path / "summary.csv", _summary_rows(summary))
    runs = [run for task in summary.tasks for seeds in task.runs.values() for run in seeds]
    references = [
        task.baselines | {"agent": name, "seed": None, "score": score}
        for task in summary.tasks
        for name, score in task.baselines["scores"].items()
    ]
    write_csv(store.path / "runs.csv", map(_run_row, runs + references))
    write_csv(store.path / "curves.csv", (row for run in runs for row in _curve_rows(run)))
    pairs = (
        _key(run) | {"oracle_rho": best, "learned_rho": learned}
        for run in runs
        for best, learned in zip(*run["rho_pairs"], strict=True)
    )
    write_csv(store.path / "rho.csv", pairs)
    if points := list(_cdf_rows(summary)):
        write_csv(store.path / "users.csv", points)
    else:
        (store.path / "users.csv").unlink(missing_ok=True)
    env_ids = [task.env_id for task in summary.with_oracle]
    matrices: dict[str, Any] = summary.matrices()
    with atomic(store.path / "scores.npz") as file:
        np.savez(file, format_version=FORMAT_VERSION, env_ids=env_ids, **matrices)
    exhibits.remove_outdated()
    return page


def _page(summary: Summary, exhibits: Exhibits) -> Iterator[str]:
    yield _HEAD
    for title, table in tables.headlines(summary).items():
        name = "gap-closed" if title == tables.GAP_CLOSED else "gain"
        yield f"<h3>{escape(title)}</h3>"
        yield exhibits.table(name, table, f"{title}, with 95% intervals")
    if summary.with_oracle:
        yield exhibits.figure("gap-closed", plots.overview(summary), "Each seed's gap closed.")
    for task in summary.tasks:
        yield from _section(task, summary.agents, exhibits)
    yield "</html>\n"


def _section(task: Results, agents: list[str], exhibits: Exhibits) -> Iterator[str]:
    settings = task.baselines["settings"]
    shown = {name: value for name, value in settings.items() if name not in ("action", "split")}
    listed = ", ".join(f"{name}={value}" for name, value in shown.items())
    seen = settings.get("split") == "all" and task.baselines.get("sha256")
    played = "test episodes"
    if seen or task.paper["split"] != "test":
        played = "episodes on data that was not held out from training"
    if task.has_oracle:
        played += f", against version {task.paper['oracle_version']} of the oracle"
    yield f"<h2>{escape(task.env_id)}</h2>"
    yield f"<small>{task.baselines['episodes']:,} {played}; {escape(listed)}</small>"
    remarks = task.baselines.get("remarks", ())
    for remark in remarks:
        yield f"<p>{escape(remark)}</p>"
    stem, title = file_stem(task.env_id), f"{task.env_id}: {task.baselines['episodes']:,} {played}"
    yield exhibits.table(f"{stem}-scores", tables.scores(task), title, remarks)
    if affordable := _with_affordable_actions(task):
        yield f"<small>These had affordable actions: {escape(', '.join(affordable))}.</small>"
    if "rival" in task.paper:
        yield exhibits.table(f"{stem}-strongest", tables.against_strongest(task), title, remarks)
        if settings.get("observation") == "local":
            yield "<small>That baseline is local too. The delayed solvers know more.</small>"
    if user_titles(task.merged):
        yield exhibits.table(f"{stem}-users", tables.users(task), title, remarks)
        yield _ABOUT_USERS
    yield exhibits.figure(f"{stem}-users", plots.users_cdf(task), "The CDF of SE over users.")
    yield exhibits.figure(f"{stem}-curves", plots.learning_curves(task, agents), _ABOUT_CURVES)
    yield exhibits.figure(f"{stem}-rho", plots.learned_rho(task, agents), "The learned ρ.")
    recipes = tables.recipes(task)
    if len(recipes) > 1:
        yield exhibits.table(f"{stem}-training", recipes, task.env_id)
    yield exhibits.table(f"{stem}-times", tables.times(task), task.env_id)
    if task.baselines["outside"]:
        yield exhibits.table(f"{stem}-outside", tables.outside(task), task.env_id)


def _with_affordable_actions(task: Results) -> list[str]:
    """The agents that had such actions, or the seeds of one that had them on only some."""
    found = []
    for agent, runs in task.runs.items():
        seeds = [run["seed"] for run in runs if action_of(run["settings"]) == "affordable"]
        if len(seeds) == len(runs):
            found.append(agent_label(agent))
        else:
            found += [f"seed {seed} of {agent_label(agent)}" for seed in seeds]
    return found


def _summary_rows(summary: Summary) -> Iterator[dict[str, Any]]:
    for task in summary.tasks:
        names = (*_FIGURES, *user_titles(task.merged))
        for row in task.rows():
            cells: dict[str, Any] = {"env_id": task.env_id, "policy": row.label, "seeds": row.seeds}
            for name in names:
                mean, low, high = row.estimate(name)
                cells |= {name: mean, f"{name}_low": low, f"{name}_high": high}
            yield cells


def _cdf_rows(summary: Summary) -> Iterator[dict[str, Any]]:
    for task in summary.tasks:
        for policy, quantiles in task.user_quantiles().items():
            for fraction, se in zip(CDF_LEVELS, quantiles, strict=True):
                yield {"env_id": task.env_id, "policy": policy, "fraction": fraction, "user_se": se}


def _key(run: Entry) -> dict[str, Any]:
    return {"env_id": run["env_id"], "policy": run["agent"], "seed": run["seed"]}


def _run_row(run: Entry) -> dict[str, Any]:
    """An id's baselines share one record, whose times are the oracle's and the rest the paper's."""
    names = (*_FIGURES, "fallback_rate", *user_titles(run["score"]))
    row = _key(run) | {name: over_episodes(run["score"], name).mean for name in names}
    if run["seed"] is not None or run["agent"] == "oracle":
        row |= {f"microseconds_{name}": time for name, time in run["microseconds"].items()}
    if run["seed"] is not None or run["agent"] == "paper":
        for side, score in run["outside"].items():
            where = side.replace("γ̄ ", "inr_db_").replace("ξ ", "power_ratio_")
            row |= {f"{name}_{where}": value for name, value in score.items()}
    if run["seed"] is not None:
        row["action"] = action_of(run["settings"])
    return row


def _curve_rows(run: Entry) -> Iterator[dict[str, Any]]:
    curve = run.get("training", {}).get("curve", {})
    for point in zip(*curve.values(), strict=True):
        version = {"oracle_version": run["measured_against"]}
        yield _key(run) | dict(zip(curve, point, strict=True)) | version
