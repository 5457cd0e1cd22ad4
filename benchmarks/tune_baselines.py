"""Choose the constants of `local-pricing` and of the traffic search, on validation episodes.

It starts from the constants in `tasks/networks/prices.py`, and prints better ones if it finds any.
The arguments may name some of the cases.
"""

import sys
from functools import cache, partial

import numpy as np

from dis_env.core.parts import Rule
from dis_env.envs import Episodes
from dis_env.evaluation import Evaluator
from dis_env.solvers.pricing import Prices
from dis_env.tasks import Moment
from dis_env.tasks.networks.baselines import Baselines
from dis_env.tasks.networks.prices import PRICES

CASES = {
    "mmse": ("DIS/PracticalHetNet-v0", 1000, 2),
    "traffic": ("DIS/TrafficHetNet-v0", 64, 100),
    "sum": ("DIS/HetNet-v0", 1000, 2),
    "fair": ("DIS/FairHetNet-v0", 32, 100),
    "gaussian": ("DIS/PowerControl-v0", 200, 10),
    "hexagons": ("DIS/HexPowerControl-v0", 100, 2),
}
"""Each set of constants, with the id, the episodes and the horizon that choose it."""
GENERATIONS = 30


def validation(env_id: str, episodes: int, horizon: int) -> Evaluator:
    return Evaluator(env_id, episodes, split="validation", horizon=horizon)


@cache
def moments(evaluator: Evaluator) -> list[Moment]:
    """The evaluator's blocks, drawn once."""
    episodes, kept = Episodes(evaluator.task, evaluator.episodes), []
    episodes.reset(range(evaluator.episodes))
    for _ in range(evaluator.task.scenario.horizon):
        kept.append(episodes.now.take(np.arange(evaluator.episodes)))
        episodes.skip()
    return kept


def earned(evaluator: Evaluator, rule: Rule) -> float:
    memory, rewards = evaluator.task.initial_memory(evaluator.episodes), []
    for now in moments(evaluator):
        outcome = (now := now.remembering(memory)).play(rule(now))
        memory = memory if outcome.memory is None else outcome.memory
        rewards.append(outcome.reward)
    return float(np.mean(rewards))


def tuned_prices(evaluator: Evaluator, start: Prices) -> Prices:
    """An evolution strategy on the constants' logarithms, which adapts its covariance."""
    rule, rng, count = Baselines(evaluator.task).local_pricing, np.random.default_rng(0), len(start)

    def prices(logarithms: np.ndarray) -> Prices:
        return Prices._make(float(f"{value:.3g}") for value in np.exp(logarithms))

    mean = np.log(start._replace(hedging=max(start.hedging, 0.1)))
    narrow = ("heard_exponent", "path_exponent", "steering", "affordable")
    covariance = np.diag([0.1**2 if name in narrow else 0.6**2 for name in Prices._fields])
    weights = np.log(8.5 / np.arange(1, 9)) / np.log(8.5 / np.arange(1, 9)).sum()
    for _ in range(GENERATIONS):
        steps = rng.multivariate_normal(np.zeros(count), covariance, 12)
        steps = np.vstack([steps, -steps])
        rewards = [earned(evaluator, partial(rule, prices(mean + step))) for step in steps]
        best = steps[np.argsort(rewards)[::-1][:8]]
        mean = mean + weights @ best
        covariance = 0.9 * covariance + 0.1 * (best.T * weights) @ best
    before, after = (earned(evaluator, partial(rule, one)) for one in (start, prices(mean)))
    print(f"# from {before:.3f} to {after:.3f}")
    return prices(mean) if after > before else start


def search_offset() -> None:
    evaluator = validation("DIS/TrafficHetNet-v0", 96, 100)
    search, cost = Baselines(evaluator.task).search, evaluator.task._cost
    for offset in (0.5, 1, 2, 4, 8):
        delay = -earned(evaluator, lambda now, offset=offset: search(now, cost(now, offset=offset)))
        print(f"The search with the offset {offset} has the delay {delay:.3f}.", flush=True)


def main() -> None:
    if unknown := set(names := sys.argv[1:] or [*CASES, "search"]) - {*CASES, "search"}:
        raise SystemExit(f"There is no case {min(unknown)!r}; choose search, {', '.join(CASES)}.")
    for name in names:
        if name == "search":
            search_offset()
        else:
            print(f'"{name}": {tuned_prices(validation(*CASES[name]), PRICES[name])},', flush=True)


if __name__ == "__main__":
    main()
