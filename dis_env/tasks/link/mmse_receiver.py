"""Steering for a user whose receiver is linear MMSE, and not the paper's matched filter."""

from itertools import combinations

import numpy as np

from dis_env._utils.arrays import Array, divide, hermitian, power_of
from dis_env.core.affordable import affordable_rho
from dis_env.core.features import join, log_scale, raw_entries, stream_features
from dis_env.core.layout import Entries
from dis_env.core.moment import Moment
from dis_env.core.parts import BEST_KNOWN, Oracle, Parts, Picture, Places, Units
from dis_env.core.records import SPECTRAL_EFFICIENCY, Channels, Decision, Outcome, map_record
from dis_env.core.task import Task
from dis_env.phy.mmse import Reception, reception, steer_for_mmse
from dis_env.solvers.mmse import best_mmse_rho
from dis_env.tasks.link import streams


class MMSEReceiver(Task):
    """The paper's station and action, with the SE behind an MMSE receiver as the reward.

    Observation: as at equal power, then `_receiver_features` and `_phases`. None of these depends
        on the phases or the spare antennas' basis that the SVD picks, and they determine the SE.
    Oracle: exact for one stream, and a search beyond.
    """

    observations = ("features", "csi")
    measure = SPECTRAL_EFFICIENCY

    def prepare(self, channels: Channels) -> Reception:
        modes, powers = streams.modes_of(channels, self.scenario), streams.powers_of(channels)
        return reception(modes, channels.h10, streams.streams_of(modes, powers).snr, powers.macro)

    def observe(self, channels: Channels, block: Reception) -> Array:
        if self.scenario.observation == "csi":
            return streams.observe_csi(channels)
        c = block.unknown @ hermitian(block.unknown)
        known = stream_features(block.snr, block.interference)
        return join(known, *_receiver_features(block, c), *_phases(block.leakage, c))

    def observation_layout(self) -> list[Entries]:
        if self.scenario.observation == "csi":
            return streams.streams_layout(self)
        rows, columns = self.controls.rho
        pairs = np.indices((rows, columns)).reshape(2, -1)
        phases = [f"correlation[{n}, {other}]" for n, other in combinations(range(columns), 2)]
        phases += [f"phase[{m}, {n}]" for m in range(1, rows) for n in range(1, columns)]
        return [
            *streams.streams_layout(self),
            Entries(["L(interference left)", "L(unsteered SINR)"], range(rows)),
            Entries(["alignment with what is left", "alignment with what is revealed"], *pairs),
            Entries(["L(unknown share)"], partners=range(columns)),
            Entries([f"{part} {name}" for name in phases for part in ("Re", "Im")]),
        ]

    def play(self, block: Reception, decision: Decision, memory: Array) -> Outcome:
        return Outcome(*steer_for_mmse(block, decision.rho))

    def largest_rho(self, block: Reception, decision: Decision, memory: Array) -> Array:
        return affordable_rho(block.snr, block.interference.sum(-1))

    def declare(self) -> Parts:
        exact = self.scenario.streams == 1
        return Parts(
            oracle=Oracle(self._best, "exact") if exact else Oracle(self._best, BEST_KNOWN, 2),
            labels={"mf": "ρ = 0, MMSE receiver"},
            scheme_rho=streams.scheme_rho,
            link_is_all=True,
            unsteered="mmse",
            units=self._units(),
            picture=Picture(streams.heard_and_left, streams.rho_bars),
        )

    def _best(self, now: Moment) -> Decision:
        return self.controls.nominal(best_mmse_rho(now.block))

    def _units(self) -> Units | None:
        """The phases belong to no one stream or pair, and are left out."""
        units = streams.stream_units(self)
        if units is None:
            return None
        unit, pair, common = units.observations
        return units._replace(observations=Places(unit, pair, common[:0]))


def _receiver_features(block: Reception, c: Array) -> tuple[Array, Array, Array]:
    """The features of how the receiver fares with no steering.

    Returns:
        For each stream, L(χ_m·C·χ_mᴴ), the interference that the spare antennas leave, and
        L(SINR). For each pair, how far interference n lies along that, and along what the other
        streams reveal of it, both from −1 to 1. For each interference, L(C_nn).
    """
    chi, count = block.leakage, block.snr.shape[-1]
    weighted = chi @ c
    between = weighted @ hermitian(chi)
    left, unknown = (np.abs(x.diagonal(0, -2, -1).real) for x in (between, c))
    revealing = between * (1 - np.eye(count)) / (1 + block.snr + left)[..., None, :]
    scale = divide(1.0, np.sqrt(block.interference * unknown[..., None, :] * left[..., None]))
    along = [(x * chi.conj()).real * scale for x in (weighted, revealing @ weighted)]
    flat = map_record(lambda array: array.reshape(-1, *array.shape[2:]), block)
    sinr = steer_for_mmse(flat, np.zeros_like(flat.interference)).sinr.reshape(left.shape)
    each_stream = log_scale(np.stack([left, sinr], axis=-1))
    return each_stream, np.stack(along, axis=-1).clip(-1, 1), log_scale(unknown)


def _phases(chi: Array, c: Array) -> tuple[Array, Array]:
    """The features of the phases, turned so that χ's first row and column are real.

    Returns:
        The correlations C_nn'/√(C_nn·C_n'n') for n < n', and the phases of the rest of χ.
    """
    turned = _unit(chi)
    columns = turned[..., 0, :]
    rest = turned[..., 1:, 1:] * (columns[..., None, 1:] * turned[..., 1:, :1]).conj()
    first, second = np.triu_indices(c.shape[-1], 1)
    spread = np.sqrt(c[..., first, first].real * c[..., second, second].real)
    correlations = (
        c[..., first, second] * columns[..., first] * columns[..., second].conj() / spread
    )
    return raw_entries(correlations), raw_entries(rest * columns[..., None, :1])


def _unit(values: Array) -> Array:
    return divide(values, np.sqrt(power_of(values)), 1.0)
