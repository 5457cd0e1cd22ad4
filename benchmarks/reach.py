"""`make reach`: the shipped agents at other powers and sizes, with no further training."""

import math
import time
import timeit
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tyro

import dis_agents
from dis_agents._utils.locking import locked
from dis_agents.benchmark.store import as_stored
from dis_agents.policy.saved import Policy, weights_sha256
from dis_agents.runs.folder import read_json, write_json
from dis_agents.shipped import shipped_file
from dis_agents.trainers import ALGORITHMS
from dis_env import InputError
from dis_env._utils.output import write_csv
from dis_env._utils.progress import Progress
from dis_env.core.parts import Rule
from dis_env.core.records import Decision
from dis_env.envs import Episodes
from dis_env.evaluation import Agent, Trial, agent_rule, interval, open_trial, rules
from dis_env.evaluation.score import bootstrap_means
from dis_env.solvers.weighted_mmse import as_action, wmmse
from dis_env.tasks import Moment, make_task

ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "benchmarks" / "results" / "reach"
SOLVERS = {"features": "wmmse", "local": "delayed-wmmse"}
"""On the HetNets, the solver that knows what an agent with this observation knows."""
TIMED_CELLS = (8, 32, 128)
_FEW_ITERATIONS = 10
SHORT_WMMSE = f"WMMSE, {_FEW_ITERATIONS} iterations"
_MOST_SEARCHED = 32
_MOST_TIMED_PATHS = 2**16
_EQUAL_POWER = ("SingleStream", "MultiInterference", "MultiStream")

Row = dict[str, Any]


class Point(NamedTuple):
    """One scenario, at which every shipped agent that fits is played on the same test episodes."""

    sweep: str
    task: str
    settings: dict[str, Any]
    episodes: int
    observation: str = "features"
    search: bool = True
    timed: bool = False

    @property
    def env_id(self) -> str:
        return f"DIS/{self.task}-v0"

    @property
    def key(self) -> str:
        settings = (f"{name}={value}" for name, value in self.settings.items())
        return " ".join([self.sweep, self.task, self.observation, *settings])


