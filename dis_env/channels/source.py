"""What an environment needs of a supply of channels."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import NamedTuple

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.channels.sampler import Sampler
from dis_env.scenario import Antennas

WARNING = "warning: "
"""How a note starts that doubts the data or its reading."""
DRAWN_BEAMS = "There is no h1, so the macro's beams are drawn at random."


class Matrices(NamedTuple):
    """Each is (copies, blocks, rx, tx)."""

    h0: Array
    h1: Array
    h10: Array


class ChannelSource(ABC):
    antennas: Antennas
    fingerprint: Hashable
    """Equal for two sources only if the same generators draw the same channels from them."""
    independent: bool = False
    """Whether blocks are known to be independent of each other."""
    repeatable: bool = True
    """Whether the generators alone decide what is drawn."""
    blocks: int | None = None
    """How many a recording has in this split."""
    paired: bool = False
    """Whether a recording's h0 and h10 belong together, block by block."""
    file_sha256: str | None = None
    pico_gain: float = 1.0
    macro_gain: float = 1.0
    """The mean powers of h0 and h10 as drawn. What a task draws beside them takes their scale."""
    notes: tuple[str, ...] = ()
    """What a user should be told about how the channels were read."""

    @abstractmethod
    def draw(self, sampler: Sampler, start: Array, name: str = "") -> Matrices:
        """The next blocks of one link.

        Args:
            sampler: Which blocks, and their randomness.
            start: Where each copy's episode starts in a recording, as a fraction of its length.
            name: It tells apart the links of a task that draws several.
        """

    @abstractmethod
    def draw_links(
        self, sampler: Sampler, role: str, count: int, name: str, starts: Array | None = None
    ) -> Array:
        """The next blocks of many independent links, (copies, blocks, count, rx, tx).

        Args:
            sampler: Which blocks, and their randomness.
            role: Which matrix they are like: "h0", "h1" or "h10".
            count: How many links.
            name: It tells apart the sets of links of a task that draws several.
            starts: In a recording, as fractions of its length, (copies, count); random if None.
        """

    def shape_of(self, role: str) -> tuple[int, int]:
        """(rx, tx)."""
        roles = Matrices._fields
        return self.antennas.shapes[roles.index(checks.choice("role", role, roles))]
