"""The architectures, by the name that a policy's file gives. Importing them needs no torch."""

from dis_agents.networks.architecture import Architecture as Architecture
from dis_agents.networks.invariant import Invariant
from dis_agents.networks.plain import Plain
from dis_agents.networks.size_free import SizeFree as SizeFree
from dis_agents.networks.size_free.bodies import grid, message_passing, pooled
from dis_agents.networks.size_free.rehearsal import rehearsal
from dis_agents.networks.size_free.stretched import Stretched
from dis_agents.networks.stream_mlp import StreamMLP

STREAM_MLP = "stream-mlp"
"""The architecture that serves any task, and that of every file which names none."""
PLAIN = "plain"
"""The architecture of the plain track."""
STRETCHED = "stretched"
"""The architecture with which SAC explores among affordable actions."""
OWN = "own"
"""The name that a policy's file gives to a user's module."""
ARCHITECTURES: dict[str, Architecture] = {
    STREAM_MLP: StreamMLP(),
    PLAIN: Plain(),
    "invariant": Invariant(),
    "pooled": SizeFree(pooled),
    "grid": SizeFree(grid),
    "message-passing": SizeFree(message_passing),
    "rehearsal": SizeFree(rehearsal),
    STRETCHED: Stretched(),
}
