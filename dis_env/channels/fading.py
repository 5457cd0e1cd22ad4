"""Rayleigh block fading."""

import math

import numpy as np

from dis_env.arrays import Array
from dis_env.channels.source import ChannelSource, Generators, Matrices
from dis_env.scenario import Antennas


def complex_normal(rngs: Generators, *shape: int) -> Array:
    """I.i.d. CN(0, 1) entries, (len(rngs), *shape), each row from its own generator."""
    parts = np.empty((len(rngs), 2 * math.prod(shape)))
    for rng, row in zip(rngs, parts, strict=True):
        rng.standard_normal(out=row)
    parts *= math.sqrt(0.5)
    return parts.view(complex).reshape(len(rngs), *shape)


def rayleigh(rngs: Generators, blocks: int, antennas: Antennas) -> Matrices:
    """h0, h1 and h10, drawn block by block, so that fewer blocks are a prefix of more."""
    sizes = [rows * columns for rows, columns in antennas.shapes]
    entries = complex_normal(rngs, blocks, sum(sizes))
    first, second = sizes[0], sizes[0] + sizes[1]
    parts = entries[..., :first], entries[..., first:second], entries[..., second:]
    h0, h1, h10 = (
        part.reshape(len(rngs), blocks, *shape)
        for part, shape in zip(parts, antennas.shapes, strict=True)
    )
    return h0, h1, h10


class Rayleigh(ChannelSource):
    independent = True

    def __init__(self, antennas: Antennas) -> None:
        self.antennas = antennas
        self.fingerprint = ("rayleigh", antennas)

    def draw(self, rngs: Generators, blocks: int, start: Array, time: int) -> Matrices:
        return rayleigh(rngs, blocks, self.antennas)
