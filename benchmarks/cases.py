"""The stored results as the docs' tables need them: each agent with what it was given."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import stock_track

import dis_env
from dis_agents.benchmark.store import Entry, Store, hyperparameters_of
from dis_agents.benchmark.summary import Results, Row, Summary, agent_label
from dis_agents.shipped import shipped_file
from dis_agents.trainers import ALGORITHMS
from dis_env.tasks import has_future, make_task

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "benchmarks" / "results"
PLAIN_FOLDER = "plain"
SHAPING = {
    "reward_knee": "compressed reward",
    "overdraft_penalty": "penalty beyond ρ_max",
    "power_price": "price on energy",
    "memory_penalty": "price on the queues",
}
"""The hyperparameters that shape the reward unless they are 0, and the words for each."""


@dataclass(frozen=True)
class Case(Results):
    """The results of our algorithms on an id with one observation."""

    whole: Results
    """The same, with the runs of other configurations too."""
    store: Store

    @property
    def observation(self) -> str:
        return self.baselines["settings"]["observation"]

    @property
    def name(self) -> str:
        return case_name(self.env_id, self.observation)

    @property
    def strongest(self) -> str:
        """A network's strongest solver with an agent's knowledge, or else the paper's method."""
        return self.paper.get("rival", "paper")

    def best(self, algo: str) -> Entry:
        return max(self.runs[algo], key=lambda run: run["training"]["chosen"]["se"])

    def shipped(self, algo: str) -> Path:
        return shipped_file(self.env_id, algo, self.observation)


class Agent(NamedTuple):
    """One way of training, with its score on each seed."""

    env_id: str
    observation: str
    algo: str
    row: Row
    given: str
    model_free: bool
    steps: int
    seconds: list[float]

    @property
    def task(self) -> str:
        return case_name(self.env_id, self.observation)


def short_name(env_id: str) -> str:
    return env_id.removeprefix("DIS/").removesuffix("-v0")


def case_name(env_id: str, observation: str) -> str:
    name = short_name(env_id)
    return name if observation == "features" else f"{name}, {observation}"


@cache
def has_memory(env_id: str) -> bool:
    """Whether an action changes later blocks. A task without memory is a contextual bandit."""
    return has_future(make_task(env_id, {}))


def stores(results: Path = RESULTS) -> list[Store]:
    """Every benchmark folder among the results."""
    return [Store(folder.parent) for folder in sorted(results.glob("**/baselines"))]


def read_cases(results: Path = RESULTS) -> list[Case]:
    """Each id at its defaults, followed by its other observations."""
    cases = []
    for store in stores(results):
        if store.path.name == PLAIN_FOLDER:
            continue
        for task in Summary(store).tasks:
            ours = {algo: task.runs[algo] for algo in ALGORITHMS if algo in task.runs}
            cases.append(Case(task.baselines, ours, task, store))
    return sorted(cases, key=_order)


def _order(case: Case) -> tuple[int, bool, str]:
    return dis_env.ENV_IDS.index(case.env_id), case.observation != "features", case.observation


def trained(task: Results, name: str) -> Agent:
    """The agent that the benchmark trained under this name."""
    runs = task.runs[name]
    first = runs[0]
    algo, hyper = first.get("algo") or first["agent"], hyperparameters_of(first)
    physics = _physics_in(hyper.architecture, algo, task.env_id)

    given = []
    if algo == "gradient" and has_memory(task.env_id):
        blocks = "1 block" if hyper.unroll == 1 else f"{hyper.unroll} blocks"
        given.append(f"the reward's gradient through {blocks}")
    elif algo == "gradient":
        given.append("the reward's gradient")
    if hyper.architecture == "plain":
        given.append("SB3's MLP with normalisation")
    elif physics:
        given.append(f"`{hyper.architecture}` network with physics in its {physics}")
    else:
        given.append(f"`{hyper.architecture}` network")
    if first["settings"].get("action") == "affordable":
        given.append("affordable actions")
    baseline = getattr(hyper, "reward_baseline", "none")
    if getattr(hyper, "per_unit", False):
        given.append("rows with `team` rewards" if baseline == "none" else "a reward for each row")
    if baseline != "none":
        given.append("reward baseline")
    given += [words for key, words in SHAPING.items() if getattr(hyper, key, 0)]
    if getattr(hyper, "gamma", 0):
        given.append(f"discount {hyper.gamma:g}")
    if any(hyper.variants):
        given.append("training on other settings too")

    return Agent(
        env_id=task.env_id,
        observation=task.baselines["settings"]["observation"],
        algo=algo,
        row=Row(agent_label(algo), len(runs), [run["score"] for run in runs]),
        given=", ".join(given),
        model_free=algo != "gradient" and not physics,
        steps=first["steps"],
        seconds=[run["training"]["curve"]["seconds"][-1] for run in runs],
    )


def _physics_in(architecture: str, algo: str, env_id: str) -> str | None:
    """The part of an agent that computes what a user would hear under an action, if any."""
    if architecture == "rehearsal":
        return "actor"
    if architecture == "message-passing" and env_id == "DIS/Network-v0":
        return "actor"  # each cell hears the earlier cells' steering
    if architecture == "stretched" and algo == "sac":
        return "critic"
    return None


def plain_agents() -> list[Agent]:
    """The runs of the plain track."""
    tasks = Summary(Store(RESULTS / PLAIN_FOLDER)).tasks
    return [trained(task, name) for task in tasks for name in task.runs]


def stock_agents() -> list[Agent]:
    """The runs of `examples/stock.py`."""
    agents = []
    for env_id in dis_env.ENV_IDS:
        for algo in stock_track.ALGOS:
            records = stock_track.records(short_name(env_id), algo)
            if records:
                agents.append(_stock(env_id, algo, records))
    return agents


def _stock(env_id: str, algo: str, records: list[Entry]) -> Agent:
    recipe = records[0]["recipe"]
    given = ["SB3's MLP"]
    if recipe["action"] == "affordable":
        given.append("affordable actions")
    if recipe["rows"]:
        given.append(f"rows with `{recipe['rows']}` rewards")
    if recipe["group_size"] > 1:
        given.append(f"reward baseline from groups of {recipe['group_size']}")
    if recipe["knee"]:
        given.append("compressed reward")
    if recipe.get("normalize"):
        given.append("normalised observations")
    if recipe.get("price"):
        given.append("price on energy")
    return Agent(
        env_id=env_id,
        observation=recipe["observation"],
        algo=algo,
        row=Row(f"Stock {agent_label(algo)}", len(records), [one["score"] for one in records]),
        given=", ".join(given),
        model_free=True,
        steps=recipe["steps"],
        seconds=[one["seconds"] for one in records],
    )
