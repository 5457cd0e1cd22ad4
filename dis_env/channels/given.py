"""A user's whole network as a source: each link in its place, replayed block by block."""

import hashlib
from collections.abc import Iterable

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.sampler import Sampler
from dis_env.channels.source import ChannelSource, Matrices
from dis_env.channels.user_data import UserData
from dis_env.checks import InputError
from dis_env.scenario import Antennas


class Given(ChannelSource):
    """The channels (blocks, K, stations, rx, tx) that a user's data stands for."""

    data: UserData

    def __init__(self, channels: Array, data: UserData, notes: Iterable[str]) -> None:
        self.channels, self.data, self.notes = channels, data, tuple(notes)
        rx, tx = channels.shape[-2:]
        self.antennas = Antennas.of((rx, tx), (tx, tx), (rx, tx))
        digest = hashlib.sha256(np.ascontiguousarray(channels).data).hexdigest()
        self.fingerprint = digest, channels.shape, data.part

    def run(self, sampler: Sampler) -> Array:
        """The block before the wanted ones and then those, in order from each episode's start."""
        part = self.data.part
        start = (sampler.lasting("start", lambda: sampler.uniform(1)) * len(part)).astype(int)
        places = (start + sampler.time + np.arange(-1, sampler.count)) % len(part)
        return np.asarray(self.channels[part.start + places], complex)

    def draw(self, sampler: Sampler, start: Array, name: str = "") -> Matrices:
        raise InputError(
            "A whole network's links cannot be drawn one by one; give channels instead."
        )

    def draw_links(
        self, sampler: Sampler, role: str, count: int, name: str, starts: Array | None = None
    ) -> Array:
        return sampler.complex_normal(sampler.count, count, *self.shape_of(role))
