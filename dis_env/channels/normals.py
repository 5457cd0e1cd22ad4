"""Standard normals from many SFC64 states at once.

The kernel takes the steps of NumPy's generator, which is Marsaglia and Tsang's ziggurat with 256
layers, so both give the same numbers. It is quicker because it sets the sign without a branch.
"""

import functools
import math
import threading
from collections.abc import Sequence

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array

Generators = Sequence[np.random.Generator]
IN_TURN = threading.Lock()
"""A lock for loops over generators. Each call releases the interpreter, so two threads in such
loops would wake each other at every call."""
_EDGE = 3.6541528853610088  # where the tail begins
_MANTISSA = np.uint64(2**52 - 1)


def complex_normal(rngs: Generators, *shape: int) -> Array:
    """I.i.d. CN(0, 1) entries, (len(rngs), *shape), each row from its own generator."""
    if 0 in shape:  # drawing nothing leaves the generators as they are
        return np.empty((len(rngs), *shape), complex)
    return complex_normals(rngs, [shape])[0]


def complex_normals(rngs: Generators, shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    """Several arrays of CN(0, 1) entries. Each has its own stream, so a shorter one is a prefix."""
    with IN_TURN:
        words = np.array([rng.bit_generator.random_raw(4 * len(shapes)) for rng in rngs])
    streams = zip(words.reshape(len(rngs), -1, 4).swapaxes(0, 1), shapes, strict=True)
    return [
        normals(states, 2 * math.prod(shape), math.sqrt(0.5)).view(complex).reshape(-1, *shape)
        for states, shape in streams
    ]


def normals(states: Array, count: int, deviation: float) -> Array:
    """Standard normals, (len(states), count), each row from its own four uint64 words."""
    out = np.empty((len(states), count))
    if compiled.ENABLED:
        _ziggurat.run(np.ascontiguousarray(states), _layers(), *_quick(deviation), deviation, out)
        return out
    bits = np.random.SFC64(0)
    for state, row in zip(states, out, strict=True):
        bits.state = {**bits.state, "state": {"state": state}}
        np.random.Generator(bits).standard_normal(out=row)
    return out * deviation


@functools.cache
def _layers() -> Array:
    """The ziggurat's rows: each layer's width, its part under the curve, and its lower height."""
    height = math.exp(-(_EDGE**2) / 2)
    area = _EDGE * height + math.sqrt(math.pi / 2) * math.erfc(_EDGE / math.sqrt(2))
    widths = [_EDGE]
    while len(widths) < 255:
        above = area / widths[-1] + math.exp(-(widths[-1] ** 2) / 2)
        widths.append(math.sqrt(-2 * math.log(above)))
    widths.reverse()
    heights = [1.0, *(math.exp(-(width**2) / 2) for width in widths)]
    return np.array([[area / height, *widths], [_EDGE, 0.0, *widths[:-1]], heights])


@functools.cache
def _quick(deviation: float) -> tuple[Array, Array]:
    """The scale of a mantissa, and its bound for lying under the curve, by sign and layer."""
    whole, under, _ = _layers()
    widths = whole * 2.0**-52 * deviation
    return np.r_[widths, -widths], np.tile(under / whole * 2.0**52, 2).astype(np.int64)


Word = np.uint64
State = tuple[Word, Word, Word, Word]


def _next(state: State) -> tuple[Word, State]:
    a, b, c, counter = state
    word = a + b + counter
    turned = (c << Word(24)) | (c >> Word(40))
    return word, (b ^ (b >> Word(11)), c + (c << Word(3)), turned + word, counter + Word(1))


def _uniform(state: State) -> tuple[float, State]:
    word, state = _next(state)
    return float(np.int64(word >> Word(11))) * 2.0**-53, state


def _beyond_the_core(word: Word, state: State, layers: Array) -> tuple[float, State]:
    """The one draw in a hundred that is not wholly under the curve. NaN if it is rejected."""
    layer, sign = word & Word(255), 1 - 2 * np.int64((word >> Word(8)) & Word(1))
    x = np.int64((word >> Word(9)) & _MANTISSA) * 2.0**-52 * layers[0, layer]
    first, state = _uniform(state)
    if layer > 0:
        low, high = layers[2, layer], layers[2, layer - Word(1)]
        return sign * x if low + (high - low) * first < math.exp(-x * x / 2) else math.nan, state
    while True:
        second, state = _uniform(state)
        beyond = math.log1p(-first) / _EDGE
        if beyond * beyond < -2 * math.log1p(-second):
            return (1 - 2 * np.int64((word >> Word(17)) & Word(1))) * (_EDGE - beyond), state
        first, state = _uniform(state)


@compiled.kernel(_next, _uniform, _beyond_the_core)
def _ziggurat(
    states: Array, layers: Array, widths: Array, cores: Array, deviation: float, out: Array
) -> None:
    for row in range(len(states)):
        state = states[row, 0], states[row, 1], states[row, 2], states[row, 3]
        values, filled = out[row], Word(0)
        while filled < Word(len(values)):
            word, state = _next(state)
            index, size = word & Word(511), np.int64((word >> Word(9)) & _MANTISSA)
            values[filled] = size * widths[index]
            if size >= cores[index]:
                value, state = _beyond_the_core(word, state, layers)
                if math.isnan(value):
                    continue
                values[filled] = value * deviation
            filled += Word(1)
