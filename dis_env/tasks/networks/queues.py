"""The figures of first-in, first-out queues over whole episodes."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.core.parts import Summary

PACKET = 5
"""The size of a packet, in blocks of its cell's own traffic."""
_GROWING = 0.1  # the share of the traffic that piles up


def packets_by_delay(arrivals: Array, backlog: Array) -> Array:
    """How many packets had each delay: the blocks that end with their last bit still waiting.

    Both arrays are (episodes, blocks, K). A packet that an episode leaves counts until its end.
    """
    blocks = arrivals.shape[1]
    histogram = np.zeros(blocks + 1)
    for counts, left in zip(arrivals.mT, backlog.mT, strict=True):
        arrived = counts.cumsum(axis=1)
        finished = np.maximum.accumulate(np.floor(arrived - left / PACKET + 1e-9).clip(0), axis=1)
        # All the queues' packets are numbered in one row, so that one search serves them all.
        before = (arrived[:, -1].cumsum() - arrived[:, -1])[:, None]
        arrived, finished = (arrived + before).ravel(), (finished + before).ravel()
        # The packets between two of these numbers came together, and went together.
        lasts = np.setdiff1d(np.union1d(arrived, finished), 0)
        came, went = arrived.searchsorted(lasts), finished.searchsorted(lasts)
        delays = np.minimum(went, (came // blocks + 1) * blocks) - came
        histogram += np.bincount(delays, np.diff(lasts, prepend=0), blocks + 1)
    return histogram


def _quantile(histogram: Array, share: float) -> float:
    """NumPy's quantile of the numbers 0, 1, …, each repeated as often as the histogram says."""
    totals = histogram.cumsum()
    if not totals[-1]:
        return math.nan
    rank = share * (totals[-1] - 1)
    below, above = totals.searchsorted([math.floor(rank), math.ceil(rank)], side="right")
    return float(below + (above - below) * (rank % 1))


def _figures(traffic: float, info: Mapping[str, Array]) -> dict[str, float]:
    backlog = info["backlog"] / traffic
    half = backlog.shape[1] // 2
    growth = (backlog[:, -1] - backlog[:, half - 1]).mean() / (backlog.shape[1] - half)
    return {
        "delay": float(backlog.mean()),
        "delay_p95": _quantile(packets_by_delay(info["arrivals"], info["backlog"]), 0.95),
        "throughput": float(info["throughput"].sum(axis=-1).mean()),
        "final_backlog": float(backlog[:, -1].mean()),
        "backlog_growth": float(growth) if half else math.nan,
    }


def _remarks(figures: Mapping[str, float]) -> list[str]:
    if not (growth := figures["backlog_growth"]) > _GROWING:
        return []
    return [
        f"The queues were still growing at the end: in the second half of an episode {growth:.0%} "
        "of the traffic piled up. The delay then depends on the horizon."
    ]


def summary(traffic: float) -> Summary:
    """The figures of queues at which this much backlog arrives in a block, on average."""
    titles = {
        "delay_p95": "95th percentile of a packet's delay",
        "throughput": "throughput (bit/s/Hz)",
        "final_backlog": "backlog left",
        "backlog_growth": "its growth a block",
    }
    return Summary(partial(_figures, traffic), titles, _remarks)
