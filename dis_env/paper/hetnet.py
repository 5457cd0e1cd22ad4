"""The heterogeneous network: a map, the users' CDF, and each baseline's SE against K."""

from pathlib import Path
from typing import Any

import numpy as np

from dis_env._utils.output import write_csv
from dis_env._utils.plotting import SE_LABEL, save
from dis_env.core.registry import make_task
from dis_env.envs.episodes import Episodes
from dis_env.envs.seeds import seeds_of
from dis_env.evaluation import Evaluator, label, oracle_kind, rules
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


def _evaluator(env_id: str, episodes: int, seed: int, **settings: Any) -> Evaluator:
    task = make_task(env_id, settings | {"split": "test"})
    return Evaluator.of_task(env_id, task, max(episodes, 2), seed)


def _write_map(stem: Path, seed: int) -> None:
    """The frame of WMMSE's first block."""
    task = _evaluator(_SUM, 1, seed).task
    assert task.parts.users and task.parts.picture.map
    episodes = Episodes(task, 1)
    episodes.reset(seeds_of(seed, 1))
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
        evaluator, panels[env_id] = _evaluator(env_id, blocks // 1000, seed), []
        for name in _BASELINES:
            se = evaluator.record(name).user_se
            assert se is not None
            below = ((se <= x).mean(axis=1) for x in _CDF_POINTS)
            panels[env_id].append(
                Curve.of(label(name, oracle_kind(evaluator.task)), _CDF_POINTS, below)
            )
    limits = {"ylim": (0, 1)}
    return Chart(f"A user's mean {SE_LABEL}", "Fraction of users at or below it", panels, limits)


def se_against_cells(blocks: int, seed: int) -> Chart:
    """A cell's SE against K, on episodes of one block, as the layout makes most of the variance."""
    evaluators = [_evaluator(_SUM, blocks // (8 * k), seed, cells=k, horizon=1) for k in _CELLS]
    curves = []
    for name in _BASELINES:
        sizes = [k for k in _CELLS if name != "oracle" or k <= _MOST_SEARCHED]
        each = (
            evaluator.record(name).se / k for k, evaluator in zip(sizes, evaluators, strict=False)
        )
        curves.append(Curve.of(label(name, oracle_kind(evaluators[0].task)), sizes, each))
    ticks = {"xscale": "log", "xticks": _CELLS, "xticklabels": [str(k) for k in _CELLS]}
    return Chart("Cells, K", f"Mean {SE_LABEL} of a cell", {_SUM: curves}, ticks)
