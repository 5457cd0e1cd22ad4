"""The agents' leads beyond the benchmark's own test: on a fresh seed."""

from cases import has_memory, read_cases
from speed import header, row

import dis_agents
import dis_env
from dis_agents.benchmark.summary import agent_label
from dis_env.evaluation import Agent, student_estimate

FRESH_SEED = 987_654_321


def fresh() -> None:
    """Each shipped agent's gain over the strongest baseline, on a seed that serves nothing else."""
    header("Task", "Baseline", "Agent", "Gain in the benchmark", "Gain on the fresh seed")
    for case in read_cases():
        settings = {"observation": case.observation, "split": "test"}
        has_future = has_memory(case.env_id)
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
