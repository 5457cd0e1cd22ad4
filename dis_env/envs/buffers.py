"""Where the loop keeps the blocks that it has drawn ahead. All here is for speed alone."""

from collections.abc import Sequence

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.core.moment import Ahead
from dis_env.core.records import map_record


def new_buffers(like: Ahead, copies: int, blocks: int) -> Ahead:
    """Arrays of (blocks, copies, ...), for results like these."""

    def for_a_step(array: Array) -> Array:
        return np.zeros((blocks, copies, *array.shape[2:]), array.dtype)

    def for_the_writer(array: Array) -> Array:
        return np.zeros((copies, blocks, *array.shape[2:]), array.dtype).swapaxes(0, 1)

    # Once it has freed a block this large, glibc keeps smaller ones for reuse. Otherwise each
    # group's temporary arrays would be page-faulted in anew.
    np.empty(2**24, np.uint8)
    channels = map_record(for_the_writer, like.channels)  # a step never reads them
    return Ahead(channels, map_record(for_a_step, like.block), for_a_step(like.observation))


def store(
    buffers: Sequence[Array], columns: slice | Array, new: Sequence[Array], place: int
) -> None:
    """Write results of (copies, blocks, ...) for these rows, from this place on."""
    for buffer, values in zip(buffers, new, strict=True):
        blocks = slice(place, place + values.shape[1])
        if isinstance(columns, slice):
            np.copyto(buffer[blocks, columns], values.swapaxes(0, 1), "safe")
        else:
            safe = values.astype(buffer.dtype, casting="safe", copy=False)
            buffer[blocks, columns] = safe.swapaxes(0, 1)
