"""The docs' tables of what each id is, read from the task's own declaration."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import Field, fields
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from cases import has_memory, short_name

import dis_env
from dis_env._utils.tables import Table
from dis_env.scenario import READ_BY, Geometry, Scenario
from dis_env.tasks import Task, first_moment, make_task

WORDS = tomllib.loads(Path(__file__).with_name("words.toml").read_text("utf-8"))
_OWNER = re.compile(r"((?:stream|cell|link|interference) \d+(?:, [a-z ]+ \d+)?): (.*)")
_NEIGHBOUR = re.compile(r"(?:interferer|victim) \d+: ")
_READING = {name for names in READ_BY.values() for name in names}
"""The settings that say how a user's data is read, which have a page of their own."""
_SETTING_COLUMNS = ["Default", "Range", "Meaning"]
_SET_BY_AN_ID = (
    "streams",
    "interferences",
    "antennas",
    "inr_db",
    "power_ratio",
    "horizon",
    "block_correlation",
)


@cache
def task_of(env_id: str, observation: str = "features") -> Task:
    return make_task(env_id, {"observation": observation})


def sizes(env_id: str, observation: str = "features") -> tuple[int, int]:
    task = task_of(env_id, observation)
    return len(task.observation_names), len(task.action_names)


def oracle_of(env_id: str) -> str:
    return task_of(env_id).parts.oracle.kind


def index() -> Table:
    table = [["Id", "It tests", "Observation", "Action", "Bandit", "Oracle"]]
    for env_id in dis_env.ENV_IDS:
        name = short_name(env_id)
        bandit = "no" if has_memory(env_id) else "yes"
        row = [f"[{name}]({name}.md)", WORDS["tests"][name], *map(str, sizes(env_id))]
        table.append([*row, bandit, oracle_of(env_id)])
    return table


def facts(env_id: str) -> Table:
    task = task_of(env_id)
    now = first_moment(task)
    observations = [f'{sizes(env_id, kind)[0]:,} with `"{kind}"`' for kind in task.observations]
    ending = "terminates" if task.terminates else "is truncated"
    table = [
        ["Id", f"`{env_id}`"],
        ["Observation size", ", ".join(observations)],
        ["Action space", f"`Box(-1, 1, ({len(task.action_names)},))`"],
        ["Episode", f"{task.scenario.horizon} blocks, and then it {ending}"],
        ["Contextual bandit", "no" if has_memory(env_id) else "yes, so set the discount to 0"],
        ["Oracle", oracle_of(env_id)],
    ]
    if extras := now.play(now.constant(0)).extras:
        table.append(["`info` adds", _as_code(extras)])
    if state := task.state(now):
        table.append(["`env.unwrapped.state`", _as_code(state)])
    return table


def _as_code(names: Any) -> str:
    return ", ".join(f"`{name}`" for name in names)


def observation(env_id: str) -> Table:
    return _entries(task_of(env_id).observation_names, WORDS["observation"])


def action(env_id: str) -> Table:
    meanings = WORDS["action"] | WORDS["action"].get(short_name(env_id), {})
    return _entries(task_of(env_id).action_names, meanings)


def _entries(names: Sequence[str], meanings: dict[str, str]) -> Table:
    """A row for each quantity, with all the places that hold it."""
    places: dict[tuple[str, str], list[int]] = {}
    for place, name in enumerate(names):
        owned = _OWNER.fullmatch(name)
        owner, quantity = owned.groups() if owned else ("", name)
        places.setdefault((quantity, _kind_of(owner)), []).append(place)
    table = [["Index", "Name", "One for each", "Meaning"]]
    for (quantity, owner), found in places.items():
        table.append([_listed(found), f"`{quantity}`", owner, meanings[quantity]])
    return table


def _kind_of(owner: str) -> str:
    """An owner without its numbers: "stream 0, interference 1" is "stream and interference"."""
    nouns = re.sub(r" \d+", "", owner).split(", ")
    if nouns[-1].startswith("from"):
        return f"pair of {nouns[0]}s"
    return " and ".join(nouns)


