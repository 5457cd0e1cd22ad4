"""Steering from an outdated interference channel."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.channels.path_loss import within
from dis_env.channels.sampler import Sampler
from dis_env.checks import Range
from dis_env.core.affordable import affordable_rho
from dis_env.core.features import join, log_scale
from dis_env.core.layout import Entries
from dis_env.core.moment import Moment
from dis_env.core.parts import Oracle, Parts, Picture
from dis_env.core.quantiles import episode_quantiles
from dis_env.core.records import SPECTRAL_EFFICIENCY, Decision, Outcome, with_fields
from dis_env.core.task import Task
from dis_env.phy import estimated
from dis_env.phy.estimated import Estimated
from dis_env.phy.modes import data_precoders, project
from dis_env.phy.outdated import Outdated, residual, steer_on_outdated
from dis_env.phy.steering import best_sinr, efficiency
from dis_env.scenario import Scenario, is_rayleigh, setting
from dis_env.solvers.bayes import bayes_rho
from dis_env.solvers.sampled import sampled_rho
from dis_env.tasks.link import streams


@dataclass(frozen=True)
class DelayedScenario(Scenario):
    csi_correlation: Range = setting(
        (0.7, 0.99),
        "DelayedCSI: the correlation of the known h10 with the true one, or a range to draw from.",
        checks.number_or_range,
        0,
        1,
    )
    own_csi_correlation: float = setting(
        1.0, "DelayedCSI: the known h0's correlation with the true one.", checks.number, 0, 1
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
    The fading settings shape Ĥ10, and E stays white. `own_csi_correlation` does the same to H0.

    Observation: as at equal power, then r and the unknown interference power (1 − r²)·P1.
    Oracle: the Bayes policy, or where H0 is an estimate too, a search over sampled errors.
    """

    scenario_type = DelayedScenario
    scenario: DelayedScenario
    observations = ("features", "csi")
    measure = SPECTRAL_EFFICIENCY

    def draw(self, sampler: Sampler) -> DelayedChannels:
        known, own = super().draw(sampler), episode_quantiles(sampler).own
        r = within(self.scenario.csi_correlation, own)[:, None].repeat(sampler.count, 1)
        channels = DelayedChannels._make([*known, known.h10, r])
        if self.scenario.own_csi_correlation != 1:
            channels = with_fields(channels, {"true_h0": known.h0})
        drawn: DelayedChannels = self.redraw_unknown(channels, sampler)
        return drawn

    def redraw_unknown(self, channels: Any, sampler: Sampler) -> Any:
        r, r0 = channels.csi_correlation[..., None, None], self.scenario.own_csi_correlation
        change = self._change("h10", channels.h10, sampler)
        channels = channels._replace(true_h10=r * channels.h10 + np.sqrt(1 - r**2) * change)
        if r0 == 1:
            return channels
        change = self._change("h0", channels.h0, sampler)
        return channels._replace(true_h0=r0 * channels.h0 + np.sqrt(1 - r0**2) * change)

    def prepare(self, channels: Any) -> Any:
        modes, powers = streams.modes_of(channels, self.scenario), streams.powers_of(channels)
        amplitude = np.sqrt(powers.macro / self.scenario.interferences)[..., None, None]
        true = project(modes.filters, channels.true_h10, modes.macro_precoders)
        believed = streams.streams_of(modes, powers)
        if self.scenario.own_csi_correlation == 1:
            return Outdated(*believed, amplitude * modes.leakage, amplitude * true)
        arriving = self._beams_through(channels, channels.true_h0, channels.true_h10)
        return Estimated(*believed, amplitude * modes.leakage, *estimated.filtered(*arriving))

    def observe(self, channels: DelayedChannels, block: Outdated) -> Array:
        known = streams.observe_streams(channels, block, self.scenario)
        return join(known, channels.csi_correlation, log_scale(self._unknown_power(channels)))

    def observation_layout(self) -> list[Entries]:
        return [*streams.streams_layout(self), Entries(["CSI correlation", "L(unknown power)"])]

    def play(self, block: Any, decision: Decision, memory: Array) -> Outcome:
        if isinstance(block, Estimated):
            return Outcome(*estimated.steer_on_estimates(block, decision.rho))
        return Outcome(*steer_on_outdated(block, decision.rho))

    def largest_rho(self, block: Any, decision: Decision, memory: Array) -> Array:
        return affordable_rho(block.snr, block.interference.sum(-1))

    def declare(self) -> Parts:
        knows_h0 = self.scenario.own_csi_correlation == 1
        return Parts(
            oracle=Oracle(self._bayes, "Bayes") if knows_h0 else Oracle(self._sampled),
            bounds={"genie": self._genie} if knows_h0 else {},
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

    def _change(self, role: str, known: Array, sampler: Sampler) -> Array:
        """The white error E of these estimates, at their scale."""
        scale = np.sqrt(self.source.error_power(role, known))[..., None, None]
        return np.asarray(sampler.complex_normal(*known.shape[1:]) * scale)

    def _unknown_power(self, channels: DelayedChannels) -> Array:
        macro_power = streams.powers_of(channels).macro
        scale = self.source.error_power("h10", channels.h10)
        return np.asarray((1 - channels.csi_correlation**2) * macro_power * scale)

    def _bayes(self, now: Moment) -> Decision:
        count, channels = self.scenario.interferences, now.channels
        r, variance = channels.csi_correlation, self._unknown_power(channels) / count
        stale = now.block.interference.sum(axis=-1)
        rho = bayes_rho(now.block.snr, stale, r[:, None], variance[:, None], count)
        return self.controls.nominal(rho[..., None].repeat(count, axis=-1))

    def _beams_through(self, channels: Any, h0: Array, h10: Array) -> tuple[Array, Array]:
        """The station's and the macro's beams at the user's antennas, as columns, at full power."""
        modes, powers = streams.modes_of(channels, self.scenario), streams.powers_of(channels)
        own = np.sqrt(powers.pico / self.scenario.streams)[..., None, None]
        macro = np.sqrt(powers.macro / self.scenario.interferences)[..., None, None]
        own_beams = own * h0 @ data_precoders(channels.h0, modes.filters)
        return own_beams, macro * h10 @ modes.macro_precoders

    def _sampled(self, now: Moment) -> Decision:
        channels, (count, macro_count) = now.channels, self.controls.rho
        r, pico = channels.csi_correlation[:, None, None], streams.powers_of(channels).pico
        r0 = self.scenario.own_csi_correlation
        beams = self._beams_through(channels, r0 * channels.h0, r * channels.h10)
        own = (1 - r0**2) * pico * self.source.error_power("h0", channels.h0) / count
        variances = np.stack([own, self._unknown_power(channels) / macro_count], axis=1)
        deviations = np.sqrt(variances).repeat(self.controls.rho, axis=1)
        means = np.linalg.qr(np.concatenate(beams, axis=-1), "complete")[1].swapaxes(1, 2)
        start = streams.best_rho_at(now.block.snr, now.block.interference) * (1 - 1e-5)
        steering = estimated.steering_of(now.block, np.ones(start.shape))
        return self.controls.nominal(sampled_rho(steering, start, means, deviations))

    def _genie(self, episodes: Iterable[Moment]) -> Array:
        sinrs = (best_sinr(now.block.snr, residual(now.block, 0.0)) for now in episodes)
        return np.asarray(sum(map(efficiency, sinrs)) / self.scenario.horizon)


def _heard_and_left(now: Moment, decision: Decision) -> tuple[Array, Array]:
    block, rho = now.block, now.play(decision).rho
    if isinstance(block, Estimated):
        steering = estimated.steering_of(block, rho)
        return residual(now.block, 0.0), estimated.residual(block, steering)
    return residual(block, 0.0), residual(block, rho)
