"""A policy's score beside the baselines', as data and as a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dis_agents._utils.formats import plain_settings
from dis_agents.trainers.hyperparameters import Hyperparameters
from dis_env._utils.arrays import Array
from dis_env._utils.tables import Table, aligned
from dis_env.evaluation import (
    FEWEST_EPISODES,
    NO_ORACLE,
    SEEN,
    Estimate,
    Evaluator,
    Record,
    baseline_label,
    figure,
    headline_names,
    label,
)
from dis_env.tasks import SPECTRAL_EFFICIENCY, Measure

DIGITS = {"regret": 4, "percent_of_solver": 1}
"""The decimals of the figures that do not have three."""
CDF_LEVELS = np.arange(101) / 100
"""The fractions of the users at which a result holds their SE, as `user_se_quantiles`."""


def compare(
    evaluator: Evaluator, policy: Any, also: Sequence[str] = ()
) -> tuple[Record, dict[str, Any]]:
    """A policy's record and its score, with each baseline's under `baselines`."""
    names = dict.fromkeys([*headline_names(evaluator.task), *also])
    record, *_ = evaluator.records([policy, "paper", *names], scoring=True)
    baselines = {name: with_gains(evaluator, name) for name in names}
    settings = plain_settings(evaluator.task.scenario.to_mapping())
    return record, with_gains(evaluator, record) | {"settings": settings, "baselines": baselines}


def recipe(hyper: Hyperparameters, steps: int, powers: int) -> dict[str, Any]:
    """What an agent was given: its network, its range of training, and its rewards."""
    variants = (
        ", ".join(f"{n}={v}" for n, v in one.items()) or "as scored" for one in hyper.variants
    )
    network = f"{hyper.architecture} {'×'.join(map(str, hyper.actor_layers))}"
    return {
        "network": "your own module" if hyper.own_actor else network,
        "trained_on": "; ".join(dict.fromkeys(variants)) or "as scored",
        "reward_evaluations": steps * hyper.evaluations_per_step(powers),
    }


def label_in(score: Mapping[str, Any], name: str) -> str:
    """The text that tables show for the baseline or agent of a stored score."""
    return str(score.get("label") or label(name, score["oracle_kind"]))


def measure_in(score: Mapping[str, Any]) -> Measure:
    """What a stored score's reward measures. One that does not say so is of an SE."""
    name, unit, _ = SPECTRAL_EFFICIENCY
    is_cost = score.get("lower_is_better", False)
    return Measure(score.get("reward_name", name), score.get("reward_unit", unit), is_cost)


def with_gains(evaluator: Evaluator, policy: Any) -> dict[str, Any]:
    """The policy's score, with its paired gains over the main baselines."""
    score = evaluator.score(policy)
    result = score.to_dict()
    against = {"paper": "paper", "fixed": "fixed"}
    if candidates := list(evaluator.task.parts.rivals):
        means = [record.se.mean() for record in evaluator.records(candidates)]
        result["rival"] = against["rival"] = candidates[np.argmax(means)]
    for key, name in against.items():
        gain, ends = score.gain_over(evaluator.score(name))
        result[f"gain_over_{key}"] = gain
        result[f"gain_over_{key}_ci"] = [None if np.isnan(end) else end for end in ends]
    if isinstance(policy, str) and policy in evaluator.task.parts.labels:
        result["label"] = baseline_label(evaluator.task, policy)
    if score.user_se is not None:
        result["user_se_quantiles"] = np.quantile(score.user_se, CDF_LEVELS).round(5).tolist()
    if summary := evaluator.task.parts.summary:
        result["titles"] = dict(summary.titles)
    users = evaluator.task.parts.users
    if users and users.solver:
        solver_se = float(evaluator.record(users.solver).se.mean())
        result["solver"] = users.solver
        result["percent_of_solver"] = 100 * score.se / solver_se if solver_se > 0 else None
    return result


def rho_pairs(evaluator: Evaluator, agent: Record, most: int) -> tuple[Array, Array]:
    """The oracle's ρ and the agent's, for a sample of the streams that the oracle uses."""
    if evaluator.task.parts.oracle is None or not evaluator.task.controls.steers:
        return np.empty(0), np.empty(0)
    oracle = evaluator.record("oracle")
    assert oracle.rho is not None and oracle.used is not None and agent.rho is not None
    used = np.flatnonzero(oracle.used)
    chosen = np.random.default_rng(0).choice(used, min(most, used.size), replace=False)
    return oracle.rho.flat[chosen], agent.rho.flat[chosen]


def user_titles(score: Mapping[str, Any]) -> dict[str, str]:
    """The users' figures that a stored score holds, each with the title of its column."""
    titles = {
        "sum_se": "Sum SE",
        "user_se_p5": "5th percentile",
        "jain_index": "Jain's index",
        "mean_power": "Power used",
    }
    if "solver" in score:
        titles["percent_of_solver"] = f"% of {label(score['solver'], score['oracle_kind'])}"
    return {name: title for name, title in titles.items() if name in score}


