"""`make docs`: rebuild the docs' tables, plots and report from the per-seed results."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import tyro
from PIL import Image

import dis_agents
from dis_agents.benchmark import plots, tables
from dis_agents.benchmark.report import write_report
from dis_agents.benchmark.store import Entry, Store
from dis_agents.benchmark.summary import Estimate, Summary, agent_label, interquartile_mean
from dis_agents.shipped import shipped_file
from dis_agents.trainers import ALGORITHMS
from dis_env._utils.output import write_text
from dis_env._utils.plotting import grid, save

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "benchmarks" / "results"
FULL_SEEDS = 5
SOLVERS = {"features": "wmmse", "local": "delayed-wmmse"}
"""On the HetNets, the WMMSE that stands beside an agent with this observation."""


class Case(NamedTuple):
    """An id with one observation: a row of the tables."""

    store: Store
    summary: Summary
    env_id: str

    @property
    def baselines(self) -> Entry:
        return self.summary.baselines[self.env_id]

    @property
    def observation(self) -> str:
        return self.baselines["settings"]["observation"]

    @property
    def name(self) -> str:
        return tables.short(self.env_id) + f", {self.observation}" * (
            self.observation != "features"
        )

    @property
    def runs(self) -> dict[str, list[Entry]]:
        found = self.summary.runs[self.env_id]
        return {algo: found[algo] for algo in ALGORITHMS if algo in found}

    def best(self, algo: str) -> Entry:
        return max(self.runs[algo], key=lambda run: run["training"]["chosen"]["se"])

    def shipped(self, algo: str) -> Path:
        return shipped_file(self.env_id, algo, self.observation)


def read_cases(results: Path = RESULTS) -> list[Case]:
    """Each id at its defaults, followed by its other observations."""
    stores = [Store(results / folder) for folder in ("", "local", "csi")]
    read = [(store, Summary(store)) for store in stores]
    ids = dict.fromkeys(env_id for _, summary in read for env_id in summary.runs)
    return [Case(*one, env_id) for env_id in ids for one in read if env_id in one[1].runs]


def markdown(table: tables.Table) -> str:
    if len(table) == 1:
        return "Not measured."
    lines = ["| " + " | ".join(row) + " |" for row in table]
    return "\n".join([lines[0], "|---" * len(table[0]) + "|", *lines[1:]])


def headline(cases: list[Case], intervals: bool) -> tables.Table:
    """With intervals, every figure has its number of seeds; without, those from too few."""

    def text(estimate: Estimate, seeds: int) -> str:
        shown = (estimate if intervals else Estimate(estimate.mean)).text()
        return f"{shown} [{seeds}]" if intervals or seeds < FULL_SEEDS else shown

    def baseline(case: Case, name: str | None) -> str:
        score = case.baselines["scores"].get(name)
        return Estimate(float(np.array(score["gap_closed"], float))).text() if score else ""

    table = [["Task", "Oracle", "Paper's method", "WMMSE", *map(agent_label, ALGORITHMS)]]
    for case in cases:
        row = [case.name, case.summary.oracle_kind(case.env_id), baseline(case, "paper")]
        row.append(baseline(case, SOLVERS.get(case.observation)))
        for algo in ALGORITHMS:
            seeds = len(case.runs.get(algo, ()))
            gap = seeds and case.summary.agent_figure(case.env_id, algo, "gap_closed")
            row.append(text(gap, seeds) if seeds else "")
        table.append(row)
    if intervals and (complete := cases[0].summary.matrices()):
        means = {name: text(interquartile_mean(m), len(m)) for name, m in complete.items()}
        table.append(["Interquartile mean", "", "", "", *(means.get(a, "") for a in ALGORITHMS)])
    return table


def seeds(cases: list[Case]) -> tables.Table:
    table = [["Task", "Agent", "Million steps", "Seconds", "Gap closed, seed by seed"]]
    for case in cases:
        seconds = {row[0]: row[-1] for row in tables.times(case.summary, case.env_id)}
        for algo, runs in case.runs.items():
            best, name = case.best(algo), agent_label(algo)
            bold = best if case.shipped(algo).exists() else None
            gaps = [
                ("**{:.3f}**" if run is bold else "{:.3f}").format(run["score"]["gap_closed"])
                for run in runs
            ]
            steps = f"{best['steps'] / 1e6:g}"
            table.append([case.name, name, steps, seconds[name], ", ".join(gaps)])
    return table


def decisions(cases: list[Case]) -> tables.Table:
    names = [*map(agent_label, ALGORITHMS)]
    table = [["µs a decision, alone / batched", "Oracle or best known", *names]]
    for case in cases:
        oracle, *agents = tables.times(case.summary, case.env_id)[1:]
        cells = {row[0]: f"{row[1]} / {row[2]}" for row in (oracle, *agents)}
        table.append([case.name, *(cells.get(name, "") for name in (oracle[0], *names))])
    return table


def outside(cases: list[Case]) -> tables.Table:
    """In ξ alone, as the plots have γ̄."""
    table = [["Task", "Regret / gap closed", "Seeds", "ξ below", "ξ above"]]
    for case in cases:
        if case.baselines["outside"]:
            counts = {agent_label(algo): str(len(runs)) for algo, runs in case.runs.items()}
            for name, *cells in tables.outside(case.summary, case.env_id)[1:]:
                table.append([case.name, name, counts.get(name, ""), *cells[-2:]])
    return table


def plain_track() -> tables.Table:
    """The plain track, and PPO with its aids taken away in turn."""
    table = [["Task", "Agent", "Million steps", "Gap closed, seed by seed"]]
    for env_id, agents in Summary(Store(RESULTS / "plain")).runs.items():
        for name, runs in agents.items():
            gaps = ", ".join(f"{run['score']['gap_closed']:.3f}" for run in runs)
            table.append([tables.short(env_id), name, f"{runs[0]['steps'] / 1e6:g}", gaps])
    return table


def every_task(cases: list[Case]) -> Iterator[str]:
    """Without the gap closed's intervals, which another table has."""
    for case in cases:
        rows = [
            [*row[:2], *(cell.split(" (")[0] for cell in row[2:-1]), row[-1]]
            for row in tables.scores(case.summary, case.env_id)
        ]
        yield f"### {case.name}\n\n{markdown(rows)}"


