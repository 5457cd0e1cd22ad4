"""Drawn block fading: Rayleigh, with any of a line of sight and correlation in space and time."""

import functools
import math

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array
from dis_env.channels.normals import Generators, complex_normals
from dis_env.channels.sampler import Sampler
from dis_env.channels.source import ChannelSource, Matrices
from dis_env.scenario import Antennas


def rayleigh(rngs: Generators, blocks: int, antennas: Antennas) -> Matrices:
    return Matrices(*complex_normals(rngs, [(blocks, *shape) for shape in antennas.shapes]))


class DrawnFading(ChannelSource):
    """Drawn fading of unit mean power, H = √(K/(K + 1))·a_r a_tᴴ + √(1/(K + 1))·R^½ G R^½."""

    def __init__(
        self,
        antennas: Antennas,
        rician_k_db: float | None = None,
        antenna_correlation: float | None = None,
        block_correlation: float | None = None,
    ) -> None:
        self.antennas = antennas
        self._k = 0.0 if rician_k_db is None else 10 ** (rician_k_db / 10)
        self._c, self._r = antenna_correlation or 0.0, block_correlation or 0.0
        self.independent = not (self._k or self._r)
        self.fingerprint = ("drawn", antennas, self._k, self._c, self._r)

    def draw(self, sampler: Sampler, start: Array, name: str = "") -> Matrices:
        white = rayleigh(sampler.rngs, sampler.count, self.antennas)._asdict()
        return Matrices(*(self._shaped(sampler, g, f"{name} {role}") for role, g in white.items()))

    def draw_links(
        self, sampler: Sampler, role: str, count: int, name: str, starts: Array | None = None
    ) -> Array:
        white = sampler.complex_normal(sampler.count, count, *self.shape_of(role))
        return self._shaped(sampler, white, f"{name} {role} links") if count else white

    def _shaped(self, sampler: Sampler, h: Array, name: str) -> Array:
        """Shape white matrices, (copies, blocks, ..., rx, tx), which may be overwritten."""
        name = sampler.distinct(name)
        if self._r:
            key = f"scattering of {name}"
            h = correlate_blocks(h, self._r, sampler.carried.get(key))
            sampler.carried[key] = h[:, -1].copy()
        if self._c:
            for _ in ("transmit", "receive"):  # a product for each copy rounds alike in any batch
                size = h.shape[-1]
                h = (h.reshape(len(h), -1, size) @ _root(self._c, size)).reshape(h.shape).mT
            h = np.ascontiguousarray(h)
        if self._k:
            ray = sampler.lasting(f"ray of {name}", lambda: _line_of_sight(sampler, *h.shape[2:]))
            h *= math.sqrt(1 / (self._k + 1))
            h += math.sqrt(self._k / (self._k + 1)) * ray[:, None]
        return h


def correlate_blocks(white: Array, r: float, before: Array | None) -> Array:
    """Apply G_t = r·G_t−1 + √(1 − r²)·E_t along axis 1, from G_0 = E_0 if nothing came `before`.

    It may overwrite `white`, which is E.
    """
    g, fresh = np.ascontiguousarray(white), math.sqrt(1 - r * r)
    if before is not None:
        g[:, 0] = r * before + fresh * g[:, 0]
    parts = g.reshape(*g.shape[:2], -1).view(float)
    if compiled.ENABLED:
        _recursion.run(parts, r, fresh)
    else:
        for block in range(1, parts.shape[1]):
            parts[:, block] = r * parts[:, block - 1] + fresh * parts[:, block]
    return g


@compiled.kernel()
def _recursion(parts: Array, r: float, fresh: float) -> None:
    for copy in range(len(parts)):
        for block in range(1, parts.shape[1]):
            last, now = parts[copy, block - 1], parts[copy, block]
            for entry in range(len(now)):
                now[entry] = r * last[entry] + fresh * now[entry]


@functools.lru_cache(maxsize=16)
def _root(c: float, size: int) -> Array:
    """The square root of the matrix R_ij = c^|i − j|."""
    places = np.arange(size)
    values, vectors = np.linalg.eigh(c ** np.abs(places[:, None] - places))
    return np.asarray((vectors * np.sqrt(values.clip(0))) @ vectors.T, complex)


def _line_of_sight(sampler: Sampler, *shape: int) -> Array:
    """The matrix a_r a_tᴴ of half-wavelength linear arrays at uniform angles, (copies, *shape)."""
    *links, rx, tx = shape
    arrival, departure, phase = 2 * np.pi * sampler.uniform(3, *links, 1, 1).swapaxes(0, 1)
    receive = np.exp(1j * (phase + np.pi * np.sin(arrival) * np.arange(rx)[:, None]))
    return np.asarray(receive * np.exp(-1j * np.pi * np.sin(departure) * np.arange(tx)))
