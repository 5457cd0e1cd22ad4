"""The agents' leads beyond the benchmark's own test: on a fresh seed, and on more links."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from publish import Case, read_cases
from speed import header, row

import dis_agents
import dis_env
from dis_agents.benchmark.summary import agent_label
from dis_env import solvers
from dis_env.evaluation import Agent, student_estimate
from dis_env.tasks import make_task

FRESH_SEED = 987_654_321
POWER = "DIS/PowerControl-v0"


def fresh() -> None:
    """Each shipped agent's gain over the strongest baseline, on a seed that serves nothing else."""
    header("Task", "Baseline", "Agent", "Gain in the benchmark", "Gain on the fresh seed")
    for case in read_cases():
        settings = {"observation": case.observation, "split": "test"}
        now = make_task(case.env_id, settings)
        has_future = now.terminates or "Traffic" in case.env_id
        episodes = 200 if has_future else 500 if "Hex" in case.env_id else 4000
        settings |= {} if has_future else {"horizon": 1}
        seeds = range(FRESH_SEED, FRESH_SEED + episodes)
        evaluator = dis_env.Evaluator(case.env_id, episodes, seeds, **settings)
        baseline = case.strongest
        for algo in case.runs:
            before = case.best(algo)["score"]["se"] - case.baselines["scores"][baseline]["se"]
            agent = Agent(dis_agents.load(case.shipped(algo)))
            gain = student_estimate(evaluator.record(agent).se - evaluator.record(baseline).se)
            row(case.name, f"`{baseline}`", agent_label(algo), f"{before:.3f}", gain.text())


def _every_seed(case: Case, algo: str) -> Iterator[Any]:
    for run in case.runs[algo]:
        file = case.store.run_file(case.env_id, algo, run["seed"]).with_suffix(".npz")
        if not file.exists():
            raise SystemExit(f"There is no {file}; delete its record, and run the benchmark.")
        yield dis_agents.load(file)


def more_links() -> None:
    """PowerControl's agents, seed by seed, as percentages of WMMSE and of the optimum's bound."""
    (case,) = (case for case in read_cases() if case.env_id == POWER)
    header("Links", "As a percentage of", *map(agent_label, case.runs))
    for count, reference in (
        (10, "the optimum"),
        (10, "`wmmse`"),
        (20, "`wmmse`"),
        (30, "`wmmse`"),
    ):
        settings = {"links": count, "horizon": 1, "split": "test"}
        envs = gym.make_vec(POWER, 1000 if reference == "the optimum" else 4000, **settings)
        seen, gains = envs.reset(seed=0)[0], envs.state["gains"]
        if reference == "the optimum":
            best = solvers.global_optimum(gains, tolerance=1e-4)[1].mean()
        else:
            best = solvers.se(gains, solvers.wmmse(gains, iterations=100)).sum(axis=1).mean()
        cells = []
        for algo in case.runs:
            policies = (one.fitted_to(POWER, **settings) for one in _every_seed(case, algo))
            shares = [100 * envs.preview(policy(seen))[0].mean() / best for policy in policies]
            cells.append(
                f"{student_estimate(shares).text(1)}: {', '.join(f'{x:.1f}' for x in shares)}"
            )
        row(count, reference, *cells)
