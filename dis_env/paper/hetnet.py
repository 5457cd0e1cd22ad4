"""The heterogeneous network: a map, the users' CDF, and each baseline's SE against K."""

from pathlib import Path
from typing import Any

import numpy as np

from dis_env._utils.output import write_csv
from dis_env._utils.plotting import SE_LABEL, save
from dis_env.envs.episodes import Episodes
from dis_env.evaluation import Trial, label, open_trial, rules
from dis_env.paper.chart import Chart, Curve
from dis_env.rendering.map import map_figure

_SUM, _FAIR = "DIS/HetNet-v0", "DIS/FairHetNet-v0"
_BASELINES = ("wmmse", "delayed-wmmse", "power-control", "paper", "mf", "oracle")
_CELLS = (1, 2, 4, 8, 16, 32, 64, 128)
_MOST_SEARCHED = 32  # beyond it the search would take most of the time
_CDF_POINTS = np.arange(61) / 4


def write_hetnet(folder: Path, blocks: int, seed: int) -> None:
    _write_map(folder / "hetnet-map", seed)
    users_cdf(blocks, seed).write(folder / "hetnet-users")
    se_against_cells(blocks, seed).write(folder / "hetnet-cells")


def _trial(env_id: str, episodes: int, seed: int, **settings: Any) -> Trial:
    return open_trial(env_id, max(episodes, 2), seed, settings)


def _write_map(stem: Path, seed: int) -> None:
    """The frame of WMMSE's first block."""
    task = _trial(_SUM, 1, seed).task
    assert task.parts.users and task.parts.picture.map
    episodes = Episodes(task, 1)
    episodes.reset([seed])
    decision = rules(task)["wmmse"](episodes.now)
    figure = map_figure(episodes.now, decision)
    for suffix in (".png", ".pdf"):
        save(figure, stem.with_suffix(suffix))
    outcome, places = episodes.now.play(decision), task.parts.picture.map(episodes.now)
    values = task.parts.users.power(outcome), outcome.rho[..., 0], task.parts.users.se(outcome)
    table = np.column_stack([*places, *(value[0] for value in values)])
    names = "station_x_m", "station_y_m", "user_x_m", "user_y_m", "power_used", "rho", "se"
    write_csv(stem.with_suffix(".csv"), (dict(zip(names, row, strict=True)) for row in table))


def users_cdf(blocks: int, seed: int) -> Chart:
    """The users' CDF on whole episodes, a tenth of the blocks in all. Errors are over episodes."""
    panels: dict[str, list[Curve]] = {}
    for env_id in (_SUM, _FAIR):
        trial, panels[env_id] = _trial(env_id, blocks // 1000, seed), []
        for name in _BASELINES:
            se = trial.record(name).user_se
            assert se is not None
            below = ((se <= x).mean(axis=1) for x in _CDF_POINTS)
            panels[env_id].append(Curve.of(label(name, trial.oracle_kind), _CDF_POINTS, below))
    limits = {"ylim": (0, 1)}
    return Chart(f"A user's mean {SE_LABEL}", "Fraction of users at or below it", panels, limits)


def se_against_cells(blocks: int, seed: int) -> Chart:
    """A cell's SE against K, on episodes of one block, as the layout makes most of the variance."""
    trials = [_trial(_SUM, blocks // (8 * k), seed, cells=k, horizon=1) for k in _CELLS]
    curves = []
    for name in _BASELINES:
        sizes = [k for k in _CELLS if name != "oracle" or k <= _MOST_SEARCHED]
        each = (trial.record(name).se / k for k, trial in zip(sizes, trials, strict=False))
        curves.append(Curve.of(label(name, trials[0].oracle_kind), sizes, each))
    ticks = {"xscale": "log", "xticks": _CELLS, "xticklabels": [str(k) for k in _CELLS]}
    return Chart("Cells, K", f"Mean {SE_LABEL} of a cell", {_SUM: curves}, ticks)
