"""The records that pass between a network's stages."""

from typing import Any, NamedTuple

from dis_env._utils.arrays import Array
from dis_env.phy.hetnet import Cells, cells_of


class Deployment(NamedTuple):
    """An episode's gains and places. Gains are mean powers over the noise, at full power."""

    pico_gains: Array
    """The power at user k of station j, (copies, K, K)."""
    macro_gains: Array
    """The macro's power at user k, (copies, K)."""
    stations: Array
    """The stations' places in metres from the macro, (copies, K, 2). They serve the map alone."""
    users: Array
    """The users' places, likewise."""


class Fading(NamedTuple):
    """The fading of every path to a pico user, with a mean power of 1."""

    between: Array
    """The matrices H_kj from station j to user k, (..., K, K, rx, tx)."""
    h10: Array
    """The matrices from the macro to each user, (..., K, rx, tx)."""


class HetNetChannels(NamedTuple):
    """A network's draw: the fading that the stations know, and the `Deployment`.

    The `*_before` fields are the same draws, one block earlier.
    """

    between: Array
    h1: Array
    h10: Array
    between_before: Array
    h1_before: Array
    h10_before: Array
    pico_gains: Array
    macro_gains: Array
    stations: Array
    users: Array
    time: Array
    """The share of the episode that has passed."""

    def cells(self) -> Cells:
        return cells_of(self.between, self.h1, self.h10, self.pico_gains, self.macro_gains)

    def cells_before(self) -> Cells:
        """The block before. An episode's first block has one too, which is no step."""
        return HetNetChannels.cells(one_block_earlier(self))


def one_block_earlier(channels: Any) -> Any:
    return channels._replace(
        between=channels.between_before, h1=channels.h1_before, h10=channels.h10_before
    )
