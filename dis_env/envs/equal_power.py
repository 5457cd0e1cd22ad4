"""The paper's problem, for any M and N."""

import numpy as np

from dis_env.arrays import Array, from_db, power_of, sum_last
from dis_env.envs.blocks import Blocks
from dis_env.envs.features import join, log_scale, raw_entries, stream_features
from dis_env.envs.task import Info, Oracle, Task
from dis_env.phy.modes import Modes, decompose
from dis_env.phy.schemes import RHO_SCHEMES
from dis_env.phy.steering import best_rho, steer


class EqualPower(Task):
    """Steer N interferences off M streams, each of which has the power P0/M.

    Action: the M·N steering factors, stream by stream.
    Observation: `stream_features` for each stream; or h0, h1, h10, P0 and P1.
    Reward: the block's SE in bit/s/Hz.
    Oracle: ρ*, exact.
    """

    def prepare(self, drawn: Info) -> Info:
        streams, interferences = self.scenario.streams, self.scenario.interferences
        modes = decompose(drawn["h0"], drawn["h1"], drawn["h10"], streams, interferences)
        macro_power = from_db(drawn["inr_db"][:, :1])  # an episode keeps its operating point
        pico_power = drawn["power_ratio"][:, :1] * macro_power
        snr = (pico_power / streams)[..., None] * modes.gains
        interference = (macro_power / interferences)[..., None, None] * power_of(modes.leakage)
        if self.scenario.observation == "features":
            parts = [stream_features(snr, interference)]
        else:
            parts = [raw_entries(drawn[name]) for name in ("h0", "h1", "h10")]
            parts += [log_scale(p).repeat(snr.shape[1], axis=1) for p in (pico_power, macro_power)]
        prepared = {"snr": snr, "interference": interference, "observation": join(*parts)}
        return self.extend(drawn | prepared, modes)

    def extend(self, prepared: Info, modes: Modes) -> Info:
        """A subclass adds here what else it can prepare."""
        return prepared

    def play(self, blocks: Blocks, levels: Array) -> tuple[Array, Info]:
        return self.transmit(blocks["snr"], blocks["interference"], levels)

    def transmit(
        self, snr: Array, interference: Array, rho: Array, shares: Array | None = None
    ) -> tuple[Array, Info]:
        """Steer with `rho`, (copies, M·N), on streams that have these `shares` of the power."""
        se, applied, sinr, spent, fell_back = steer(
            snr, interference, rho.reshape(interference.shape)
        )
        share = sum_last(spent if shares is None else spent * shares)
        if shares is None and self.scenario.streams > 1:
            share /= self.scenario.streams
        return se, {"rho": applied, "sinr": sinr, "steering_share": share, "fell_back": fell_back}

    def interference_powers(self, blocks: Blocks, levels: Array) -> tuple[Array, Array]:
        heard, rho = blocks["interference"], self.play(blocks, levels)[1]["rho"]
        return heard.sum(axis=-1), ((1 - rho) ** 2 * heard).sum(axis=-1)

    @property
    def oracle(self) -> Oracle:
        return Oracle("exact", 1)

    def oracle_levels(self, blocks: Blocks) -> Array:
        return self.scheme_levels("dis", blocks)

    def scheme_levels(self, scheme: str, blocks: Blocks) -> Array:
        rho = RHO_SCHEMES[scheme](blocks["snr"], blocks["interference"])
        return self.nominal(rho.reshape(len(blocks), -1))

    def best_rho_levels(self, blocks: Blocks, snr: Array) -> Array:
        """ρ* for streams with these SNRs, (copies, M·N)."""
        rho = best_rho(snr, blocks["interference"].sum(axis=-1))
        return rho.repeat(self.scenario.interferences, axis=-1)

    def stream_layout(self) -> tuple[Array, Array] | None:
        if self.scenario.observation != "features":
            return None
        streams, interferences = self.scenario.streams, self.scenario.interferences
        own = np.arange(stream_features(np.ones(streams), np.ones((streams, interferences))).size)
        common = np.arange(own.size, self.observation_size)
        observations = np.hstack([own.reshape(streams, -1), np.tile(common, (streams, 1))])
        return observations, np.arange(self.rho_size).reshape(streams, interferences)
