"""The paper's problem, for any M and N."""

from typing import Any

from dis_env._utils.arrays import Array
from dis_env.core.affordable import affordable_rho
from dis_env.core.layout import Entries
from dis_env.core.moment import Moment
from dis_env.core.parts import Oracle, Parts, Picture
from dis_env.core.records import SPECTRAL_EFFICIENCY, Decision, Outcome
from dis_env.core.task import Task
from dis_env.phy.steering import steer
from dis_env.tasks.link import streams
from dis_env.tasks.link.channel_blind import ChannelBlind


class EqualPower(Task):
    """Steer N interferences off M streams, each of which has the power P0/M.

    - Block: `snr`, S_m as (copies, M), and `interference`, a_mn as (copies, M, N).
    - Action: the M·N steering factors, stream by stream.
    - Observation: each stream's features; or h0, h1, h10, P0 and P1.
    - Reward: the block's SE in bit/s/Hz.
    - Oracle: ρ*, exact.
    """

    observations = ("features", "csi")
    measure = SPECTRAL_EFFICIENCY

    def prepare(self, channels: Any) -> Any:
        modes = streams.modes_of(channels, self.scenario)
        return streams.streams_of(modes, streams.powers_of(channels))

    def observe(self, channels: Any, block: Any) -> Array:
        return streams.observe_streams(channels, block, self.scenario)

    def observation_layout(self) -> list[Entries]:
        return streams.streams_layout(self)

    def play(self, block: Any, decision: Decision, memory: Array) -> Outcome:
        return Outcome(*steer(block.snr, block.interference, decision.rho))

    def largest_rho(self, block: Any, decision: Decision, memory: Array) -> Array:
        return affordable_rho(block.snr, block.interference.sum(-1))

    def declare(self) -> Parts:
        return Parts(
            oracle=Oracle(self._best, "exact", is_paper=True),
            baselines={"channel-blind": ChannelBlind(self)},
            unlisted=() if self.scenario.observation == "csi" else ("channel-blind",),
            scheme_rho=streams.scheme_rho,
            link_is_all=True,
            units=streams.stream_units(self),
            picture=Picture(streams.heard_and_left, streams.rho_bars),
        )

    def _best(self, now: Moment) -> Decision:
        return self.controls.nominal(streams.best_rho_at(now.block.snr, now.block.interference))
