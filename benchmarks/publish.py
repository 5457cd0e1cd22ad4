"""`make docs`: rebuild the docs' tables, plots and report from the per-seed results."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import gymnasium as gym
import stock_track
import tyro
from PIL import Image

import dis_agents
from dis_agents.benchmark import plots, tables
from dis_agents.benchmark.report import write_report
from dis_agents.benchmark.store import Entry, Store
from dis_agents.benchmark.summary import Results, Summary, agent_label
from dis_agents.runs.results import Table
from dis_agents.shipped import shipped_file
from dis_agents.trainers import ALGORITHMS
from dis_env._utils.output import write_text
from dis_env._utils.plotting import grid, save

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "benchmarks" / "results"
FOLDERS = "", "local", "csi", "networks", "networks-local"
ABOUT = {
    "SingleStream": ("ρ for one stream under one interference", "ρ*"),
    "MultiInterference": ("ρ for each of several interferences", "ρ*"),
    "MultiStream": ("ρ for several streams too", "ρ*"),
    "JointPower": ("ρ, and a split of the power", "the solver"),
    "DelayedCSI": ("ρ on an outdated channel", "the solver, if the channels' law is known"),
    "PowerBudget": ("ρ and power, from a budget of energy", "the solver, if that law is known"),
    "MMSEReceiver": ("ρ for a user with a better receiver", "the search"),
    "Network": ("ρ and power along a chain of cells", "the search; the agent if time is short"),
    "HetNet": ("ρ and power in cells that all interfere", "the search; the agent if time is short"),
    "HetNet, local": ("the same, with each cell deciding alone", "the agent"),
    "FairHetNet": ("HetNet's, for fairness over an episode", "a solver"),
    "PracticalHetNet": (
        "HetNet's, with outdated channels and capped rates",
        "the search; the agent if time is short",
    ),
    "PracticalHetNet, local": ("the same, with each cell deciding alone", "the agent"),
    "TrafficHetNet": ("HetNet's, for the delay of queued packets", "a solver"),
    "TrafficHetNet, local": ("the same, with each cell deciding alone", "either; they are level"),
    "PowerControl": ("the powers of 10 links, a published problem", "the search"),
    "HexPowerControl, local": ("another, with each of 40 links deciding alone", "the agent"),
}
"""The README's rows in order: what each asks, and which tool the benchmark's page argues for."""


@dataclass(frozen=True)
class Case(Results):
    """The results of our algorithms on an id with one observation: a row of the tables."""

    whole: Results
    """The same, with the runs of other configurations too."""
    store: Store

    @property
    def observation(self) -> str:
        return self.baselines["settings"]["observation"]

    @property
    def name(self) -> str:
        task = super().name
        return task if self.observation == "features" else f"{task}, {self.observation}"

    @property
    def strongest(self) -> str:
        """The strongest baseline short of the oracle that knows what an agent does."""
        return self.paper.get("rival", "paper")

    def gap(self, baseline: str) -> str:
        return self.baseline(baseline).estimate("gap_closed").text()

    def best(self, algo: str) -> Entry:
        return max(self.runs[algo], key=lambda run: run["training"]["chosen"]["se"])

    def shipped(self, algo: str) -> Path:
        return shipped_file(self.env_id, algo, self.observation)


def read_cases(results: Path = RESULTS) -> list[Case]:
    """Each id at its defaults, followed by its other observations."""
    by_id: dict[str, list[Case]] = {}
    for folder in FOLDERS:
        store = Store(results / folder)
        for task in Summary(store).tasks:
            ours = {algo: task.runs[algo] for algo in ALGORITHMS if algo in task.runs}
            by_id.setdefault(task.env_id, []).append(Case(task.baselines, ours, task, store))
    return [case for cases in by_id.values() for case in cases]


def bold(text: str, chosen: bool) -> str:
    return f"**{text}**" if chosen else text


def _named(baseline: str) -> str:
    return "`wmmse` (100 iterations)" if baseline == "wmmse" else f"`{baseline}`"


def markdown(table: Table) -> str:
    if len(table) == 1:
        return "Not measured."
    lines = ["| " + " | ".join(row) + " |" for row in table]
    return "\n".join([lines[0], "|---" * len(table[0]) + "|", *lines[1:]])


def front(cases: list[Case]) -> Table:
    """The gap closed by the best tool that does not learn, and by each agent."""
    table = [["Task", "It asks for", "Best without learning", "PPO", "SAC", "Gradient", "Use"]]
    named = {case.name: case for case in cases}
    for name, (asks, use) in ABOUT.items():
        case = named[name]
        tool = {"exact": "ρ*", "best known": "search"}.get(case.paper["oracle_kind"])
        tools = [] if case.observation == "local" else [f"{tool or 'solver'} {case.gap('oracle')}"]
        if case.strongest != "paper":
            tools.append(f"{_named(case.strongest)} {case.gap(case.strongest)}")
        gaps = {algo: case.agent(algo).estimate("gap_closed").mean for algo in case.runs}
        cells = {algo: bold(f"{gap:.3f}", gap == max(gaps.values())) for algo, gap in gaps.items()}
        table.append([name, asks, "; ".join(tools), *(cells.get(a, "") for a in ALGORITHMS), use])
    return table


def headline(cases: list[Case]) -> Table:
    """The gap closed, each with its interval and its number of seeds."""
    table = [["Task", "Oracle", "Paper's method", *map(agent_label, ALGORITHMS)]]
    for case in cases:
        cells = {
            algo: f"{case.agent(algo).estimate('gap_closed').text()} [{len(runs)}]"
            for algo, runs in case.runs.items()
        }
        oracle = f"{case.paper['oracle_kind']}, version {case.paper['oracle_version']}"
        row = [case.name, oracle, case.gap("paper")]
        table.append([*row, *(cells.get(algo, "") for algo in ALGORITHMS)])
    if complete := Summary(cases[0].store).interquartile_means():
        means = {name: f"{mean.text()} [{count}]" for name, (mean, count) in complete.items()}
        table.append(["Interquartile mean", "", "", *(means.get(a, "") for a in ALGORITHMS)])
    return table


def _gain(task: Results, agent: str, baseline: str) -> str:
    """A gain with its interval, as a share of the baseline's figure, and seed by seed."""
    gain, level = task.gain(agent, baseline), task.baselines["scores"][baseline]["se"]
    runs, digits = task.runs[agent], 3 if abs(level) < 3 else 2
    each = (f"{run['score']['se'] - level:.{digits}f}" for run in runs)
    return f"{gain.text(digits)}, {gain.mean / abs(level):+.1%}; seeds {', '.join(each)}"


