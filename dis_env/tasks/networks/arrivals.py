"""A user's trace of arriving packets, cut into episodes."""

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.plain_arrays import read_array
from dis_env.channels.sampler import Sampler
from dis_env.channels.user_data import UserData, identity_of
from dis_env.checks import InputError
from dis_env.tasks.networks.scenario import HetNetScenario

_MOST_PACKETS = 10**9


def read_trace(scenario: HetNetScenario) -> UserData:
    """The split of the setting `arrivals`."""
    stored, cells, horizon = read_array(scenario, "arrivals"), scenario.cells, scenario.horizon
    packets = stored.array.copy()
    if packets.ndim != 2 or np.iscomplexobj(packets):
        raise InputError(f"arrivals is {packets.shape}, but must count packets, (blocks, K).")
    whole = (packets >= 0) & (packets <= _MOST_PACKETS) & (packets == packets.round())
    if not whole.all():
        block, cell = np.argwhere(~whole)[0]
        raise InputError(
            f"arrivals holds {packets[block, cell]:g} in block {block}, cell {cell} (from 0), but "
            f"must count whole packets, up to {_MOST_PACKETS:,}, and have no gaps; write 0 where "
            "none arrives."
        )
    if len(packets) < horizon or packets.shape[1] != cells:
        raise InputError(
            f"arrivals is {packets.shape}, but an episode has horizon={horizon} blocks of {cells} "
            "cells; give at least a row for each block and a column for each cell, or set horizon "
            "and cells."
        )
    identity = identity_of([packets], stored.file_sha256)
    trace = UserData("arrivals", (packets,), identity, range(len(packets)), shortest=horizon)
    return trace.in_split(scenario.split)


def episodes_of(trace: UserData) -> Array:
    """The whole episodes in the trace's split, (episodes, horizon, K)."""
    (packets,), count = trace.arrays, len(trace.part) // trace.shortest
    return packets[trace.part.start :][: count * trace.shortest].reshape(count, trace.shortest, -1)


def replay(trace: UserData, sampler: Sampler) -> Array:
    """The next arrivals, (copies, blocks, K), from an episode that each row draws once."""
    episodes, chosen = episodes_of(trace), np.zeros(len(sampler.rngs), int)
    if trace.is_sample:
        quantiles = sampler.lasting("episode of arrivals", sampler.uniform)
        chosen = (quantiles * len(episodes)).astype(int)
    packets = episodes[chosen, sampler.time : sampler.time + sampler.count]
    beyond = sampler.count - packets.shape[1]  # the block that the last observation shows
    return np.pad(packets, [(0, 0), (0, beyond), (0, 0)])


def trace_notes(trace: UserData, split: str) -> list[str]:
    if trace.total == trace.shortest:
        return []
    count, left = divmod(len(trace.part), trace.shortest)
    cut = (
        f"The {split} split of arrivals is cut into {count:,} episodes of {trace.shortest:,} "
        f"blocks, with {left:,} blocks left over."
    )
    return [cut, *trace.notes(split)]
