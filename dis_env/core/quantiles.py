"""The uniform numbers with which an episode starts, and which last it."""

from typing import NamedTuple

from dis_env._utils.arrays import Array, repeated
from dis_env.channels.path_loss import episode_operating_point
from dis_env.channels.sampler import Sampler
from dis_env.scenario import Scenario


class Quantiles(NamedTuple):
    operating_point: Array
    """The quantiles of γ̄ and ξ, (copies, 2)."""
    own: Array
    """A quantile for a task's own use, (copies,)."""
    starts: Array
    """Each link's starting point in a recording, (copies, links)."""

    def powers(self, scenario: Scenario, blocks: int) -> list[Array]:
        """γ̄ in dB and ξ, each (copies, blocks)."""
        point = episode_operating_point(scenario, self.operating_point)
        return [repeated(value, blocks) for value in point]


def episode_quantiles(sampler: Sampler, links: int = 1) -> Quantiles:
    values = sampler.lasting("quantiles", lambda: sampler.uniform(3 + links))
    return Quantiles(values[:, :2], values[:, 2], values[:, 3:])
