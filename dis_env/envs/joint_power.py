"""Splitting the power among the streams as well as steering: the paper's future work."""

import numpy as np

from dis_env.arrays import Array, divide, sum_last
from dis_env.envs.blocks import Blocks
from dis_env.envs.equal_power import EqualPower
from dis_env.envs.task import Info, Oracle, Rule
from dis_env.oracle.allocation import MAX_EXACT_STREAMS, best_shares, water_filling


class JointPower(EqualPower):
    """Action: the M·N steering factors, then M power weights, which are divided by their sum.

    Observation: as at equal power.
    Oracle: the global optimum for up to 8 streams, and a search beyond.
    """

    @property
    def action_size(self) -> int:
        return self.rho_size + self.scenario.streams

    def play(self, blocks: Blocks, levels: Array) -> tuple[Array, Info]:
        rho, weights = levels[:, : self.rho_size], levels[:, self.rho_size :]
        shares = divide(weights, sum_last(weights)[:, None], 1 / self.scenario.streams)
        se, info = self.transmit(self._gains(blocks) * shares, blocks["interference"], rho, shares)
        return se, info | {"shares": shares}

    def nominal(self, rho: Array) -> Array:
        return np.hstack([rho, np.full((len(rho), self.scenario.streams), 0.5)])

    @property
    def oracle(self) -> Oracle:
        exact = self.scenario.streams <= MAX_EXACT_STREAMS
        return Oracle("global optimum" if exact else "best known", 1)

    def oracle_levels(self, blocks: Blocks) -> Array:
        shares = best_shares(self._gains(blocks), blocks["interference"].sum(axis=-1))
        return self._levels(blocks, shares)

    def own_baselines(self) -> dict[str, Rule]:
        return {"water-filling": lambda b: self._levels(b, water_filling(self._gains(b)))}

    def stream_layout(self) -> tuple[Array, Array] | None:
        if (layout := super().stream_layout()) is None:
            return None
        return layout[0], np.column_stack([layout[1], np.arange(self.rho_size, self.action_size)])

    def _gains(self, blocks: Blocks) -> Array:
        """Each stream's SNR if it had all of P0."""
        return blocks["snr"] * self.scenario.streams

    def _levels(self, blocks: Blocks, shares: Array) -> Array:
        return np.hstack([self.best_rho_levels(blocks, self._gains(blocks) * shares), shares])
