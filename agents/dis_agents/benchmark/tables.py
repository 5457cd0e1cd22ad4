"""The report's tables as text, a header and then rows, for any markup."""

import numpy as np

from dis_agents.benchmark.summary import Summary, agent_label, interquartile_mean, over_seeds
from dis_env.envs.registry import file_stem
from dis_env.evaluation.baselines import label

Table = list[list[str]]


def short(env_id: str) -> str:
    return file_stem(env_id).removesuffix("-v0")


def headline(summary: Summary, intervals: bool = True) -> Table:
    """The gap closed on each task."""
    table = [["Task", "Yardstick", "Paper's method", *map(agent_label, summary.agents)]]
    for env_id, baselines in summary.baselines.items():
        paper = over_seeds([baselines["scores"]["paper"]["gap_closed"]])
        agents = [
            summary.agent_figure(env_id, agent, "gap_closed").text()
            if agent in summary.runs[env_id]
            else ""
            for agent in summary.agents
        ]
        table.append([short(env_id), summary.oracle_kind(env_id), paper.text(), *agents])
    if len(summary.baselines) > 1:
        papers = [[b["scores"]["paper"]["gap_closed"] for b in summary.baselines.values()]]
        means = {name: interquartile_mean(m).text() for name, m in summary.matrices().items()}
        across = [interquartile_mean(np.array(papers, float)).text()]
        across += [means.get(agent, "") for agent in summary.agents]
        table.append(["Interquartile mean", "", *across])
    return table if intervals else [[cell.split(" (")[0] for cell in row] for row in table]


def scores(summary: Summary, env_id: str) -> Table:
    header = ["Policy", "Seeds", "SE", "Regret", "Gap closed", "Error in ρ", "Gain over the paper"]
    return [header] + [
        [
            row.policy,
            str(row.seeds or ""),
            *(value.text(4 if name == "regret" else 3) for name, value in row.figures.items()),
        ]
        for row in summary.rows(env_id)
    ]


def outside(summary: Summary, env_id: str) -> Table:
    """The regret and gap closed beyond the training ranges, as means over seeds."""
    sides = list(summary.baselines[env_id]["outside"])
    records = {"paper's method": [summary.baselines[env_id]]}.items()
    table = [["Outside training: regret / gap closed", *sides]]
    for name, runs in [*records, *summary.runs[env_id].items()]:
        means = [
            [
                over_seeds([run["outside"][side][m] for run in runs])
                for m in ("regret", "gap_closed")
            ]
            for side in sides
        ]
        cells = [f"{a.text(4).split()[0]} / {b.text(2).split()[0]}" for a, b in means]
        table.append([agent_label(name), *cells])
    return table


def times(summary: Summary, env_id: str) -> Table:
    oracle = label("oracle", summary.oracle_kind(env_id)), [summary.baselines[env_id]]
    table = [["Time", "µs a decision, alone", "µs a decision, batched", "Seconds of training"]]
    for name, runs in [oracle, *summary.runs[env_id].items()]:
        alone, batched = np.median([list(run["microseconds"].values()) for run in runs], axis=0)
        trained = [run["training"]["curve"]["seconds"][-1] for run in runs if "training" in run]
        seconds = f"{np.median(trained):.0f}" if trained else ""
        table.append([agent_label(name), f"{alone:,.0f}", f"{batched:,.2f}", seconds])
    return table
