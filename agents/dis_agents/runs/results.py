"""A policy's score beside the baselines', as data and as a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dis_agents._utils.formats import plain_settings
from dis_agents.trainers.hyperparameters import Hyperparameters
from dis_env._utils.arrays import Array
from dis_env.evaluation import (
    FEWEST_EPISODES,
    NO_ORACLE,
    Evaluator,
    Record,
    baseline_label,
    headline_names,
    label,
    steers,
)
from dis_env.tasks import SPECTRAL_EFFICIENCY, Measure


class _Column(NamedTuple):
    key: str
    title: str
    width: int = 8
    digits: int = 3


_WITH_ORACLE = (_Column("regret", "regret", digits=4), _Column("gap_closed", "gap closed", 11))
_WITHOUT_ORACLE = (_Column("gain_over_fixed", "gain over fixed ρ", 18),)
_OF_USERS = (
    _Column("sum_se", "sum SE"),
    _Column("user_se_p5", "5th percentile", 15),
    _Column("jain_index", "Jain's index", 13),
    _Column("mean_power", "power used", 11),
)
SEEN = "seen in training"
"""The `split` of a result whose channels the agent trained on."""
CDF_LEVELS = np.arange(101) / 100
"""The fractions of the users at which a result holds their SE, as `user_se_quantiles`."""


def compare(
    evaluator: Evaluator, policy: Any, also: Sequence[str] = ()
) -> tuple[Record, dict[str, Any]]:
    """What a policy did, and its score, with each baseline's under `baselines`."""
    names = dict.fromkeys([*headline_names(evaluator.task), *also])
    record, *_ = evaluator.records([policy, "paper", *names], scoring=True)
    baselines = {name: with_gains(evaluator, name) for name in names}
    settings = plain_settings(evaluator.task.scenario.to_mapping())
    return record, with_gains(evaluator, record) | {"settings": settings, "baselines": baselines}


def recipe(hyper: Hyperparameters, steps: int) -> dict[str, Any]:
    """What an agent was given: its network, its range of training, and its rewards."""
    variants = (
        ", ".join(f"{n}={v}" for n, v in one.items()) or "as scored" for one in hyper.variants
    )
    network = f"{hyper.architecture} {'×'.join(map(str, hyper.actor_layers))}"
    return {
        "network": "your own module" if hyper.own_actor else network,
        "trained_on": "; ".join(dict.fromkeys(variants)) or "as scored",
        "reward_evaluations": steps * hyper.evaluations_per_step,
    }


def label_in(score: Mapping[str, Any], name: str) -> str:
    """The text that tables show for the baseline or agent of a stored score."""
    return str(score.get("label") or label(name, score["oracle_kind"]))


def measure_in(score: Mapping[str, Any]) -> Measure:
    """What a stored score's reward measures. One that does not say so is of an SE."""
    names = "reward_name", "reward_unit", "lower_is_better"
    return Measure._make(map(score.get, names, SPECTRAL_EFFICIENCY))


def with_gains(evaluator: Evaluator, policy: Any) -> dict[str, Any]:
    """The policy's score, with its paired gains over the paper's method and the best fixed ρ."""
    score = evaluator.score(policy)
    result = score.to_dict()
    for name in ("paper", "fixed"):
        gain, gain_ci = score.gain_over(evaluator.score(name))
        result[f"gain_over_{name}"] = gain
        result[f"gain_over_{name}_ci"] = [None if np.isnan(end) else end for end in gain_ci]
    if isinstance(policy, str) and policy in evaluator.task.parts.labels:
        result["label"] = baseline_label(evaluator.task, policy)
    if score.user_se is not None:
        result["user_se_quantiles"] = np.quantile(score.user_se, CDF_LEVELS).round(5).tolist()
    if summary := evaluator.task.parts.summary:
        result["titles"] = dict(summary.titles)
    if rivals := evaluator.task.parts.rivals:
        means = [record.se.mean() for record in evaluator.records(list(rivals))]
        result["rival"] = rival = list(rivals)[np.argmax(means)]
        gain, gain_ci = score.gain_over(evaluator.score(rival))
        result["gain_over_rival"] = gain
        result["gain_over_rival_ci"] = [None if np.isnan(end) else end for end in gain_ci]
    if (users := evaluator.task.parts.users) and users.solver:
        solver_se = float(evaluator.record(users.solver).se.mean())
        result["solver"] = users.solver
        result["percent_of_solver"] = 100 * score.se / solver_se if solver_se > 0 else None
    return result


def rho_pairs(evaluator: Evaluator, agent: Record, most: int) -> tuple[Array, Array]:
    """The oracle's ρ and the agent's, for a sample of the streams that the oracle uses."""
    if evaluator.task.parts.oracle is None or not steers(evaluator.task):
        return np.empty(0), np.empty(0)
    oracle = evaluator.record("oracle")
    assert oracle.rho is not None and oracle.used is not None and agent.rho is not None
    used = np.flatnonzero(oracle.used)
    chosen = np.random.default_rng(0).choice(used, min(most, used.size), replace=False)
    return oracle.rho.flat[chosen], agent.rho.flat[chosen]


def figure(value: float | None, digits: int = 3) -> str:
    """A number for a table: a dash if undefined, and never a negative zero."""
    return "–" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"


