"""A recording as a source: replayed, or drawn from as a pool."""

from collections.abc import Iterator

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.choice import POOL
from dis_env.channels.normals import Generators, complex_normal
from dis_env.channels.recording import Recording, antennas_of
from dis_env.channels.sampler import Sampler
from dis_env.channels.screening import check_strengths, likeness
from dis_env.channels.source import DRAWN_BEAMS, ChannelSource, Matrices
from dis_env.channels.user_data import UserData, warnings_as_errors
from dis_env.scenario import Scenario

_COMPARED, _TOO_ALIKE = 64, 0.85


class Recorded(ChannelSource):
    data: UserData

    def __init__(self, recording: Recording, scenario: Scenario) -> None:
        self.recording, self.data = recording, recording.data.in_split(scenario.split)
        self.axes = recording.reading.text
        shapes = {role: array.shape for role, array in recording.arrays.items()}
        self.antennas = antennas_of(shapes, scenario.asked_antennas()["macro_user"])
        self.paired = POOL not in shapes
        self.errors_follow_blocks = scenario.scale_from != "all"
        scaling = self.data.scaling_blocks(scenario.split, scenario.scale_from)
        powers, normalize = recording.mean_powers[scaling.stop], scenario.normalize is not False
        if scenario.normalize is None:
            check_strengths(powers, recording.names)
        self._scales: dict[str, float] = {}
        if normalize:
            self._scales = {role: power**-0.5 for role, power in powers.items() if power > 1e-300}
        else:
            self.pico_gain, self.macro_gain = (
                powers[role if self.paired else POOL] for role in ("h0", "h10")
            )
        self.fingerprint = recording.digest, self.part, self.antennas, normalize
        if scaling.stop < self.data.total:
            self.fingerprint = self.fingerprint, scaling.stop
        self.notes = (
            *recording.notes,
            *self._scaling_notes(powers, scenario),
            *self.data.notes(scenario.split),
            *warnings_as_errors(self._coinciding_links(scenario.split), scenario.as_is),
        )

    @property
    def part(self) -> range:
        """The blocks of the split."""
        return self.data.part

    def _scaling_notes(self, powers: dict[str, float], scenario: Scenario) -> Iterator[str]:
        names = self.recording.names
        for role, scale in self._scales.items():
            if not (scenario.normalize_blocks and abs(scale - 1) < 1e-5):
                yield (
                    f"Scaled {names[role]} by {scale:.6g}, from a mean power of "
                    f"{powers[role]:.6g} to 1; normalize=False (--no-normalize) keeps it."
                )
        for role, power in powers.items():
            if scenario.normalize is False and role != "h1" and not 0.01 < power < 100:
                yield (
                    f"{names[role]} keeps its mean power of {power:.2g}, where the model assumes "
                    "1, and inr_db and power_ratio set the levels on top of that."
                )
        if not self.paired:
            yield "One array is a pool: h0, h1 and h10 are different blocks of it."
        elif "h1" not in powers:
            yield DRAWN_BEAMS

    def _coinciding_links(self, split: str) -> Iterator[str]:
        """Warnings about a split in which the interference lies along the signal."""
        if len(self.part) >= 3:
            rng = np.random.default_rng(0)
            h0, _, h10 = self.take([rng], rng.integers(len(self.part), size=(1, _COMPARED)))
            if (alike := likeness(h0[0], h10[0])) > _TOO_ALIKE:
                yield (
                    f"In the {split} split h0 and h10 are nearly one matrix, with a likeness of "
                    f"{alike:.2f}, as in a capture that barely changes or in one packet's "
                    "subcarriers. The interference then lies along the signal; give more packets, "
                    "or h0 and h10 from different places."
                )
        elif not self.paired:
            same = "h0, h1 and h10" if len(self.part) == 1 else "h1 and h10"
            yield (
                f"One array is a pool, and with {len(self.part)} of its blocks in the {split} "
                f"split the links coincide: {same} are the same matrix. Give more blocks, or h0 "
                "and h10 apart."
            )

    def draw(self, sampler: Sampler, start: Array, name: str = "") -> Matrices:
        size, rngs, blocks, time = len(self.part), sampler.rngs, sampler.count, sampler.time
        if POOL in self.recording.arrays:
            return self.take(rngs, np.array([rng.integers(size, size=blocks) for rng in rngs]))
        return self.take(
            rngs, ((start[:, None] * size).astype(int) + time + np.arange(blocks)) % size
        )

    def draw_links(
        self, sampler: Sampler, role: str, count: int, name: str, starts: Array | None = None
    ) -> Array:
        """Each replays the role, or the pool, in order from a start of its own."""
        shape, size = self.shape_of(role), len(self.part)
        stored = POOL if POOL in self.recording.arrays else role
        if stored not in self.recording.arrays or not count:
            return sampler.complex_normal(sampler.count, count, *shape)
        if starts is None:
            key = f"starts of {sampler.distinct(f'{name} {role} links')}"
            starts = sampler.lasting(key, lambda: sampler.uniform(count))
        starts = (starts[:, None] * size).astype(int)
        times = sampler.time + np.arange(sampler.count)
        return self._rows(stored, (starts + times[:, None]) % size)

    def take(self, rngs: Generators, places: Array) -> Matrices:
        """The blocks whose h0 is at these places in the split, (len(rngs), blocks)."""
        size, blocks = len(self.part), places.shape[1]
        if POOL in self.recording.arrays:
            # Two different offsets, neither zero: a link must not interfere with its own twin.
            quantiles = np.array([rng.random((blocks, 2)) for rng in rngs])
            first = (quantiles[..., 0] * (size - 1)).astype(int)
            second = (first + 1 + (quantiles[..., 1] * (size - 2)).astype(int)) % max(size - 1, 1)
            others = (
                self._elsewhere(places, (places + 1 + step) % size) for step in (first, second)
            )
            return Matrices(*(self._rows(POOL, where) for where in (places, *others)))
        if "h1" in self.recording.arrays:
            h1 = self._rows("h1", places)
        else:
            h1 = complex_normal(rngs, blocks, *self.antennas.shapes[1])
        return Matrices(self._rows("h0", places), h1, self._rows("h10", places))

    def _elsewhere(self, own: Array, other: Array) -> Array:
        """The other places, moved on by one packet wherever they lie in the same one as `own`."""
        length, size = self.recording.reading.packet_length, len(self.part)
        if not 1 < length < size:
            return other
        numbers = self.part.start + np.stack([own, other])
        if self.recording.kept is not None:
            numbers = self.recording.kept[numbers]
        packets = numbers // length
        moved = (other + length) % size
        return np.where((packets[0] == packets[1]) & (moved != own), moved, other)

    def _rows(self, role: str, places: Array) -> Array:
        rows = self.recording.arrays[role][self.part.start + places].astype(complex, copy=False)
        return np.asarray(rows * self._scales.get(role, 1.0))
