"""The figures of first-in, first-out queues over whole episodes."""

import math
from collections.abc import Mapping

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.core.parts import Summary

PACKET = 5
"""The size of a packet, in blocks of its cell's own traffic."""
_GROWING = 0.1  # the share of the traffic that piles up


def packet_delays(arrivals: Array, backlog: Array) -> Array:
    """Every packet's delay: the number of blocks that end with its last bit still waiting.

    Both arrays are (episodes, blocks, K). A packet that an episode leaves counts until its end.
    """
    counts, left = (np.moveaxis(x, 1, -1).reshape(-1, x.shape[1]) for x in (arrivals, backlog))
    arrived, blocks = counts.cumsum(axis=1), counts.shape[1]
    finished = np.maximum.accumulate(np.floor(arrived - left / PACKET + 1e-9), axis=1)
    # All the queues' packets are numbered in one row, so that one search serves them all.
    before = (arrived[:, -1].cumsum() - arrived[:, -1])[:, None]
    packets = np.arange(1, arrived[:, -1].sum() + 1)
    came, went = ((x + before).ravel().searchsorted(packets) for x in (arrived, finished))
    return np.asarray(np.minimum(went, (came // blocks + 1) * blocks) - came)


def _figures(info: Mapping[str, Array]) -> dict[str, float]:
    backlog, delays = info["backlog"], packet_delays(info["arrivals"], info["backlog"])
    half = backlog.shape[1] // 2
    growth = (backlog[:, -1] - backlog[:, half - 1]).mean() / (backlog.shape[1] - half)
    return {
        "delay": float(backlog.mean()),
        "delay_p95": float(np.percentile(delays, 95)) if delays.size else math.nan,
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


SUMMARY = Summary(
    _figures,
    {
        "delay_p95": "95th percentile of a packet's delay",
        "throughput": "throughput (bit/s/Hz)",
        "final_backlog": "backlog left",
        "backlog_growth": "its growth a block",
    },
    _remarks,
)
