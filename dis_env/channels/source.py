"""What an environment needs of a supply of channels."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import NamedTuple, Self

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, power_of
from dis_env.channels.sampler import Sampler
from dis_env.channels.user_data import UserData
from dis_env.scenario import Antennas

WARNING = "warning: "
"""The start of a note that is given as a warning."""
DRAWN_BEAMS = "There is no h1, so the macro's beams are drawn at random."


class Matrices(NamedTuple):
    """A link's three matrices, each (copies, blocks, rx, tx)."""

    h0: Array
    h1: Array
    h10: Array


class ChannelSource(ABC):
    antennas: Antennas
    fingerprint: Hashable
    """A key that two sources share only if the same generators draw the same channels from them."""
    independent: bool = False
    """Whether blocks are known to be independent of each other."""
    repeatable: bool = True
    """Whether the generators alone decide what is drawn."""
    data: UserData | None = None
    """The user's recorded blocks, if those are what it replays."""
    paired: bool = False
    """Whether a recording's h0 and h10 belong together, block by block."""
    axes: str | None = None
    """The value of the `axes` setting that gives the reading that was taken. It is None unless
    `channels` is a file or arrays."""
    pico_gain: float = 1.0
    macro_gain: float = 1.0
    """The mean powers of h0 and h10 as drawn. What a task draws beside them takes their scale."""
    errors_follow_blocks: bool = False
    """Whether an estimate's error takes each block's own scale, since blocks may differ in it."""
    notes: tuple[str, ...] = ()
    """The notes for a user on how the channels were read."""

    @abstractmethod
    def draw(self, sampler: Sampler, start: Array, name: str = "") -> Matrices:
        """The next blocks of one link.

        Args:
            sampler: The blocks that are wanted, and their randomness.
            start: Each sub-environment's start in a recording, as a fraction of its length.
            name: A name that tells apart the links of a task that draws several.
        """

    @abstractmethod
    def draw_links(
        self, sampler: Sampler, role: str, count: int, name: str, starts: Array | None = None
    ) -> Array:
        """The next blocks of many independent links, (copies, blocks, count, rx, tx).

        Args:
            sampler: The blocks that are wanted, and their randomness.
            role: The matrix that they are like: "h0", "h1" or "h10".
            count: The number of links.
            name: A name that tells apart the sets of links of a task that draws several.
            starts: Their starting points in a recording, as fractions, (copies, count); random if
                None.
        """

    @property
    def blocks(self) -> int | None:
        """The number of blocks that a recording has in this split."""
        return len(self.data.part) if self.data else None

    def error_power(self, role: str, known: Array) -> Array:
        """The power that sets the scale of an estimate's error: one number, or one for each matrix.

        Args:
            role: The matrix that is estimated: "h0" or "h10".
            known: The estimates, (..., rx, tx).
        """
        if self.errors_follow_blocks:
            return np.asarray(power_of(known).mean(axis=(-2, -1)))
        return np.asarray(self.pico_gain if role == "h0" else self.macro_gain)

    def on_piece(self, index: int, count: int) -> Self:
        """A source that replays one contiguous piece of this one's split.

        Args:
            index: The piece, from 0.
            count: The number of pieces.
        """
        piece = copy.copy(self)
        if self.data:
            piece.data = self.data.on_piece(index, count)
            piece.fingerprint = self.fingerprint, piece.data.part
        return piece

    def shape_of(self, role: str) -> tuple[int, int]:
        """The shape (rx, tx) of a role's matrices."""
        roles = Matrices._fields
        return self.antennas.shapes[roles.index(checks.choice("role", role, roles))]
