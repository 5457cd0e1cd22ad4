"""Steering from an outdated interference channel."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.channels.path_loss import within
from dis_env.channels.sampler import Sampler
from dis_env.checks import Range
from dis_env.core.features import join, log_scale
from dis_env.core.moment import Moment
from dis_env.core.parts import Oracle, Parts, Picture
from dis_env.core.quantiles import episode_quantiles
from dis_env.core.records import SPECTRAL_EFFICIENCY, Decision, Outcome
from dis_env.core.task import Task
from dis_env.phy.modes import project
from dis_env.phy.outdated import Outdated, residual, steer_on_outdated
from dis_env.phy.steering import best_sinr, efficiency
from dis_env.scenario import Scenario, is_rayleigh, setting
from dis_env.solvers.bayes import bayes_rho
from dis_env.tasks import streams


@dataclass(frozen=True)
class DelayedScenario(Scenario):
    csi_correlation: Range = setting(
        (0.7, 0.99),
        "DelayedCSI: r, between the known and the true h10: a number, or a range drawn uniformly.",
        checks.number_or_range,
        0,
        1,
    )


class DelayedChannels(NamedTuple):
    h0: Array
    h1: Array
    h10: Array
    """The outdated channel Ĥ10."""
    inr_db: Array
    power_ratio: Array
    true_h10: Array
    csi_correlation: Array


class DelayedCSI(Task):
    """The station knows Ĥ10, and the true channel is r·Ĥ10 + √(1 − r²)·E, with E ~ CN(0, 1).

    Steering is built and paid for from Ĥ10, which is the `h10` of the observation and of `link`.
    The fading settings shape Ĥ10, and E stays white.

    Observation: as at equal power, then r and the unknown interference power (1 − r²)·P1.
    Oracle: the Bayes policy.
    """

    scenario_type = DelayedScenario
    scenario: DelayedScenario
    observations = ("features", "csi")
    measure = SPECTRAL_EFFICIENCY

    def draw(self, sampler: Sampler) -> DelayedChannels:
        known, own = super().draw(sampler), episode_quantiles(sampler).own
        r = within(self.scenario.csi_correlation, own)[:, None, None, None]
        change = sampler.complex_normal(*known.h10.shape[1:]) * self.source.macro_gain**0.5
        true_h10 = r * known.h10 + np.sqrt(1 - r**2) * change
        return DelayedChannels._make([*known, true_h10, r[:, :, 0, 0].repeat(sampler.count, 1)])

    def prepare(self, channels: DelayedChannels) -> Outdated:
        modes, powers = streams.modes_of(channels, self.scenario), streams.powers_of(channels)
        amplitude = np.sqrt(powers.macro / self.scenario.interferences)[..., None, None]
        true = project(modes.filters, channels.true_h10, modes.macro_precoders)
        believed = streams.streams_of(modes, powers)
        return Outdated(*believed, amplitude * modes.leakage, amplitude * true)

    def observe(self, channels: DelayedChannels, block: Outdated) -> Array:
        known = streams.observe_streams(channels, block, self.scenario)
        return join(known, channels.csi_correlation, log_scale(self._unknown_power(channels)))

    def play(self, block: Outdated, decision: Decision, memory: Array) -> Outcome:
        return Outcome(*steer_on_outdated(block, decision.rho))

    def declare(self) -> Parts:
        return Parts(
            oracle=Oracle(self._bayes, "Bayes"),
            bounds={"genie": self._genie},
            scheme_rho=streams.scheme_rho,
            units=streams.stream_units(self),
            picture=Picture(_heard_and_left, streams.rho_bars),
        )

    def state(self, now: Moment) -> dict[str, Array]:
        return {"csi_correlation": now.channels.csi_correlation}

    @property
    def notes(self) -> tuple[str, ...]:
        if is_rayleigh(self.scenario.channels):
            return super().notes
        return (*super().notes, "The given h10 is the outdated one; its change is drawn, Rayleigh.")

    def _unknown_power(self, channels: DelayedChannels) -> Array:
        macro_power = streams.powers_of(channels).macro
        return np.asarray((1 - channels.csi_correlation**2) * macro_power * self.source.macro_gain)

    def _bayes(self, now: Moment) -> Decision:
        count, channels = self.scenario.interferences, now.channels
        r, variance = channels.csi_correlation, self._unknown_power(channels) / count
        stale = now.block.interference.sum(axis=-1)
        rho = bayes_rho(now.block.snr, stale, r[:, None], variance[:, None], count)
        return self.controls.nominal(rho[..., None].repeat(count, axis=-1))

    def _genie(self, episodes: Iterable[Moment]) -> Array:
        sinrs = (best_sinr(now.block.snr, residual(now.block, 0.0)) for now in episodes)
        return np.asarray(sum(map(efficiency, sinrs)) / self.scenario.horizon)


def _heard_and_left(now: Moment, decision: Decision) -> tuple[Array, Array]:
    return residual(now.block, 0.0), residual(now.block, now.play(decision).rho)
