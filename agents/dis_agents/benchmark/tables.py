"""The report's tables as text, a header and then rows, for any markup."""

import numpy as np

from dis_agents.benchmark.store import hyperparameters_of
from dis_agents.benchmark.summary import Results, Summary, agent_label, interquartile_mean
from dis_agents.runs.results import DIGITS, recipe, user_titles
from dis_env._utils.tables import Table
from dis_env.evaluation import figure, label
from dis_env.tasks import SPECTRAL_EFFICIENCY

GAP_CLOSED = "Gap closed"
_WITH_ORACLE = {"regret": "Regret", "gap_closed": "Gap closed", "rho_error": "Error in ρ"}
_WITHOUT_ORACLE = {"gain_over_fixed": "Gain over the best fixed ρ"}


def headlines(summary: Summary) -> dict[str, Table]:
    """The headline tables by title: one for the tasks with an oracle, and one for the rest."""
    most = max((len(runs) for task in summary.tasks for runs in task.runs.values()), default=0)

    def mark(seeds: int) -> str:
        """A mark for a figure from fewer seeds than others have."""
        return "" if seeds == most else f" [{seeds} {'seed' if seeds == 1 else 'seeds'}]"

    policies = ["Paper's method", *map(agent_label, summary.agents)]
    gaps, gains = [["Task", "Oracle", *policies]], [["Task", "Reward of that ρ", *policies]]
    for task in summary.tasks:
        name = "gap_closed" if task.has_oracle else "gain_over_fixed"
        cells = [task.baseline("paper").estimate(name).text()]
        for agent in summary.agents:
            row = task.agent(agent) if agent in task.runs else None
            cells.append(row.estimate(name).text() + mark(row.seeds) if row else "")
        if task.has_oracle:
            gaps.append([task.name, task.paper["oracle_kind"], *cells])
        else:
            gains.append([task.name, task.baseline("fixed").estimate("se").text(), *cells])
    if len(summary.with_oracle) > 1:
        papers = np.array([[task.paper["gap_closed"] for task in summary.with_oracle]], float)
        means = {
            agent: mean.text() + mark(seeds)
            for agent, (mean, seeds) in summary.interquartile_means().items()
        }
        cells = [means.get(agent, "") for agent in summary.agents]
        gaps.append(["Interquartile mean", "", interquartile_mean(papers).text(), *cells])
    found = {GAP_CLOSED: gaps, "Gain over the best fixed ρ": gains}
    return {title: table for title, table in found.items() if len(table) > 1}


def scores(task: Results) -> Table:
    titles = _WITH_ORACLE if task.has_oracle else _WITHOUT_ORACLE
    titles = titles | {"gain_over_paper": "Gain over the paper"}
    measure = task.measure
    level = measure.name if measure == SPECTRAL_EFFICIENCY else measure.label
    table = [["Policy", "Seeds", level, *titles.values()]]
    for row in task.rows():
        cells = [row.estimate(name).text(DIGITS.get(name, 3)) for name in titles]
        reward = row.estimate("se").shown_as(measure).text()
        table.append([row.label, str(row.seeds or ""), reward, *cells])
    return table


def users(task: Results) -> Table:
    titles = user_titles(task.merged)
    table = [["Policy", *titles.values()]]
    for row in task.rows():
        table.append([row.label, *(row.estimate(n).text(DIGITS.get(n, 3)) for n in titles)])
    return table


def outside(task: Results) -> Table:
    """The mean regret and gap closed beyond the training ranges; without an oracle, the SE."""
    sides = list(task.baselines["outside"])
    digits = {"regret": 4, "gap_closed": 2} if task.has_oracle else {"se": 3}
    table = [
        [f"Outside training: {'regret / gap closed' if task.has_oracle else 'reward'}", *sides]
    ]
    for agent, runs in [("paper's method", [task.baselines]), *task.runs.items()]:
        cells = []
        for side in sides:
            means = {n: _mean([run["outside"][side][n] for run in runs]) for n in digits}
            cells.append(" / ".join(figure(means[name], digits[name]) for name in digits))
        table.append([agent_label(agent), *cells])
    return table


def against_strongest(task: Results) -> Table:
    """Each agent's gain over the strongest baseline with its information, and other figures."""
    strongest, titles = task.paper["rival"], task.merged.get("titles", {})
    gains = {agent_label(agent): task.gain(agent, strongest).text() for agent in task.runs}
    title = f"Gain over the strongest baseline, {label(strongest, task.paper['oracle_kind'])}"
    table = [["Policy", title, *titles.values()]]
    for row in task.rows():
        if titles or row.seeds:
            metrics = [_mean([score["metrics"][n] for score in row.scores]) for n in titles]
            table.append([row.label, gains.get(row.label, ""), *map(figure, metrics)])
    return table


def _mean(values: list[float | None]) -> float:
    return float(np.array(values, float).mean())


def recipes(task: Results) -> Table:
    """Each trained agent's network, its range of training, and the rewards that it took."""
    table = [["Agent", "Network", "Trained on", "Million steps", "Million reward evaluations"]]
    for agent, (run, *_) in task.runs.items():
        if "hyperparameters" in run:
            steps = run["training"]["curve"]["steps"][-1]
            powers = run["training"].get("powers", 1)
            network, trained_on, rewards = recipe(hyperparameters_of(run), steps, powers).values()
            millions = f"{steps / 1e6:.3g}", f"{rewards / 1e6:.3g}"
            table.append([agent_label(agent), network, trained_on, *millions])
        elif "steps" in run:
            table.append([agent_label(agent), "", "", f"{run['steps'] / 1e6:.3g}", ""])
    return table


def times(task: Results) -> Table:
    timed = [(agent_label(agent), runs) for agent, runs in task.runs.items()]
    if task.has_oracle:
        timed.insert(0, (label("oracle", task.paper["oracle_kind"]), [task.baselines]))
    table = [["Time", "µs a decision, alone", "µs a decision, batched", "Seconds of training"]]
    for name, runs in timed:
        alone, batched = np.median([list(run["microseconds"].values()) for run in runs], axis=0)
        curves = (run.get("training", {}).get("curve", {}) for run in runs)
        trained = [curve["seconds"][-1] for curve in curves if "seconds" in curve]
        seconds = f"{np.median(trained):.0f}" if trained else ""
        table.append([name, f"{alone:,.0f}", f"{batched:,.2f}", seconds])
    return table
