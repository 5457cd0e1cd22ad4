"""The docs' tables of results."""

import numpy as np
from cases import Agent, Case, case_name, has_memory, short_name, trained
from task_tables import WORDS, oracle_of, sizes

from dis_agents.benchmark.summary import Row, agent_label
from dis_agents.runs.results import measure_in
from dis_agents.trainers import ALGORITHMS
from dis_env._utils.tables import Table

FIRST_IDS = {
    "DIS/MultiStream-v0": "features",
    "DIS/JointPower-v0": "features",
    "DIS/PowerBudget-v0": "features",
    "DIS/HetNet-v0": "local",
    "DIS/TrafficHetNet-v0": "local",
}
"""The README's rows, each with its observation."""
_AGENT_COLUMNS = ["Task", "Agent", "Given", "Gap closed", "Seeds", "Million steps", "Seconds"]


def given(agent: Agent) -> str:
    kind = "Model-free" if agent.model_free else "**Model-based**"
    return f"{kind}: {agent.given}"


def front(cases: list[Case], stock: list[Agent]) -> Table:
    """Where to start: a few ids, with what the stock agents and ours reach."""
    ours = [trained(case, algo) for case in cases for algo in case.runs]
    header = ["Task", "It tests", "Size of observation, action", "Bandit", "Oracle"]
    table = [[*header, "Stock PPO, SAC", "Our PPO, SAC"]]
    for env_id, observation in FIRST_IDS.items():
        name, task = short_name(env_id), case_name(env_id, observation)
        table.append(
            [
                f"[{task}](docs/envs/{name}.md)",
                WORDS["tests"][task],
                ", ".join(map(str, sizes(env_id, observation))),
                "no" if has_memory(env_id) else "yes",
                oracle_of(env_id),
                _ppo_and_sac(stock, task),
                _ppo_and_sac(ours, task),
            ]
        )
    return table


def _ppo_and_sac(agents: list[Agent], task: str) -> str:
    return ", ".join(_gap(agents, task, algo) for algo in ("ppo", "sac"))


def _gap(agents: list[Agent], task: str, algo: str) -> str:
    """An agent's mean gap closed. A dagger marks one that is not model-free."""
    for agent in agents:
        if (agent.task, agent.algo) == (task, algo):
            mark = "" if agent.model_free else " †"
            return f"{agent.row.estimate('gap_closed').mean:.3f}{mark}"
    return "not run"


def overview(cases: list[Case]) -> Table:
    """Our agents beside each task's chief baseline, with a row for each task."""
    table = [["Task", "Baseline", *map(agent_label, ALGORITHMS)]]
    for case in cases:
        ours = [trained(case, algo) for algo in case.runs]
        gap = case.baseline(case.strongest).estimate("gap_closed").mean
        task = f"[{case.name}](envs/{short_name(case.env_id)}.md)"
        cells = [_gap(ours, case.name, algo) for algo in ALGORITHMS]
        table.append([task, f"{gap:.3f}, `{case.strongest}`", *cells])
    return table


def _agent_cells(agent: Agent) -> list[str]:
    return [
        f"[{agent.task}](envs/{short_name(agent.env_id)}.md)",
        agent.row.label,
        given(agent),
        agent.row.estimate("gap_closed").text(),
        str(agent.row.seeds),
        f"{agent.steps / 1e6:.3g}",
        f"{np.median(agent.seconds):.0f}",
    ]


def agents(found: list[Agent]) -> Table:
    return [_AGENT_COLUMNS, *map(_agent_cells, found)]


def link(cases: list[Case]) -> Table:
    """Our agents on the ids that have no solver but the oracle."""
    chosen = [case for case in cases if case.strongest == "paper"]
    return agents([trained(case, algo) for case in chosen for algo in case.runs])


def networks(cases: list[Case]) -> Table:
    """Our agents on the network ids, each with its gain over the strongest baseline."""
    table = [[*_AGENT_COLUMNS[:4], "Gain over the strongest baseline", *_AGENT_COLUMNS[4:]]]
    for case in cases:
        if case.strongest == "paper":
            continue
        for algo in case.runs:
            cells = _agent_cells(trained(case, algo))
            digits = 3 if abs(case.paper["oracle_se"]) < 3 else 2
            gain = f"{case.gain(algo, case.strongest).text(digits)} over `{case.strongest}`"
            table.append([*cells[:4], gain, *cells[4:]])
    return table


def of_one_id(env_id: str, cases: list[Case], others: list[Agent]) -> dict[str, Table]:
    """By observation, every baseline and agent on an id, with the highest gap closed first."""
    rows: dict[str, list[tuple[Row, str]]] = {}
    for case in cases:
        if case.env_id == env_id:
            ours = [trained(case, algo) for algo in case.runs]
            rows[case.observation] = _baselines(case) + [(one.row, given(one)) for one in ours]
    for agent in others:
        if agent.env_id == env_id:
            rows.setdefault(agent.observation, []).append((agent.row, given(agent)))
    return {observation: _ranked(found) for observation, found in rows.items()}


def _baselines(case: Case) -> list[tuple[Row, str]]:
    rows = []
    for name, score in case.baselines["scores"].items():
        if name in ("paper", "fixed") and "full-power" in case.baselines["scores"]:
            continue  # with no ρ to choose, both are full power
        if name == "oracle":
            label = f"`oracle`, version {score['oracle_version']}"
        elif name == "fixed":
            label = f"`fixed`, ρ = {score['fixed_rho']:g}"
        else:
            label = f"`{name}`"
        knows = WORDS["baselines"].get(name, WORDS["baselines"]["any other"])
        rows.append((Row(label, 0, [score]), knows))
    return rows


def _ranked(rows: list[tuple[Row, str]]) -> Table:
    first = rows[0][0].scores[0]
    measure = measure_in(first)
    table = [["Policy", "Given", "Gap closed", f"Mean {measure.label}", "Seeds", "Test episodes"]]
    for row, knows in sorted(rows, key=lambda pair: -pair[0].estimate("gap_closed").mean):
        gap = row.estimate("gap_closed").text()
        reward = f"{row.estimate('se').shown_as(measure).mean:.3f}"
        episodes = f"{row.scores[0]['episodes']:,}"
        table.append([row.label, knows, gap, reward, str(row.seeds or ""), episodes])
    return table
