"""`make reach`: the shipped agents at other powers and sizes, with no further training."""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dis_agents
import dis_env
from dis_agents.benchmark.summary import agent_label
from dis_agents.trainers import ALGORITHMS
from dis_env._utils.output import write_csv
from dis_env._utils.plotting import grid, save, shared_legend

FIGURES = Path(__file__).parent.parent / "docs" / "figures"
Case = tuple[str, dict[str, Any], int, dict[str, Any]]
"""A task, the swept setting with its values, the number of episodes, and the other settings."""


def power() -> Iterator[Case]:
    """Episodes are short, as what an episode keeps fixed makes most of the variance."""
    over = {"inr_db": range(-10, 51, 10)}
    for task in ("SingleStream", "MultiInterference", "MultiStream"):
        yield task, over, 2000, {"horizon": 4}  # at high γ̄, a few blocks hold all of the gain
    for task in ("JointPower", "DelayedCSI", "Network", "MMSEReceiver"):
        yield task, over, 500, {"horizon": 4}
    yield "PowerBudget", over, 50, {}


def size() -> Iterator[Case]:
    for name in ("streams", "interferences"):
        for task in ("MultiStream", "JointPower"):
            yield task, {name: (1, 2, 3, 4, 6, 8)}, 400, {"antennas": 8, "horizon": 2}
    yield "MMSEReceiver", {"streams": (1, 2, 3, 4)}, 400, {"horizon": 2}
    yield "Network", {"cells": (2, 3, 4, 6, 8, 12, 16)}, 250, {"horizon": 1}
    for seen in ("features", "local"):
        yield "HetNet", {"cells": (4, 8, 16, 32)}, 256, {"horizon": 1, "observation": seen}


def shipped(env_id: str, algo: str, settings: dict[str, Any]) -> Any:
    return dis_agents.pretrained(env_id, algo, **settings)


def draw(name: str, cases: list[Case], folder: Path = FIGURES) -> None:
    """Write a figure with a panel for each case, and its rows as CSV."""
    (figure, panels), rows = grid(len(cases)), []
    for axes, (task, over, episodes, settings) in zip(panels, cases, strict=True):
        env_id, (swept,) = f"DIS/{task}-v0", over
        agents = {agent_label(algo): partial(shipped, env_id, algo) for algo in ALGORITHMS}
        with warnings.catch_warnings(action="ignore"):  # of leaving the training, and of gaps
            found = dis_env.sweep(agents, env_id, over=over, episodes=episodes, **settings)
        found._draw(axes, found.rows, "gap_closed")
        title = task + ", local" * (settings.get("observation") == "local")
        axes.set_title(title, fontsize=10)
        axes.set_ylim(max(axes.get_ylim()[0], 0), min(axes.get_ylim()[1], 1.05))
        for row in found.rows:
            where = {"task": title, "episodes": episodes, "setting": swept, "value": row.pop(swept)}
            rows.append(
                where | {k: round(v, 4) if isinstance(v, float) else v for k, v in row.items()}
            )
    write_csv(folder / f"reach-{name}.csv", rows)
    save(shared_legend(figure), folder / f"reach-{name}.png")


if __name__ == "__main__":
    known = {"power": power, "size": size}
    if unknown := set(sys.argv[1:]) - set(known):
        raise SystemExit(f"There is no figure {min(unknown)!r}; choose power or size.")
    for chosen in sys.argv[1:] or known:
        draw(chosen, list(known[chosen]()))