def points() -> Iterator[Point]:
    """Episodes are short, as what an episode keeps fixed makes most of the variance."""
    for task in (*_EQUAL_POWER, "JointPower", "DelayedCSI", "Network", "MMSEReceiver"):
        for inr_db in range(-10, 51, 10):
            # At high γ̄, a few blocks hold all of the formula's gain.
            episodes = 2000 if task in _EQUAL_POWER else 500
            yield Point("power", task, {"inr_db": inr_db, "horizon": 4}, episodes)
    for inr_db in range(-10, 51, 10):  # a budget is for a whole episode
        yield Point("power", "PowerBudget", {"inr_db": inr_db}, 50)
    counts = dict.fromkeys((*_EQUAL_POWER, "JointPower"), (1, 2, 3, 4, 6, 8))
    for task, sizes in (counts | {"MMSEReceiver": (1, 2, 3, 4)}).items():
        usual = make_task(f"DIS/{task}-v0", {}).source.antennas.pico
        for m, n in product(sizes, sizes):
            size = {"streams": m, "interferences": n, "antennas": max(m, n, usual)}
            yield Point("size", task, size | {"horizon": 2}, 400)
    for cells in (2, 3, 4, 6, 8, 12, 16):
        yield Point("size", "Network", {"cells": cells, "horizon": 1}, 4000 // cells)
    for cells, observation in product((4, 8, 16, 32, 64, 128), SOLVERS):
        options = observation, cells <= _MOST_SEARCHED, cells in TIMED_CELLS
        episodes = max(8192 // cells, 192)
        yield Point("size", "HetNet", {"cells": cells, "horizon": 1}, episodes, *options)
    for task, seen in (("HetNet", "features"), ("HetNet", "local"), ("FairHetNet", "features")):
        yield Point("default", task, {}, 1000, seen, search=False)


def shipped_agents(env_id: str, observation: str) -> dict[str, Policy]:
    files = {algo: shipped_file(env_id, algo, observation) for algo in ALGORITHMS}
    return {algo: dis_agents.load(file) for algo, file in files.items() if file.exists()}


def measure(point: Point, agents: dict[str, Policy]) -> list[Row]:
    """A row for each agent that can act here, and for the baselines. With no such agent, none."""
    settings = point.settings | {"observation": point.observation}
    players: dict[str, Any] = {}
    for algo, policy in agents.items():
        try:
            with warnings.catch_warnings(
                action="ignore", category=dis_agents.OutsideTrainingWarning
            ):
                players[algo] = Agent(policy.fitted_to(point.env_id, **settings))
        except InputError:
            continue  # it is tied to the size that it trained on
    if not players:
        return []
    trial = open_trial(point.env_id, point.episodes, 0, settings)
    solver = SOLVERS[point.observation] if "HetNet" in point.task else None
    names = ["paper", *([solver] if solver else []), *(["oracle"] if point.search else [])]
    rows = []
    players |= {name: name for name in names}
    deciding = rules(trial.task) | {SHORT_WMMSE: _short_wmmse}
    if point.timed and point.observation == "features":
        players[SHORT_WMMSE] = trial.follow(_short_wmmse)
    for name, player in players.items():
        record = trial.record(player)
        row = {"policy": name, "se": record.se.mean()}
        if point.search:
            score = trial.score(record)
            row |= {"regret": score.regret}
            row |= _with_interval("gap_closed", score.gap_closed, score.gap_closed_ci)
        if solver:
            gain = record.se - trial.record(solver).se
            row |= _with_interval("gain", gain.mean(), interval(bootstrap_means(gain)[0]))
            row |= {"solver_se": trial.record(solver).se.mean()}
        if point.timed:
            rule = agent_rule(trial.task, player) if name in agents else deciding[name]
            row["microseconds"], row["batch"] = _best_time(trial, rule)
        rows.append({key: _plain(value) for key, value in row.items()})
    return rows


def _short_wmmse(now: Moment) -> Decision:
    """Stopped early, as someone who is short of time would run it."""
    solution = wmmse(now.block, np.ones(now.block.snr.shape), True, _FEW_ITERATIONS)
    rho, fractions = as_action(now.block, solution)
    return Decision(rho[..., None], fractions)


def _with_interval(name: str, value: float, ends: tuple[float, float]) -> Row:
    return {name: value, f"{name}_low": ends[0], f"{name}_high": ends[1]}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return None if math.isnan(value) else round(float(value), 5)
    return value


def _best_time(trial: Trial, rule: Rule) -> tuple[float, int]:
    """The least CPU time for a decision in µs, and the batch that gives it.

    It runs from the block's path gains to the action, so an agent pays for its observation.
    """
    times = []
    for copies in (1, 4, 16, 64, 256):
        if copies * trial.task.scenario.cells**2 > _MOST_TIMED_PATHS:
            break
        seconds: list[float] = []
        while len(seconds) < 2 or (sum(seconds) < 0.05 and len(seconds) < 7):
            episodes = Episodes(trial.task, copies)  # new ones, so that nothing is remembered
            episodes.reset(range(copies))
            _ = episodes.now.block
            seconds.append(timeit.timeit(partial(rule, episodes.now), "", time.process_time, 1))
        times.append((1e6 * min(seconds) / copies, copies))
    return min(times)


def _stored(folder: Path) -> dict[str, Any]:
    file = folder / "reach.json"
    return read_json(file)["points"] if file.exists() else {}


def _rows(done: dict[str, Any]) -> Iterator[Row]:
    for entry in done.values():
        about = {key: entry["point"][key] for key in ("sweep", "task", "observation", "episodes")}
        yield from (about | entry["point"]["settings"] | row for row in entry["rows"])


def _weights(agents: dict[str, Policy]) -> dict[str, str]:
    return {algo: weights_sha256(policy)[:16] for algo, policy in agents.items()}


def current_rows(folder: Path = FOLDER) -> tuple[list[Row], int]:
    """The rows that are of today's shipped agents, and how many points lack such rows."""
    done, current, weights = _stored(folder), {}, {}
    for point in (wanted := list(points())):
        if (pair := (point.env_id, point.observation)) not in weights:
            weights[pair] = _weights(shipped_agents(*pair))
        if point.key in done and done[point.key]["weights"] == weights[pair]:
            current[point.key] = done[point.key]
    return list(_rows(current)), len(wanted) - len(current)


def main(
    scale: float = 1.0,
    tasks: tuple[str, ...] = (),
    out: Path | None = None,
) -> None:
    """Measure the points that are missing, or whose shipped agents have changed.

    Args:
        scale: A factor on every number of episodes.
        tasks: Only these, such as HetNet.
        out: The folder: benchmarks/results/reach, or at another scale benchmark/reach.
    """
    if not 0 < scale <= 100:
        raise InputError(f"--scale must be above 0 and at most 100, not {scale}.")
    if unknown := set(tasks) - (known := {point.task for point in points()}):
        raise InputError(f"--tasks takes {', '.join(sorted(known))}; not {min(unknown)!r}.")
    folder = out or (FOLDER if scale == 1 else ROOT / "benchmark" / "reach")
    wanted = [point for point in points() if not tasks or point.task in tasks]
    with locked(folder), Progress(len(wanted), "points") as progress:
        done = _stored(folder)
        for point in wanted:
            point = point._replace(episodes=max(round(scale * point.episodes), 4))
            agents = shipped_agents(point.env_id, point.observation)
            identity = as_stored({"point": point._asdict(), "weights": _weights(agents)})
            if any(done.get(point.key, {}).get(key) != identity[key] for key in identity):
                done[point.key] = identity | {"rows": measure(point, agents)}
                write_json(folder / "reach.json", {"points": done})
            progress.advance()
        if rows := list(_rows(done)):
            columns = dict.fromkeys(key for row in rows for key in row)
            write_csv(folder / "reach.csv", (columns | row for row in rows))
    print(f"The figures are in {folder}")


if __name__ == "__main__":
    try:
        tyro.cli(main)
    except InputError as error:
        raise SystemExit(str(error)) from None
    except KeyboardInterrupt:
        raise SystemExit("Finished points are kept; the same command goes on.") from None
