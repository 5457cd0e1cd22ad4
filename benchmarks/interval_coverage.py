"""How often the intervals on recorded data hold the truth, over simulated recordings.

python benchmarks/interval_coverage.py --kinds gains channels
"""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import tyro
from scipy.signal import lfilter

import dis_env
from dis_env._utils.arrays import Array

EPISODES, HORIZON = 160, 10
LONG = 60_000  # the blocks of the recording whose figures stand for the truth


def fading(rng: np.random.Generator, correlation: float, blocks: int, *shape: int) -> Array:
    """CN(0, 1) entries, (blocks, *shape), each with this correlation to the block before."""
    white = rng.normal(size=(blocks, *shape, 2)) @ np.array([1, 1j]) / 2**0.5
    white[1:] *= (1 - correlation**2) ** 0.5
    return np.asarray(lfilter([1], [1, -correlation], white, axis=0))


class Kind(NamedTuple):
    """A kind of data, with an id that takes it, a policy, and the policy that it is compared to."""

    env_id: str
    shape: tuple[int, ...]
    settings: Callable[[Array], dict[str, Any]]
    policy: str
    other: str
    oracle: bool = False


_LINK = {"inr_db": 10, "power_ratio": 1}
KINDS = {
    "gains": Kind(
        "DIS/PowerControl-v0", (4, 4), lambda h: {"gains": abs(h) ** 2}, "full-power", "random"
    ),
    "channels": Kind(
        "DIS/SingleStream-v0",
        (3, 2, 2),
        lambda h: {"channels": tuple(h.swapaxes(0, 1)), **_LINK},
        "ois",
        "mf",
        oracle=True,
    ),
    "pool": Kind(
        "DIS/SingleStream-v0", (2, 2), lambda h: {"channels": h, **_LINK}, "ois", "mf", oracle=True
    ),
    "network_channels": Kind(
        "DIS/HetNet-v0", (2, 3, 2, 2), lambda h: {"network_channels": 3 * h}, "paper", "mf"
    ),
    "arrivals": Kind(
        "DIS/TrafficHetNet-v0",
        (2,),
        lambda h: {"arrivals": (abs(h) ** 2 > 1.6).astype(float), "cells": 2},
        "paper",
        "mf",
    ),
}


def figures(kind: Kind, recording: Array, episodes: int, seed: int, split: str) -> dict[str, Array]:
    """Each figure's value, and the two ends of its interval; nothing if there are no intervals."""
    settings = kind.settings(recording)
    settings |= {"horizon": HORIZON, "split": split}
    try:
        evaluator = dis_env.Evaluator(kind.env_id, episodes, seed, oracle=kind.oracle, **settings)
    except dis_env.InputError:  # a short capture that barely changes is refused
        return {}
    if evaluator.remarks:
        return {}
    score, other = map(evaluator.score, evaluator.records([kind.policy, kind.other], scoring=True))
    found = {"reward": (score.reward, score.reward_ci), "gain_over": score.gain_over(other)}
    if kind.oracle:
        found["regret"] = score.regret, score.regret_ci
        found["gap_closed"] = score.gap_closed, score.gap_closed_ci
    return {name: np.array([value, *ends]) for name, (value, ends) in found.items()}


@cache
def truths(name: str, correlation: float) -> dict[str, Array]:
    kind = KINDS[name]
    recording = fading(np.random.default_rng(0), correlation, LONG, *kind.shape)
    return figures(kind, recording, 2 * LONG // HORIZON, 10**6, "all")


class Coverage(NamedTuple):
    given: int
    """The number of recordings that got an interval."""
    covered: int
    """The number of those whose interval holds the truth."""
    widest: float
    """The widest interval over the ideal one, which is 3.92 standard deviations of the figure."""


def measure(name: str, blocks: int, correlation: float, sets: int) -> dict[str, Coverage]:
    kind, rng = KINDS[name], np.random.default_rng(blocks)
    runs = [
        figures(kind, fading(rng, correlation, blocks, *kind.shape), EPISODES, seed, "test")
        for seed in range(sets)
    ]
    given, found = [run for run in runs if run], {}
    if not given:
        return {"every figure": Coverage(0, 0, 0)}
    # Only a queue's mean depends on the correlation. The others' is best found without any.
    for figure, (truth, _, _) in truths(name, correlation if name == "arrivals" else 0).items():
        value, low, high = np.transpose([run[figure] for run in given])
        widths = (high - low)[~np.isnan(low)] / (3.92 * np.nanstd(value))
        covered = int(((low <= truth) & (truth <= high)).sum())
        found[figure] = Coverage(len(widths), covered, float(widths.max(initial=0)))
    return found


def main(
    kinds: tuple[str, ...] = tuple(KINDS),
    blocks: tuple[int, ...] = (200, 2000),
    correlations: tuple[float, ...] = (0, 0.9, 0.99),
    sets: int = 200,
) -> None:
    """Print a line for each kind of data, size, correlation between neighbours, and figure."""
    logging.disable(logging.WARNING)  # each recording has its notes
    for name in kinds:
        for size in blocks:
            for correlation in correlations:
                for figure, found in measure(name, size, correlation, sets).items():
                    line = f"{name}, {size} blocks, r = {correlation}, {figure}: "
                    line += f"{found.given} of {sets} given"
                    if found.given:
                        line += f", {found.covered / found.given:.1%} cover"
                        line += f", at most {found.widest:.2f} of the ideal width"
                    print(line, flush=True)


if __name__ == "__main__":
    tyro.cli(main)