def table(result: dict[str, Any]) -> str:
    """An agent, or the baseline that the result names, and then the other baselines."""
    first = result.get("label") or result.get("baseline", "agent")
    named = {first: result} | result["baselines"]
    scores = {label_in(score, name): score for name, score in named.items()}
    lines = [_title(result), *aligned(_rewards(scores, result))]
    if titles := user_titles(result):
        about = "These compare the users by their mean SE. The power is a fraction of the limit."
        lines += ["", about, *aligned(_figures(scores, titles)), ""]
    if "titles" in result:
        metrics = {name: score["metrics"] for name, score in scores.items()}
        lines += [*aligned(_figures(metrics, result["titles"])), ""]
    return "\n".join(
        [*lines, *result.get("remarks", ()), *_legend(result), *_on_rho(result), *_on_gains(result)]
    )


def _title(result: dict[str, Any]) -> str:
    split = result["split"]
    places = {SEEN: "on channels that the agent trained on", "all": "with nothing held out"}
    where = places.get(split, f"of the {split} split")
    return f"{result['env_id']}: {result['episodes']:,} episodes {where}"


def _figures(scores: Mapping[str, Any], titles: Mapping[str, str]) -> Table:
    cells = [["", *titles.values()]]
    for name, score in scores.items():
        cells.append([name, *(figure(score.get(key), DIGITS.get(key, 3)) for key in titles)])
    return cells


def _rewards(scores: Mapping[str, Any], result: dict[str, Any]) -> Table:
    """The main table. The interval is that of the figure before it."""
    measure = measure_in(result)
    last, titles = "gap_closed", {"regret": "regret", "gap_closed": "gap closed"}
    if result["oracle_kind"] == NO_ORACLE:
        last, titles = "gain_over_fixed", {"gain_over_fixed": "gain over fixed ρ"}
    shown = {name: one | {"se": measure.of(one["se"])} for name, one in scores.items()}
    header, *rows = _figures(shown, {"se": measure.name} | titles)
    for row, score in zip(rows, scores.values(), strict=True):
        low, high = score[f"{last}_ci"]
        row.append("" if low == high else f"{figure(low)} to {figure(high)}")
    return [[*header, "95% interval"], *rows]


def _legend(result: dict[str, Any]) -> Iterator[str]:
    measure = measure_in(result)
    if measure == SPECTRAL_EFFICIENCY:
        yield "SE is the spectral efficiency in bit/s/Hz, which is the mean reward of a step."
    elif measure.unit:
        yield f"The {measure.name} is in {measure.unit}."
    if measure.lower_is_better:
        yield f"The reward is minus this cost, so a lower {measure.name} is better."
    if result["oracle_kind"] == "best known":
        yield "The oracle here is a multi-start search, whose result is the best known."
    if result["oracle_kind"] != NO_ORACLE:
        yield "The gap closed is 0 for the best fixed action, and 1 for the oracle."


def _on_rho(result: dict[str, Any]) -> Iterator[str]:
    if "ois" not in result["baselines"]:
        yield "There is no steering here, so the fixed action sends at the nominal power."
        return
    yield f"The best fixed steering factor ρ is {result['fixed_rho']:g}."
    unsteered = "MF" if "mf" in result["baselines"] else "MMSE"
    yield f"OIS always steers fully (ρ = 1), and {unsteered} never steers (ρ = 0)."
    if "baseline" not in result:
        if result["oracle_kind"] != NO_ORACLE:
            yield f"Mean error in ρ: {figure(result['rho_error'])}."
        if result["fallback_rate"]:
            yield (
                f"On {result['fallback_rate']:.2%} of streams the agent asked for more steering "
                "than their power, if any, could pay for."
            )
    if result.get("fallback") == "zf" or result.get("baseline") in ("in", "ois"):
        yield (
            f"Where steering is unaffordable, the first row falls back to "
            f"{result['fallback'].upper()}, and the others to MF. The paper's Fig. 11 has "
            "--fallback zf."
        )


def _on_gains(result: dict[str, Any]) -> Iterator[str]:
    if result["episodes"] < FEWEST_EPISODES:
        yield f"These are too few episodes for an interval, which needs {FEWEST_EPISODES}."
    if result["oracle_kind"] == NO_ORACLE:
        yield "No oracle was run, so there is no regret and no gap closed."
    elif result["fixed_se"] - result["oracle_se"] > 1e-3:
        yield "A fixed ρ beats the oracle; if the task is yours, run dis_env.check_task on it."
    elif result["gap_closed"] is None:
        yield "The oracle gains under 0.001 over the best fixed ρ, so go by the regret."
    if "paper" in result["baselines"] and "baseline" not in result:
        yield f"Gain over the paper's method: {_gain(result, 'paper')}."
    if "rival" in result:
        strongest = label(result["rival"], NO_ORACLE)
        yield f"Gain over the strongest baseline, {strongest}: {_gain(result, 'rival')}."
        if result.get("settings", {}).get("observation") == "local":
            yield "That baseline sees as much as a local agent. The delayed solvers see more."
    training = result.get("training", {})
    if "network" in training:
        steps, rewards = training["steps"], training["reward_evaluations"]
        times = "twice" if rewards == 2 * steps else f"{rewards // steps} times"
        more = "" if rewards == steps else f", and evaluated each {times} for the reward baseline"
        yield f"The network is {training['network']}. Training used {steps:,} steps{more}."
        if training["trained_on"] != "as scored":
            yield f"These changes to the settings took turns in training: {training['trained_on']}."


def _gain(result: dict[str, Any], over: str) -> str:
    ends = np.array(result[f"gain_over_{over}_ci"], float)
    gain = Estimate(result[f"gain_over_{over}"], *ends)
    return f"{gain.text()} {measure_in(result).unit}".rstrip()