def leads(cases: list[Case]) -> Table:
    """The gains over the strongest baseline, and over the textbook's solver."""
    table = [["Task", "Over", "Its figure", *map(agent_label, ALGORITHMS)]]
    for case in (case for case in cases if case.strongest != "paper"):
        scores, measure = case.baselines["scores"], case.measure
        textbook = "max-weight" if "max-weight" in scores else "wmmse"
        central = case.observation != "local" or "Hex" in case.env_id
        for name in dict.fromkeys([case.strongest, textbook] if central else [case.strongest]):
            cells = (_gain(case, algo, name) if algo in case.runs else "" for algo in ALGORITHMS)
            table.append([case.name, _named(name), f"{measure.of(scores[name]['se']):.2f}", *cells])
    return table


def ahead(cases: list[Case]) -> Table:
    (case,) = (case for case in cases if case.name == "TrafficHetNet")
    names = [name for name in case.whole.runs if name not in ("sac", "gradient")]
    rows = sorted([agent_label(name), _gain(case.whole, name, "max-weight")] for name in names)
    return [["Agent", "Delay below `max-weight`'s"], *rows]


def seeds(cases: list[Case]) -> Table:
    table = [["Task", "Agent", "Million steps", "Seconds", "Gap closed, seed by seed"]]
    for case in cases:
        seconds = {row[0]: row[-1] for row in tables.times(case)}
        for algo, runs in case.runs.items():
            best, name = case.best(algo), agent_label(algo)
            shipped = best if case.shipped(algo).exists() else None
            gaps = [bold(f"{run['score']['gap_closed']:.3f}", run is shipped) for run in runs]
            steps = f"{best['steps'] / 1e6:g}"
            table.append([case.name, name, steps, seconds[name], ", ".join(gaps)])
    return table


