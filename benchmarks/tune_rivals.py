"""Choose the constants of `local-pricing` and of the traffic search, on validation episodes.

It prints the values that `tasks/networks/prices.py` and `tasks/networks/traffic.py` hold. The
arguments may name some of the cases.
"""

import sys
from functools import partial

from dis_env.core.parts import Rule
from dis_env.evaluation import Trial, open_trial
from dis_env.solvers.pricing import Prices
from dis_env.tasks.networks.rivals import Rivals

CASES = {
    "mmse": ("DIS/PracticalHetNet-v0", 1000, 2),
    "traffic": ("DIS/TrafficHetNet-v0", 64, 100),
    "sum": ("DIS/HetNet-v0", 1000, 2),
    "fair": ("DIS/FairHetNet-v0", 32, 100),
    "gaussian": ("DIS/PowerControl-v0", 200, 10),
    "hexagons": ("DIS/HexPowerControl-v0", 100, 2),
}
"""Each set of constants, with the id, the episodes and the horizon that choose it."""


def validation(env_id: str, episodes: int, horizon: int) -> Trial:
    return open_trial(env_id, episodes, 0, {"split": "validation", "horizon": horizon})


def earned(trial: Trial, rule: Rule) -> float:
    return float(trial.record(trial.follow(rule)).se.mean())


def tuned_prices(trial: Trial) -> Prices:
    """Scale one constant at a time while that helps, by ever smaller factors."""
    rule, prices = Rivals(trial.task).local_pricing, Prices()
    best = earned(trial, partial(rule, prices))
    for step in (2, 2, 1.4, 1.1):
        for name in Prices._fields:
            start = prices
            for factor in (step, 1 / step):
                for _ in range(4):
                    tried = prices._replace(
                        **{name: float(f"{getattr(prices, name) * factor:.3g}")}
                    )
                    if (reward := earned(trial, partial(rule, tried))) <= best + 1e-5:
                        break
                    prices, best = tried, reward
                if prices != start:
                    break
    return prices


def search_offset() -> None:
    trial = validation("DIS/TrafficHetNet-v0", 96, 100)
    search, cost = Rivals(trial.task).search, trial.task._cost
    for offset in (0.5, 1, 2, 4, 8):
        delay = -earned(trial, lambda now, offset=offset: search(now, cost(now, offset=offset)))
        print(f"The search with the offset {offset} has the delay {delay:.3f}.", flush=True)


def main() -> None:
    if unknown := set(names := sys.argv[1:] or [*CASES, "search"]) - {*CASES, "search"}:
        raise SystemExit(f"There is no case {min(unknown)!r}; choose search, {', '.join(CASES)}.")
    for name in names:
        if name == "search":
            search_offset()
        else:
            print(f'"{name}": {tuned_prices(validation(*CASES[name]))},', flush=True)


if __name__ == "__main__":
    main()
