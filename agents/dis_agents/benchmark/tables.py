"""The report's tables as text, a header and then rows, for any markup."""

import numpy as np

from dis_agents.benchmark.store import hyperparameters_of
from dis_agents.benchmark.summary import (
    Summary,
    agent_label,
    interquartile_mean,
    measure_of,
    over_seeds,
)
from dis_agents.runs.results import recipe
from dis_env.evaluation import label
from dis_env.tasks import SPECTRAL_EFFICIENCY, file_stem

Table = list[list[str]]
_WITH_ORACLE = {
    "regret": "Regret",
    "gap_closed": "Gap closed",
    "rho_error": "Error in ρ",
    "gain_over_paper": "Gain over the paper",
}
_WITHOUT_ORACLE = {
    "gain_over_fixed": "Gain over the best fixed ρ",
    "gain_over_paper": "Gain over the paper",
}
_OF_USERS = {
    "sum_se": "Sum SE",
    "user_se_p5": "5th percentile of users' SE",
    "jain_index": "Jain's index",
    "mean_power": "Power used",
}


def short(env_id: str) -> str:
    return file_stem(env_id).removesuffix("-v0")


def headlines(summary: Summary) -> dict[str, Table]:
    """The headline tables by title: one for the tasks with an oracle, and one for the rest."""
    found = {}
    if summary.with_oracle:
        found["Gap closed"] = headline(summary)
    if summary.without_oracle:
        header = ["Task", "Reward of that ρ", "Paper's method", *map(agent_label, summary.agents)]
        found["Gain over the best fixed ρ"] = [header] + [
            [
                short(env_id),
                over_seeds([summary.baselines[env_id]["scores"]["fixed"]["se"]]).text(),
                *_paper_and_agents(summary, env_id, "gain_over_fixed"),
            ]
            for env_id in summary.without_oracle
        ]
    return found


def _paper_and_agents(summary: Summary, env_id: str, measure: str) -> list[str]:
    paper = over_seeds([measure_of(summary.baselines[env_id]["scores"]["paper"], measure)])
    cells = {
        agent: summary.agent_figure(env_id, agent, measure).text() + _seeds(summary, len(runs))
        for agent, runs in summary.runs[env_id].items()
    }
    return [paper.text(), *(cells.get(agent, "") for agent in summary.agents)]


def _seeds(summary: Summary, count: int) -> str:
    """A mark for a figure from fewer seeds than others have."""
    most = max(len(runs) for agents in summary.runs.values() for runs in agents.values())
    return "" if count == most else f" [{count} seed{'s' * (count > 1)}]"


def headline(summary: Summary) -> Table:
    """The gap closed on each task that has an oracle."""
    table = [["Task", "Oracle", "Paper's method", *map(agent_label, summary.agents)]]
    for env_id in (ids := summary.with_oracle):
        cells = _paper_and_agents(summary, env_id, "gap_closed")
        table.append([short(env_id), summary.oracle_kind(env_id), *cells])
    if len(ids) > 1:
        papers = [[summary.baselines[env_id]["scores"]["paper"]["gap_closed"] for env_id in ids]]
        means = {
            name: interquartile_mean(gaps).text() + _seeds(summary, len(gaps))
            for name, gaps in summary.matrices().items()
        }
        across = [interquartile_mean(np.array(papers, float)).text()]
        across += [means.get(agent, "") for agent in summary.agents]
        table.append(["Interquartile mean", "", *across])
    return table


def scores(summary: Summary, env_id: str) -> Table:
    columns = _WITH_ORACLE if env_id in summary.with_oracle else _WITHOUT_ORACLE
    measure = summary.measure(env_id)
    title = measure.name if measure == SPECTRAL_EFFICIENCY else measure.label
    return [["Policy", "Seeds", title, *columns.values()]] + [
        [
            row.policy,
            str(row.seeds or ""),
            row.figures["se"].shown_as(measure).text(),
            *(row.figures[name].text(4 if name == "regret" else 3) for name in columns),
        ]
        for row in summary.rows(env_id)
    ]