def _listed(places: list[int]) -> str:
    """Indices as runs of neighbours. Of many runs at equal distances, only three are written."""
    starts = [place for place in places if place - 1 not in places]
    ends = [place for place in places if place + 1 not in places]
    runs = [str(a) if a == b else f"{a} to {b}" for a, b in zip(starts, ends, strict=True)]
    distances = {later - earlier for earlier, later in pairwise(starts)}
    if len(runs) > 4 and len(distances) == 1:
        runs = [runs[0], runs[1], "…", runs[-1]]
    return ", ".join(runs)


def local_row(env_id: str) -> Table:
    """The entries of one cell's local row."""
    task = task_of(env_id, "local")
    length = len(task.observation_names) // task.controls.powers
    places: dict[tuple[str, str], list[int]] = {}
    for place, name in enumerate(task.observation_names[:length]):
        quantity = name.partition(": ")[2]
        whose = "each neighbour" if _NEIGHBOUR.match(quantity) else "itself"
        places.setdefault((_NEIGHBOUR.sub("", quantity), whose), []).append(place)
    table = [["Index in the row", "Name", "About", "Meaning"]]
    for (quantity, whose), found in places.items():
        table.append([_listed(found), f"`{quantity}`", whose, WORDS["observation"][quantity]])
    return table


def settings(env_id: str) -> Table:
    """The settings that this id alone has, and the common ones whose default is the id's choice."""
    scenario = task_of(env_id).scenario
    refused = getattr(scenario, "instead", {})
    shown = []
    for spec in fields(scenario):
        if spec.name in refused or spec.name in _READING:
            continue
        if spec.name in ("streams", "interferences") and hasattr(scenario, "cells"):
            continue  # cells have one stream each
        is_own = spec.name not in Scenario.__dataclass_fields__
        is_chosen = spec.name in _SET_BY_AN_ID and getattr(scenario, spec.name) is not None
        if is_own or is_chosen:
            shown.append(_setting(spec, getattr(scenario, spec.name)))
    return [["Setting", *_SETTING_COLUMNS], *shown]


def common_settings() -> Table:
    table = [["Setting", *_SETTING_COLUMNS]]
    for spec in fields(Scenario):
        if spec.name not in _READING:
            name, default, *rest = _setting(spec, spec.default)
            table.append([name, "by id" if spec.name in _SET_BY_AN_ID else default, *rest])
    return table


def geometry() -> Table:
    rows = [_setting(spec, spec.default) for spec in fields(Geometry)]
    return [["Key of `geometry`", *_SETTING_COLUMNS], *rows]


def _setting(spec: Field[Any], value: Any) -> list[str]:
    # The help of a flag starts with the ids that take it, which a page of one id need not say.
    meaning = re.sub(r"^(\w+|Power control|\w+ and \w+): ", "", spec.metadata["doc"])
    if meaning[1] != ",":  # a symbol, as in "r, the correlation", keeps its case
        meaning = meaning[0].upper() + meaning[1:]
    limits = spec.metadata["allowed"]
    is_range = len(limits) == 2 and limits[1] < 1e6  # wider limits only guard the arithmetic
    span = f"{limits[0]:g} to {limits[1]:g}" if is_range else ""
    return [f"`{spec.name}`", _shown(value), span, meaning]


def _shown(value: Any) -> str:
    if value is None:
        return "none"
    if isinstance(value, tuple):
        return f"({value[0]:g}, {value[1]:g})"
    if isinstance(value, float):
        return f"{value:g}"
    return f'`"{value}"`' if isinstance(value, str) else str(value)


def commands(env_id: str) -> str:
    """The lines that train on an id."""
    stock = "stock PPO, on local rows" if "local" in task_of(env_id).observations else "stock PPO"
    lines = [
        "```sh",
        f"dis-env train --env-id {env_id} --algo ppo    # or sac, or gradient",
        f"python examples/stock.py --env-id {env_id}    # {stock}",
        f"dis-env evaluate pretrained --env-id {env_id}    # the shipped agent",
        "```",
    ]
    return "\n".join(lines)
