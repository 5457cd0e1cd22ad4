"""Rayleigh block fading."""

import math

import numpy as np

from dis_env.arrays import Array
from dis_env.channels.normals import normals
from dis_env.channels.source import ChannelSource, Generators, Matrices
from dis_env.scenario import Antennas


def complex_normal(rngs: Generators, *shape: int) -> Array:
    """I.i.d. CN(0, 1) entries, (len(rngs), *shape), each row from its own generator."""
    if 0 in shape:  # drawing nothing leaves the generators as they are
        return np.empty((len(rngs), *shape), complex)
    return _entries(_states(rngs, 1)[0], shape)


def rayleigh(rngs: Generators, blocks: int, antennas: Antennas) -> Matrices:
    """h0, h1 and h10. Each has a random stream of its own, so fewer blocks are a prefix of more."""
    streams = zip(_states(rngs, 3), antennas.shapes, strict=True)
    h0, h1, h10 = (_entries(states, (blocks, *shape)) for states, shape in streams)
    return h0, h1, h10


def _states(rngs: Generators, count: int) -> Array:
    words = np.concatenate([rng.bit_generator.random_raw(4 * count) for rng in rngs])
    return words.reshape(len(rngs), count, 4).swapaxes(0, 1)


def _entries(states: Array, shape: tuple[int, ...]) -> Array:
    parts = normals(states, 2 * math.prod(shape), math.sqrt(0.5))
    return parts.view(complex).reshape(len(states), *shape)


class Rayleigh(ChannelSource):
    independent = True

    def __init__(self, antennas: Antennas) -> None:
        self.antennas = antennas
        self.fingerprint = ("rayleigh", antennas)

    def draw(self, rngs: Generators, blocks: int, start: Array, time: int) -> Matrices:
        return rayleigh(rngs, blocks, self.antennas)
