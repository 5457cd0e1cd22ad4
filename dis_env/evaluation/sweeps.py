"""`sweep`: several policies over one or two settings, on the same blocks at each point."""

import inspect
import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.registry import DEFAULT_ENV_ID
from dis_env.evaluation.adapters.training_setup import known_action
from dis_env.evaluation.episode_set import Seed, episodes_or
from dis_env.evaluation.evaluator import Evaluator
from dis_env.evaluation.intervals import Estimate, Sample, over_seeds
from dis_env.evaluation.playing import Record
from dis_env.evaluation.score import paired_estimates
from dis_env.evaluation.sweep_table import FIGURES, Sweep
from dis_env.scenario import Scenario, overlay


def sweep(
    policies: Mapping[str, Any],
    env_id: str = DEFAULT_ENV_ID,
    *,
    over: Mapping[str, Any],
    episodes: int | None = None,
    seed: Seed = 0,
    oracle: bool = True,
    quiet: bool = False,
    threads: int = 1,
    **settings: Any,
) -> Sweep:
    """Score policies at each value of one setting, or at each pair of values of two.

    A policy that cannot be run at a point leaves a gap there, with its reason and a warning. One
    that shows its kind of action is run with that kind, and the setting `action` is for the others.

    Args:
        policies: The policies by name, each as `evaluate` takes it. A list counts as the seeds of
            one policy. A function whose argument is named `settings`, or whose arguments are named
            after settings, is called at each point for the policy to run there.
        env_id: The environment.
        over: The values of each swept setting, such as `{"inr_db": [0, 10, 20]}`.
        episodes: The number of episodes at each point: 200, or one for each seed listed.
        seed: The seed that fixes the channels, or a list with one for each episode.
        oracle: False skips the oracle, and so the regret and the gap closed.
        quiet: Whether to show no progress.
        threads: The number of threads that draw the blocks and search. They change no result.
        settings: The environment's other settings. `split` is "test" unless given.
    """
    given = list(policies.values()) if isinstance(policies, Mapping) else []
    if not given or any(isinstance(one, list | tuple) and not one for one in given):
        raise InputError('policies must name each policy, as in {"ours": policy, "ρ*": "oracle"}.')
    if len(set(map(str, policies))) < len(policies):
        raise InputError("Two policies have the same name as text; name each one differently.")
    episodes = episodes_or(200, episodes, seed)
    quiet, points = checks.flag("quiet", quiet), _points(over, settings)
    # Every point is checked before any is run. Each evaluator is dropped once it has been used.
    changed = [overlay(settings, point) for point in points]
    opened = partial(Evaluator, env_id, episodes, seed, oracle=oracle, quiet=True, threads=threads)
    evaluators = [opened(**one) for one in changed]
    measure, rows = evaluators[0].task.measure, []
    if any(other.task.measure != measure for other in evaluators):  # as it may name the horizon
        measure = type(evaluators[0].task).measure
    count = len(points) * len(policies)
    warned: dict[str, type[Warning]] = {}
    with tqdm(
        desc="Sweep", total=count, unit=" scores", disable=quiet or None, delay=3
    ) as progress:
        for point, here in zip(points, changed, strict=True):
            evaluator = evaluators.pop(0)
            for name, policy in policies.items():
                with warnings.catch_warnings(record=True) as caught:
                    figures = _figures(
                        evaluator, here, policy, None if "action" in over else opened
                    )
                warned |= {f"{name}: {one.message}": one.category for one in caught}
                rows.append({"policy": str(name)} | point | figures)
                progress.update()
    for message, category in warned.items():
        warnings.warn(message, category, stacklevel=2)
    if gaps := [row for row in rows if row["reason"]]:
        first = f"{gaps[0]['policy']}: {gaps[0]['reason']}"
        warnings.warn(f"The sweep has {len(gaps)} gaps. The first is of {first}", stacklevel=2)
    return Sweep(rows, tuple(over), measure)


