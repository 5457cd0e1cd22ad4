"""A recording as a source: replayed, or drawn from as a pool."""

from collections.abc import Sequence

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.choice import POOL
from dis_env.channels.normals import Generators, complex_normal
from dis_env.channels.recording import Recording, antennas_of
from dis_env.channels.sampler import Sampler
from dis_env.channels.screening import likeness
from dis_env.channels.source import DRAWN_BEAMS, WARNING, ChannelSource, Matrices
from dis_env.scenario import Scenario

_HELD_OUT = 0.15  # for validation, and again for test
_FEWEST_GROUPS = 7
_COMPARED, _TOO_ALIKE = 64, 0.85


class Recorded(ChannelSource):
    def __init__(self, recording: Recording, scenario: Scenario) -> None:
        self.recording, self.file_sha256 = recording, recording.file_sha256
        self.axes = recording.reading.text
        shapes = {role: array.shape for role, array in recording.arrays.items()}
        self.antennas = antennas_of(shapes, scenario.asked_antennas()["macro_user"])
        self.part = split_of(recording.group_starts, len(recording), scenario.split)
        self.blocks, self.paired = len(self.part), POOL not in shapes
        powers = recording.mean_powers if scenario.normalize else {}
        self._scales = {role: power**-0.5 for role, power in powers.items() if power > 1e-300}
        self.fingerprint = recording.digest, self.part, self.antennas, scenario.normalize
        if not scenario.normalize:
            stored = recording.mean_powers
            self.pico_gain, self.macro_gain = (
                stored[r if r in stored else POOL] for r in ("h0", "h10")
            )
        notes = [*recording.notes]
        notes += [
            f"Scaled {recording.names[role]} by {scale:.6g}, from a mean power of "
            f"{powers[role]:.6g} to 1; normalize=False (--no-normalize) keeps it."
            for role, scale in self._scales.items()
            if not (scenario.normalize_blocks and abs(scale - 1) < 1e-5)
        ]
        notes += [
            f"{recording.names[role]} keeps its mean power of {power:.2g}, where the model assumes "
            "1, and inr_db and power_ratio set the levels on top of that."
            for role, power in recording.mean_powers.items()
            if not (scenario.normalize or role == "h1" or 0.01 < power < 100)
        ]
        doubts = [*recording.warnings]
        if POOL in shapes and len(self.part) < 3:
            same = "h0, h1 and h10" if len(self.part) == 1 else "h1 and h10"
            doubts.append(
                f"One array is a pool, and with {len(self.part)} of its blocks in the "
                f"{scenario.split} split the links coincide: {same} are the same matrix. Give more "
                "blocks, or h0 and h10 apart."
            )
        elif POOL in shapes:
            notes.append("One array is a pool: h0, h1 and h10 are different blocks of it.")
        elif "h1" not in shapes:
            notes.append(DRAWN_BEAMS)
        if len(self.part) >= 3 and not any("coincide" in doubt for doubt in doubts):
            rng = np.random.default_rng(0)
            h0, _, h10 = self.take([rng], rng.integers(len(self.part), size=(1, _COMPARED)))
            if (alike := likeness(h0[0], h10[0])) > _TOO_ALIKE:
                doubts.append(
                    f"In the {scenario.split} split h0 and h10 are nearly one matrix, with a "
                    f"likeness of {alike:.2f}, as in a capture that barely changes or in one "
                    "packet's subcarriers. The interference then lies along the signal; give more "
                    "packets, or h0 and h10 from different places."
                )
        if len(recording) < 3 and scenario.split != "all":
            notes.append("These are too few blocks to split, so every split has them all.")
        self.notes = (*notes, *(WARNING + doubt for doubt in doubts))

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


def split_of(starts: Sequence[int], total: int, split: str) -> range:
    """A split's blocks, from where each group starts. They are contiguous, so none leaks."""
    if split == "all" or total < 3:
        return range(total)
    if len(starts) < _FEWEST_GROUPS:
        starts = range(total)
    held = max(round(_HELD_OUT * len(starts)), 1)
    validation, test = starts[-2 * held], starts[-held]
    ends = {"train": (0, validation), "validation": (validation, test), "test": (test, total)}
    return range(*ends[split])