def users(summary: Summary, env_id: str) -> Table:
    columns = dict(_OF_USERS)
    scores = (score for seeds in summary.scores(env_id).values() for score in seeds)
    if solver := next((score["solver"] for score in scores if "solver" in score), None):
        columns["percent_of_solver"] = f"% of {label(solver, summary.oracle_kind(env_id))}"
    return [["Policy", *columns.values()]] + [
        [row.policy, *(row.figures[name].text(3 if name in _OF_USERS else 1) for name in columns)]
        for row in summary.rows(env_id)
    ]


def outside(summary: Summary, env_id: str) -> Table:
    """The mean regret and gap closed beyond the training ranges; without an oracle, the SE."""
    sides = list(summary.baselines[env_id]["outside"])
    records = {"paper's method": [summary.baselines[env_id]]}.items()
    has_oracle = env_id in summary.with_oracle
    digits = {"regret": 4, "gap_closed": 2} if has_oracle else {"se": 3}
    table = [[f"Outside training: {'regret / gap closed' if has_oracle else 'reward'}", *sides]]
    for name, runs in [*records, *summary.runs[env_id].items()]:
        cells = [
            " / ".join(
                over_seeds([run["outside"][side][measure] for run in runs]).text(count).split()[0]
                for measure, count in digits.items()
            )
            for side in sides
        ]
        table.append([agent_label(name), *cells])
    return table


def against_rival(summary: Summary, env_id: str) -> Table:
    """Each agent's gain over the strongest baseline with its information, and other figures."""
    scores = summary.scores(env_id)
    titles: dict[str, str] = next(
        (one["titles"] for seeds in scores.values() for one in seeds if "titles" in one), {}
    )
    rival = label(summary.rival(env_id) or "", summary.oracle_kind(env_id))
    gains = {
        agent_label(a): summary.gain_over_rival(env_id, a).text() for a in summary.runs[env_id]
    }
    return [["Policy", f"Gain over the strongest rival, {rival}", *titles.values()]] + [
        [
            name,
            gains.get(name, ""),
            *(over_seeds([s["metrics"][key] for s in seeds]).text() for key in titles),
        ]
        for name, seeds in scores.items()
        if titles or name in gains
    ]


def recipes(summary: Summary, env_id: str) -> Table:
    """Each trained agent's network, its range of training, and the rewards that it took."""
    table = [["Agent", "Network", "Trained on", "Million steps", "Million reward evaluations"]]
    for name, (run, *_) in summary.runs[env_id].items():
        if "hyperparameters" in run:
            steps = run["training"]["curve"]["steps"][-1]
            network, trained_on, rewards = recipe(hyperparameters_of(run), steps).values()
            table.append(
                [
                    agent_label(name),
                    network,
                    trained_on,
                    *(f"{n / 1e6:.3g}" for n in (steps, rewards)),
                ]
            )
        elif "steps" in run:
            table.append([agent_label(name), "", "", f"{run['steps'] / 1e6:.3g}", ""])
    return table


def times(summary: Summary, env_id: str) -> Table:
    oracle = label("oracle", summary.oracle_kind(env_id)), [summary.baselines[env_id]]
    table = [["Time", "µs a decision, alone", "µs a decision, batched", "Seconds of training"]]
    for name, runs in [*[oracle] * (env_id in summary.with_oracle), *summary.runs[env_id].items()]:
        alone, batched = np.median([list(run["microseconds"].values()) for run in runs], axis=0)
        curves = (run.get("training", {}).get("curve", {}) for run in runs)
        trained = [curve["seconds"][-1] for curve in curves if "seconds" in curve]
        seconds = f"{np.median(trained):.0f}" if trained else ""
        table.append([agent_label(name), f"{alone:,.0f}", f"{batched:,.2f}", seconds])
    return table