def decisions(cases: list[Case]) -> Table:
    names = [*map(agent_label, ALGORITHMS)]
    table = [["µs a decision, alone / batched", "Oracle or best known", *names]]
    for case in cases:
        oracle, *agents = tables.times(case)[1:]
        cells = {row[0]: f"{row[1]} / {row[2]}" for row in (oracle, *agents)}
        table.append([case.name, *(cells.get(name, "") for name in (oracle[0], *names))])
    return table


def outside(cases: list[Case]) -> Table:
    """In ξ alone, as the plots have γ̄."""
    table = [["Task", "Regret / gap closed", "Seeds", "ξ below", "ξ above"]]
    for case in cases:
        if case.baselines["outside"]:
            counts = {agent_label(algo): str(len(runs)) for algo, runs in case.runs.items()}
            for name, *cells in tables.outside(case)[1:]:
                table.append([case.name, name, counts.get(name, ""), *cells[-2:]])
    return table


def plain_track() -> Table:
    """The plain track, and PPO with its reward shaping and action scaling taken away in turn."""
    table = [["Task", "Agent", "Million steps", "Gap closed, seed by seed"]]
    for task in Summary(Store(RESULTS / "plain")).tasks:
        for name, runs in task.runs.items():
            gaps = ", ".join(f"{run['score']['gap_closed']:.3f}" for run in runs)
            table.append([task.name, name, f"{runs[0]['steps'] / 1e6:g}", gaps])
    return table


def every_task(cases: list[Case]) -> Iterator[str]:
    """Without the gap closed's intervals, which another table has."""
    for case in cases:
        rows = [
            [*row[:2], *(cell.split(" (")[0] for cell in row[2:-1]), row[-1]]
            for row in tables.scores(case.whole)
        ]
        yield f"### {case.name}\n\n{markdown(rows)}"


def pages(cases: list[Case]) -> dict[Path, str]:
    """The text of each page, with what stands between its markers made anew."""
    made = {
        "front": front(cases),
        "intervals": headline(cases),
        "leads": leads(cases),
        "ahead": ahead(cases),
        "seeds": seeds(cases),
        "decisions": decisions(cases),
        "outside": outside(cases),
        "plain": plain_track(),
        "stock": list(stock_track.track_table()),
        "ablation": list(stock_track.ablation_table()),
    }
    parts = {name: markdown(table) for name, table in made.items()}
    parts["tasks"] = "\n\n".join(every_task(cases))
    marked = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.S)
    return {
        page: marked.sub(lambda m: f"{m[1]}{parts[m[2]]}\n{m[3]}", page.read_text("utf-8"))
        for page in (
            ROOT / "README.md",
            ROOT / "docs" / "benchmark.md",
            ROOT / "docs" / "learners.md",
        )
    }


def draw(cases: list[Case], folder: Path) -> None:
    save(plots.overview(Summary(cases[0].store)), folder / "benchmark.png")
    trained = [case for case in cases if case.runs]
    figure, axes = grid(len(trained))
    for one, case in zip(axes, trained, strict=True):
        plots.draw_curves(one, case, list(ALGORITHMS), "seconds")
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
            policy = run.with_suffix(".npz")
            if policy.exists():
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
