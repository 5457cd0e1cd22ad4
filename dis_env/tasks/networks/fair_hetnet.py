"""The heterogeneous network, with proportional fairness as its objective."""

from typing import Any

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, namespace
from dis_env.core.features import join
from dis_env.core.layout import Entries
from dis_env.core.moment import Moment
from dis_env.core.parts import Parts
from dis_env.core.records import Measure
from dis_env.phy.hetnet import Cells
from dis_env.tasks.networks import views
from dis_env.tasks.networks.hetnet import HetNet
from dis_env.tasks.networks.records import HetNetChannels


class FairHetNet(HetNet):
    """With T_k the sum of user k's SEs so far, U = K·(Π_k (1 + T_k)^(1/K) − 1).

    - Reward: the block's rise in U. An episode's mean reward is its mean sum SE if all the users
      fare alike, and less otherwise. Its end terminates.
    - Observation: HetNet's, then the share of the episode played and each L(1 + T_k). A local row
      ends on that share, its own L(1 + T), and each of its neighbours'.
    - Memory: T, (copies, K).
    - Oracle and solvers: they maximise Σ_k SE_k/(1 + T_k), block by block.
    """

    terminates = True
    _tuned_for = "fair"
    measure = Measure("fair SE", "bit/s/Hz")

    def observe(self, channels: HetNetChannels, block: Cells) -> Array:
        # A local row ends on the neighbours' numbers, which `observe_memory` replaces.
        if self.scenario.observation != "local":
            return join(super().observe(channels, block), channels.time)
        rows, neighbours = views.local_rows(block, self._block_before(channels))
        time = np.broadcast_to(channels.time[..., None, None], (*rows.shape[:-1], 1))
        return join(np.concatenate([rows, time, neighbours], axis=-1))

    def initial_memory(self, copies: int) -> Array:
        return np.zeros((copies, self.scenario.cells))

    def observe_memory(self, observation: Array, block: Cells, memory: Array) -> Any:
        totals = [namespace(memory).log10(1 + memory) / 2]
        if self.scenario.observation == "local":
            return views.with_row_values(observation, totals, totals)
        return views.with_cell_values(observation, totals)

    def observation_layout(self) -> list[Entries]:
        cells = range(self.scenario.cells)
        time, total = "share of the episode played", "L(1 + total SE)"
        if self.scenario.observation == "local":
            return [Entries(views.row_names([time, total], [total]), cells)]
        return [*super().observation_layout(), Entries([time]), Entries([total], cells)]

    def objective(self, block: Cells, se: Array, memory: Array) -> tuple[Array, Array]:
        return _rise(memory, se), memory + se

    def declare(self) -> Parts:
        return super().declare()

    def state(self, now: Moment) -> dict[str, Array]:
        return super().state(now) | {"total_se": now.memory}

    def _central_view(self, now: Moment) -> Array:
        time, totals = now.channels.time[:, None], np.log10(1 + now.memory) / 2
        return np.hstack([super()._central_view(now), time, totals], dtype=np.float32)

    def _weights(self, now: Moment) -> Array:
        return np.asarray(1 / (1 + now.memory))


def _rise(totals: Array, se: Array) -> Any:
    """The rise in U, in a form in which nothing cancels."""
    if compiled.takes(se):
        rise = np.empty(len(se))
        _rises.run(totals, se, rise)
        return rise
    xp, cells = namespace(se), se.shape[-1]
    so_far, growth = (xp.log1p(x).sum(-1) / cells for x in (totals, se / (1 + totals)))
    return cells * xp.exp(so_far) * xp.expm1(growth)


@compiled.kernel()
def _rises(totals: Array, se: Array, rise: Array) -> None:
    for copy in range(len(se)):
        so_far, growth, cells = 0.0, 0.0, se.shape[1]
        for k in range(cells):
            so_far += np.log1p(totals[copy, k])
            growth += np.log1p(se[copy, k] / (1 + totals[copy, k]))
        rise[copy] = cells * np.exp(so_far / cells) * np.expm1(growth / cells)