def _points(over: Any, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    if not (isinstance(over, Mapping) and 1 <= len(over) <= 2):
        raise InputError('over must name one or two settings, as in {"inr_db": [0, 10, 20]}.')
    axes = []
    for name, given in over.items():
        if not isinstance(name, str):
            raise InputError(f"The keys of over must name settings, not {checks.show(name)}.")
        if settings.get(name) is not None:
            raise InputError(f"{name} is both swept and fixed; give it in over alone.")
        listed = np.iterable(given) and not isinstance(given, str | Mapping)
        values = [v.tolist() if isinstance(v, np.generic) else v for v in given] if listed else []
        if not values or len(set(map(repr, values))) < len(values):
            raise InputError(f"over must list distinct values of {name}, not {checks.show(given)}.")
        axes.append(values)
    return [dict(zip(over, values, strict=True)) for values in itertools.product(*axes)]


def _figures(
    evaluator: Evaluator,
    settings: dict[str, Any],
    policy: Any,
    opened: Callable[..., Evaluator] | None,
) -> dict[str, Any]:
    """A row's figures. Intervals count the episodes, and the seeds too if there are several.

    `opened` gives an evaluator for other settings, if a policy may have its own kind of action.
    """
    seeds = list(policy) if isinstance(policy, list | tuple) else [policy]
    estimates, reason, remarks = dict.fromkeys(FIGURES, Estimate(math.nan)), "", []
    try:
        records = []
        for one in (_at(evaluator.task.scenario, settings, seed) for seed in seeds):
            action = known_action(one)
            if opened and action not in (None, evaluator.task.scenario.action):
                one = opened(**settings | {"action": action}).record(one)  # on the same blocks
            records += evaluator.records([one], scoring=True)
        remarks = [remark for one in records for remark in evaluator.score(one).remarks]
        if any(one.seen for one in records):
            remarks.append("A policy trained on the data that it is scored on.")
        estimates = _estimates(evaluator, records)
    except Exception as error:  # a user's policy may raise anything at a size that it does not fit
        reason = str(error) if isinstance(error, InputError) else repr(error)
    row: dict[str, Any] = {}
    for name in FIGURES:
        mean, low, high = estimates[name]
        row |= {name: mean, f"{name}_low": low, f"{name}_high": high}
    remark = " ".join(dict.fromkeys(remarks))
    return row | {"seeds": len(seeds), "reason": reason, "remark": remark}


def _at(scenario: Scenario, settings: dict[str, Any], policy: Any) -> Any:
    """The policy itself, or for a function of the settings the policy that it gives here."""
    if not inspect.isroutine(getattr(policy, "func", policy)):
        return policy
    parameters = inspect.signature(policy).parameters.values()
    wanted = {p.name for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD}
    if wanted == {"settings"}:
        return policy(dict(settings))
    if wanted - scenario.__dataclass_fields__.keys() or "observation" in wanted:
        return policy
    rest = settings if any(p.kind is p.VAR_KEYWORD for p in parameters) else {}
    return policy(**rest | {name: getattr(scenario, name) for name in wanted})


def _estimates(evaluator: Evaluator, seeds: list[Record]) -> dict[str, Estimate]:
    """Each figure of one record, or its mean over the records of several seeds."""
    found = _over_episodes(evaluator, seeds)
    if len(seeds) == 1:
        return found
    each = [_over_episodes(evaluator, [record]) for record in seeds]
    return {name: over_seeds([one[name].mean for one in each], found[name]) for name in FIGURES}


def _over_episodes(evaluator: Evaluator, records: list[Record]) -> dict[str, Estimate]:
    """The figures of the records' average, episode by episode."""
    rewards = Sample.average([record.sample() for record in records])
    rho = Sample.average([record.sample(_mean_rho) for record in records])
    return paired_estimates(rewards, *evaluator.samples()) | {"rho": rho.estimate()}


def _mean_rho(record: Record) -> Array:
    if record.rho is None or not record.rho.size:
        return np.full(len(record.se), np.nan)
    return np.asarray(record.rho.mean(axis=(1, 2), dtype=float))
