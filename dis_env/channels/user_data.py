"""What all of a user's recorded data shares: its identity, its split, and its warnings."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.checks import InputError

_HELD_OUT = 0.15  # for validation, and again for test
_FEWEST_GROUPS = 7
_BLOCKS_AT_ONCE = 2**14


class Identity(NamedTuple):
    """The hashes of data as it was read, before any of it is dropped, scaled or converted."""

    digest: str
    blocks: Array
    """A uint64 for each block, which the block keeps in any file, at single precision too."""
    file_sha256: str | None

    def of_blocks(self, kept: Array | None) -> Self:
        """The same, for only these blocks."""
        return self if kept is None else self._replace(blocks=self.blocks[kept])


def identity_of(arrays: Sequence[Array], file_sha256: str | None) -> Identity:
    """The identity of arrays that each have the same blocks on their first axis."""
    digest = hashlib.sha256(repr([array.shape for array in arrays]).encode())
    entries = sum(array[0].size for array in arrays)
    weights = np.random.SFC64(0).random_raw(2 * entries)
    hashes = []
    for first in range(0, len(arrays[0]), _BLOCKS_AT_ONCE):
        parts = [array[first : first + _BLOCKS_AT_ONCE] for array in arrays]
        rows = np.ascontiguousarray(np.hstack([part.reshape(len(part), -1) for part in parts]))
        digest.update(rows.data)
        hashes.append(rows.astype(np.complex64).view(np.uint32) @ weights)
    return Identity(digest.hexdigest(), np.concatenate(hashes), file_sha256)


@dataclass(frozen=True, eq=False)
class UserData:
    """The blocks that a user gave as one setting, and the split of them that is in use."""

    setting: str
    arrays: tuple[Array, ...]
    """The blocks of every split, each (blocks, ...)."""
    identity: Identity
    group_starts: Sequence[int]
    """The start of each run of blocks, such as a packet, that a split avoids cutting."""
    packet_length: int = 1
    shortest: int = 1
    """The fewest blocks that are of use: one, or a whole episode of a trace."""
    part: range = range(0)
    """The blocks of the split."""

    @property
    def digest(self) -> str:
        return self.identity.digest

    @property
    def file_sha256(self) -> str | None:
        return self.identity.file_sha256

    @property
    def total(self) -> int:
        return len(self.arrays[0])

    @property
    def is_sample(self) -> bool:
        """Whether it is more than one fixed matrix, or one fixed episode."""
        return self.total // self.shortest > 1

    @property
    def held_out(self) -> bool:
        """Whether there are enough blocks for three splits. If not, each split has them all."""
        return self.total >= 3 and self._held >= self.shortest

    def blocks_of(self, split: str) -> range:
        """A split's blocks. They are contiguous, so that correlated neighbours stay together."""
        if split == "all" or not self.held_out:
            return range(self.total)
        validation, test = self._cuts[-2 * self._held], self._cuts[-self._held]
        ends = {"train": (0, validation), "validation": (validation, test)}
        return range(*ends.get(split, (test, self.total)))

    def in_split(self, split: str) -> Self:
        return replace(self, part=self.blocks_of(split))

    def scaling_blocks(self, split: str, scale_from: str | None) -> slice:
        """The blocks whose power sets the scale: those that training sees, unless asked."""
        return slice(self.blocks_of("all" if "all" in (split, scale_from) else "train").stop)

    def on_piece(self, index: int, count: int) -> Self:
        """The same data, with one of `count` contiguous pieces in place of the split."""
        if not self.is_sample:
            return self
        units = len(self.part) // self.shortest
        start, stop = (units * n // count * self.shortest for n in (index, index + 1))
        return replace(self, part=self.part[start:stop])

    def notes(self, split: str) -> list[str]:
        if self.held_out or split == "all":
            return []
        return [f"{self.setting} has too few blocks to split, so every split has them all."]

    @property
    def _cuts(self) -> Sequence[int]:
        """The blocks at which a split may start."""
        few = len(self.group_starts) < _FEWEST_GROUPS
        return range(self.total) if few else self.group_starts

    @property
    def _held(self) -> int:
        return max(round(_HELD_OUT * len(self._cuts)), 1)


def warnings_as_errors(warnings: Iterable[str], as_is: bool | None) -> list[str]:
    """Raise the first warning as an error. With `as_is` they are all returned, as notes."""
    found = list(warnings)
    if found and not as_is:
        raise InputError(f"{found[0]} If this is what you mean, give as_is=True (--as-is).")
    return found
