"""A user's whole network as a source: each link in its place, replayed block by block."""

import hashlib

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.recorded import split_of
from dis_env.channels.sampler import Sampler
from dis_env.channels.source import WARNING, ChannelSource, Matrices
from dis_env.checks import InputError
from dis_env.scenario import Antennas


class Given(ChannelSource):
    """The channels (blocks, K, stations, rx, tx) over the noise, with their path loss."""

    def __init__(
        self, channels: Array, sha256: str | None, split: str, note: str, doubts: list[str]
    ) -> None:
        self.channels, self.file_sha256 = channels, sha256
        self.part = split_of(range(len(channels)), len(channels), split)
        rx, tx = channels.shape[-2:]
        self.antennas, self.blocks = Antennas(tx, tx, rx, tx), len(self.part)
        digest = hashlib.sha256(np.ascontiguousarray(channels).data).hexdigest()
        self.fingerprint = digest, channels.shape, self.part
        notes = [note]
        if len(channels) < 3 and split != "all":
            notes.append("These are too few blocks to split, so every split has them all.")
        self.notes = (*notes, *(WARNING + doubt for doubt in doubts))

    def run(self, sampler: Sampler) -> Array:
        """The block before the wanted ones and then those, in order from each episode's start."""
        start = (sampler.lasting("start", lambda: sampler.uniform(1)) * len(self.part)).astype(int)
        places = (start + sampler.time + np.arange(-1, sampler.count)) % len(self.part)
        return np.asarray(self.channels[self.part.start + places], complex)

    def draw(self, sampler: Sampler, start: Array, name: str = "") -> Matrices:
        raise InputError(
            "A whole network's links cannot be drawn one by one; give channels instead."
        )

    def draw_links(
        self, sampler: Sampler, role: str, count: int, name: str, starts: Array | None = None
    ) -> Array:
        return sampler.complex_normal(sampler.count, count, *self.shape_of(role))
