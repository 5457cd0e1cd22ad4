"""The built-in policies, by name."""

import os
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.core.parts import Bound, RhoScheme, Rule, oracle_label
from dis_env.core.records import Decision
from dis_env.core.task import Task
from dis_env.solvers.schemes import LABELS, OTHER_SCHEMES, RHO_SCHEMES, apply_scheme
from dis_env.tasks.link.streams import Streams

FIXED_RHOS = np.arange(21) / 20
NO_ORACLE = "none"
"""The `oracle_kind` of a task that declares none."""
_LABELS = LABELS | {
    "paper": "paper's method",
    "fixed": "best fixed ρ",
    "wmmse": "WMMSE (100 iterations)",
    "delayed-wmmse": "delayed WMMSE",
    "power-control": "power control",
    "wmmse-momentum": "WMMSE, momentum",
    "wmmse-multistart": "WMMSE, four starts",
    "delayed-ascent": "delayed ascent",
    "local-pricing": "local pricing",
    "full-power": "full power",
}


def oracle_kind(task: Task) -> str:
    return task.parts.oracle.kind if task.parts.oracle else NO_ORACLE


def fixed_rho_rule(rho: float) -> Rule:
    """One ρ everywhere, at nominal power."""
    return lambda now: now.constant(rho)


def rules(task: Task) -> dict[str, Rule]:
    """The baselines that act through the environment, as an agent does."""
    oracle = task.parts.oracle
    return {
        **({"oracle": oracle.decide} if oracle else {}),
        "paper": partial(_scheme, RHO_SCHEMES["dis"]),
        **{name: partial(_scheme, scheme) for name, scheme in RHO_SCHEMES.items()},
        "mf": fixed_rho_rule(0),
        "ois": fixed_rho_rule(1),
        **task.parts.baselines,
    }


def _scheme(scheme: RhoScheme, now: Moment) -> Decision:
    """The decision of one of the paper's schemes at nominal power, on what the agent knows."""
    controls = now.task.controls
    if not controls.steers:
        return now.constant(0)
    if declared := now.task.parts.scheme_rho:
        return controls.nominal(declared(scheme, now))
    shape = (len(now), *controls.rho)
    if isinstance(now.block, Streams):
        rho = scheme(*now.block)
    else:
        link = now.link
        rho = scheme(link.snr(), link.interference)
    if rho.size != np.prod(shape):
        raise InputError(
            f"The paper's method gives ρ of the shape {rho.shape[1:]} on this task's link, and "
            f"its action holds {controls.rho}; declare scheme_rho in its Parts."
        )
    return controls.nominal(rho.reshape(shape))


def references(task: Task, fallback: str = "mf") -> dict[str, Bound]:
    """The bounds and schemes that no action can express, measured on the same blocks."""
    schemes = OTHER_SCHEMES if task.parts.link_is_all else ()
    return {
        **task.parts.bounds,
        **{name: partial(_scheme_se, task, name, fallback) for name in schemes},
    }


def check_link(now: Moment) -> None:
    """Refuse a task whose `link` is declared to be all its physics, and is not."""
    unsteered = apply_scheme(now.task.parts.unsteered, now.link).se
    if not np.allclose(now.play(now.constant(0)).reward, unsteered, rtol=1e-3, atol=1e-9):
        raise InputError(
            "With no steering this task does not earn the SE of its link, so schemes applied to "
            "that link would not compare; change the channels in draw, or set link_is_all=False."
        )


def _scheme_se(task: Task, name: str, fallback: str, episodes: Iterable[Moment]) -> Array:
    total = np.zeros(())
    for now in episodes:
        if now.time == 0:
            check_link(now)
        total = total + apply_scheme(name, now.link, fallback).se
    return np.asarray(total / task.scenario.horizon)


def baseline_names(task: Task) -> list[str]:
    return [*rules(task), "fixed", *references(task)]


def check_baseline(env_id: str, task: Task, policy: Any) -> str | float:
    """The name of one of a task's baselines, or a fixed ρ that its action can hold."""
    if not isinstance(policy, str):
        rho = checks.number("A fixed ρ", policy, 0, 1)
        if rho and not task.controls.steers:
            raise InputError(f"{env_id} has no ρ to fix here; give a baseline's name.")
        return rho
    if policy in baseline_names(task):
        return policy
    if policy == "oracle":
        raise InputError(f"{env_id} has no oracle here; compare with 'paper' or 'fixed'.")
    if policy.endswith(".zip"):
        raise InputError(
            "Text names a baseline here; for a Stable-Baselines3 model, give the model itself, "
            f"such as PPO.load({policy!r})."
        )
    if policy == "pretrained" or os.access(policy, os.F_OK):
        load = "pretrained(env_id)" if policy == "pretrained" else f"load({policy!r})"
        raise InputError(f"Text names a baseline here; for that agent, give dis_agents.{load}.")
    raise checks.unknown(f"{env_id} baseline", policy, baseline_names(task))


def headline_names(task: Task) -> list[str]:
    """The baselines that a table of this task shows, strongest kind first."""
    parts = task.parts
    paper = [] if parts.oracle and parts.oracle.is_paper else ["paper"]
    # With no ρ to choose, these all act as the unsteered one does.
    steering = [*paper, "fixed", "ois"] if task.controls.steers else []
    return [
        *parts.bounds,
        *(["oracle"] if parts.oracle else []),
        *(name for name in parts.baselines if name not in parts.unlisted),
        *steering,
        parts.unsteered,
    ]


def label(name: str, oracle_kind: str) -> str:
    """A baseline's name as tables and plots show it."""
    return oracle_label(oracle_kind) if name == "oracle" else _LABELS.get(name, name)


def baseline_label(task: Task, name: str) -> str:
    """The `label` of a task's baseline, unless the task gives it one of its own."""
    return task.parts.labels.get(name) or label(name, oracle_kind(task))