def pages(cases: list[Case]) -> dict[Path, str]:
    """The text of each page, with what stands between its markers made anew."""
    made = {
        "headline": headline(cases, intervals=False),
        "intervals": headline(cases, intervals=True),
        "seeds": seeds(cases),
        "decisions": decisions(cases),
        "outside": outside(cases),
        "plain": plain_track(),
    }
    parts = {name: markdown(table) for name, table in made.items()}
    parts["tasks"] = "\n\n".join(every_task(cases))
    marked = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.S)
    return {
        page: marked.sub(lambda m: f"{m[1]}{parts[m[2]]}\n{m[3]}", page.read_text("utf-8"))
        for page in (ROOT / "README.md", ROOT / "docs" / "benchmark.md")
    }


def draw(cases: list[Case], folder: Path) -> None:
    save(plots.overview(cases[0].summary), folder / "benchmark.png")
    trained = [case for case in cases if case.runs]
    figure, axes = grid(len(trained))
    for one, case in zip(axes, trained, strict=True):
        plots.draw_curves(one, case.summary, case.env_id, "seconds")
        one.set_title(case.name, fontsize=10)
    save(figure, folder / "learning.png")


def animate(file: Path) -> None:
    env_id = "DIS/JointPower-v0"
    env = gym.make(env_id, inr_db=10, power_ratio=0.5, render_mode="rgb_array")
    agent, observation, frames = dis_agents.pretrained(env_id), env.reset(seed=0)[0], []
    for _ in range(8):
        observation = env.step(agent(observation))[0]
        frames.append(Image.fromarray(env.render()))
    frames[0].save(file, save_all=True, append_images=frames[1:], duration=1200, loop=0)


def ship_best(cases: list[Case]) -> None:
    for case in cases:
        for algo in case.runs:
            run = case.store.run_file(case.env_id, algo, case.best(algo)["seed"])
            if (policy := run.with_suffix(".npz")).exists():
                dis_agents.load(policy).save(case.shipped(algo))
            else:
                state = "stays as it is" if case.shipped(algo).exists() else "is not shipped"
                print(f"There is no {policy.name}, so {case.shipped(algo).name} {state}.")


def main(ship: bool = False) -> None:
    """With --ship, first put each best policy that the results hold into the package."""
    cases = read_cases()
    if ship:
        ship_best(cases)
    for page, text in pages(cases).items():
        write_text(page, text)
    draw(cases, ROOT / "docs" / "figures")
    animate(ROOT / "docs" / "figures" / "agent.gif")
    print(f"The full report is {write_report(Store(RESULTS))}")


if __name__ == "__main__":
    tyro.cli(main)
