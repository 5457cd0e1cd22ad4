"""The built-in policies, by name."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from dis_env.arrays import Array
from dis_env.envs.blocks import Blocks
from dis_env.envs.task import Bound, Rule, Task
from dis_env.phy.schemes import LABELS, OTHER_SCHEMES, RHO_SCHEMES, apply_scheme

FIXED_RHOS = np.arange(21) / 20


def fixed_levels(task: Task, rho: float, blocks: Blocks) -> Array:
    return task.nominal(np.full((len(blocks), task.rho_size), rho))


def rules(task: Task) -> dict[str, Rule]:
    """The baselines that act through the environment, as an agent does."""
    return {
        "oracle": task.oracle_levels,
        "paper": partial(task.scheme_levels, "dis"),
        **{name: partial(task.scheme_levels, name) for name in RHO_SCHEMES},
        **task.own_baselines(),
    }


def references(task: Task) -> dict[str, Bound]:
    """What no action can express, measured on the same blocks."""
    schemes = OTHER_SCHEMES if task.plain_link else ()
    return task.upper_bounds() | {name: partial(_scheme_se, task, name) for name in schemes}


def _scheme_se(task: Task, name: str, episodes: Iterable[Blocks]) -> Array:
    total = sum(apply_scheme(name, task.link(blocks)).se for blocks in episodes)
    return np.asarray(total / task.scenario.horizon)


def headline_names(task: Task) -> list[str]:
    """The baselines that a table of this task shows, strongest kind first."""
    paper_is_oracle = task.oracle.kind == "exact"
    return [
        *task.upper_bounds(),
        "oracle",
        *task.own_baselines(),
        *([] if paper_is_oracle else ["paper"]),
        "fixed",
        "ois",
        "mf",
    ]


def label(name: str, oracle_kind: str) -> str:
    """A baseline's name as tables and plots show it."""
    if name == "oracle":
        return "best known" if oracle_kind == "best known" else f"oracle ({oracle_kind})"
    return _LABELS.get(name, name)


_LABELS = LABELS | {"paper": "paper's method", "fixed": "best fixed ρ"}