def table(result: dict[str, Any]) -> str:
    """An agent, or the baseline that the result names, and then the other baselines."""
    first_name = result.get("label") or result.get("baseline", "agent")
    scores = {first_name: result} | result["baselines"]
    measure, has_oracle = measure_in(result), result["oracle_kind"] != NO_ORACLE
    rows = {
        label_in(score, name): score | {"shown": measure.of(score["se"])}
        for name, score in scores.items()
    }
    first = _Column("shown", measure.name, max(len(measure.name), 8))
    unit = f" {measure.unit}".rstrip()
    about = f"; {measure.name} and {'regret' if has_oracle else 'gain'} in{unit}" if unit else ""
    about += f"; a lower {measure.name} is better" * measure.lower_is_better
    played = f"{result['episodes']:,} episodes of the {result['split']} split"
    if result["split"] == SEEN:
        played = f"{result['episodes']:,} episodes on channels that the agent trained on"
    lines = [
        f"{result['env_id']}: {played}{about}",
        *_columns(rows, (first, *(_WITH_ORACLE if has_oracle else _WITHOUT_ORACLE))),
    ]
    if "sum_se" in result:
        lines += ["", *_user_lines(rows, result.get("solver")), ""]
    if titles := result.get("titles"):
        columns = [_Column(key, title, len(title) + 1) for key, title in titles.items()]
        lines += [*_aligned({name: row["metrics"] for name, row in rows.items()}, columns), ""]
    lines += result.get("remarks", ())
    has_rho = "ois" in result["baselines"]
    unsteered = (
        "There is no ρ to choose, so the gap is counted from nominal power without steering."
    )
    ends = f"OIS is ρ = 1, and {'MF' if 'mf' in result['baselines'] else 'MMSE'} is ρ = 0."
    lines.append(f"The best fixed ρ is {result['fixed_rho']:g}. {ends}" if has_rho else unsteered)
    if has_rho and "baseline" not in result:
        error = f"off by {figure(result['rho_error'])} on average, and " if has_oracle else ""
        lines.append(
            f"The agent's ρ is {error}unaffordable on {result['fallback_rate']:.2%} of streams. "
            "A stream with no power can afford none."
        )
    if result.get("fallback") == "zf" or result.get("baseline") in ("in", "ois"):
        lines.append(
            f"Where it is unaffordable, the first row falls back to {result['fallback'].upper()}, "
            "and the others to MF. The paper's Fig. 11 has --fallback zf."
        )
    if result["episodes"] < FEWEST_EPISODES:
        lines.append(f"These are too few episodes for an interval, which needs {FEWEST_EPISODES}.")
    if not has_oracle:
        lines.append("There is no oracle here, and so no regret or gap closed.")
    elif result["fixed_se"] - result["oracle_se"] > 1e-3:
        lines.append("That ρ beats the oracle; if the task is yours, run dis_env.check_task on it.")
    elif result["gap_closed"] is None:
        lines.append(f"The oracle gains under 0.001{unit} over that ρ, so go by the regret.")
    if "paper" in result["baselines"] and "baseline" not in result:
        lines.append(f"Gain over the paper's method: {_gain(result, 'paper', unit)}.")
    if "rival" in result:
        rival = label(result["rival"], NO_ORACLE)
        lines.append(f"Gain over the strongest rival, {rival}: {_gain(result, 'rival', unit)}.")
        if result.get("settings", {}).get("observation") == "local":
            lines.append("That rival knows what a local agent does. The delayed solvers know more.")
    if "network" in (training := result.get("training", {})):
        lines.append(
            f"The network is {training['network']}. It took {training['reward_evaluations']:,} "
            f"rewards to train, on these settings: {training['trained_on']}."
        )
    return "\n".join(lines)


def _gain(result: dict[str, Any], over: str, unit: str) -> str:
    """A paired gain, with its interval if it has one."""
    low, high = result[f"gain_over_{over}_ci"]
    ends = "" if low is None else f" ({figure(low)} to {figure(high)})"
    return f"{figure(result[f'gain_over_{over}'])}{unit}{ends}"


def _user_lines(rows: dict[str, dict[str, Any]], solver: str | None) -> Iterator[str]:
    columns = list(_OF_USERS)
    if solver:
        title = f"% of {label(solver, NO_ORACLE)}"
        columns.append(_Column("percent_of_solver", title, len(title) + 1, 1))
    yield "By each user's mean SE in an episode; the power is a fraction of a station's limit"
    yield from _aligned(rows, columns)


def _columns(rows: dict[str, dict[str, Any]], columns: Sequence[_Column]) -> Iterator[str]:
    """A header and the rows, with the interval of the last column."""
    header, *lines = _aligned(rows, columns)
    yield header + "  95% interval"
    for line, score in zip(lines, rows.values(), strict=True):
        low, high = score[f"{columns[-1].key}_ci"]
        yield line + ("" if low == high else f"  {figure(low)} to {figure(high)}")


def _aligned(rows: dict[str, dict[str, Any]], columns: Sequence[_Column]) -> Iterator[str]:
    left = max(map(len, rows))
    yield " ".join([" " * left, *(c.title.rjust(c.width) for c in columns)])
    for name, score in rows.items():
        cells = (figure(score.get(c.key), c.digits).rjust(c.width) for c in columns)
        yield " ".join([name.ljust(left), *cells])
