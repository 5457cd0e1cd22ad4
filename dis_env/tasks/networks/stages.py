"""A network as a row of stages. Each is a short method that a subclass may replace."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from dis_env._utils.arrays import Array, divide, from_db, namespace, repeated
from dis_env.channels.path_loss import within
from dis_env.channels.sampler import Sampler
from dis_env.core.affordable import affordable_rho
from dis_env.core.records import SPECTRAL_EFFICIENCY, Decision, Outcome, added_to, with_fields
from dis_env.core.task import Task
from dis_env.phy import hetnet
from dis_env.phy.arrival import Arrival, aimed, arrival_of, sinr_of
from dis_env.phy.hetnet import Cells, Sent, own_links
from dis_env.phy.modes import strongest_modes
from dis_env.scenario import is_off
from dis_env.tasks.networks.records import Deployment, Fading, HetNetChannels, one_block_earlier


class StagedNetwork(Task):
    """Cells that all hear each other. The stages lie inside the methods that every task has::

        draw      deploy → the fading of the settings → true_fading → draw_extras
        prepare   beams
        play      transmit → receive → rate → objective

    Only `receive` reads the true fading. The stages of `play` get NumPy's, torch's or JAX's arrays.
    """

    measure = SPECTRAL_EFFICIENCY
    power_exponent = 2

    @abstractmethod
    def deploy(self, sampler: Sampler) -> Deployment:
        """The mean gains and the places that last an episode.

        Args:
            sampler: The source of all randomness, at the start of the episode.
        """

    def true_fading(self, known: Fading, sampler: Sampler) -> Fading:
        """The fading that the users meet. It is r·known + √(1 − r²)·E, with r as `csi_correlation`.

        Args:
            known: The fading that the stations know, with the leading axes (copies, blocks).
            sampler: The source of all randomness.
        """
        if self.scenario.csi_correlation == 1:
            return known
        error, r = self._error(known, sampler), self._drawn_correlation(sampler)
        for mine, theirs, power in zip(error, known, self._fading_powers(known), strict=True):
            each = r.reshape(-1, *[1] * (mine.ndim - 1))
            mine *= np.sqrt((1 - each * each) * power[..., None, None])
            mine += each * theirs
        return error

    def draw_extras(self, known: Fading, sampler: Sampler) -> Mapping[str, Array]:
        """More random arrays, each (copies, blocks, ...), which become fields of the block.

        Args:
            known: The fading that the stations know, with the leading axes (copies, blocks).
            sampler: The source of all randomness.
        """
        return {}

    def beams(self, known: Fading) -> Array:
        """Each station's beam, (..., K, tx), of any length. By default it is the strongest mode.

        Args:
            known: The fading that the stations know, with any leading axes.
        """
        return strongest_modes(own_links(known.between), 1)[1][..., 0]

    def transmit(self, block: Any, decision: Decision, memory: Array) -> Sent:
        """Each station's steering amplitude and data power. One that cannot afford ρ sends none.

        Args:
            block: One block of each sub-environment.
            decision: Each cell's ρ and its fraction of the full power.
            memory: The state that earlier actions have changed.
        """
        return hetnet.send(Cells(*block[:3]), *self._asked(block, decision, memory))

    def receive(self, block: Any, sent: Sent) -> Array:
        """Each user's SINR, (copies, K), on the true channel, behind the `receiver`.

        Args:
            block: One block of each sub-environment.
            sent: The signals that `transmit` gave.
        """
        if hasattr(block, "true_paths"):
            return sinr_of(Arrival(block.true_snr, block.true_macro, block.true_paths), sent)
        if hasattr(block, "known_paths"):
            return sinr_of(Arrival(block.snr, block.known_macro, block.known_paths), sent)
        return hetnet.matched_sinr(Cells(*block[:3]), sent)

    def rate(self, sinr: Array) -> Array:
        """Each user's SE in bit/s/Hz, (copies, K). It is log2(1 + SINR/Γ), up to `max_se`.

        Args:
            sinr: The linear SINRs that `receive` gave.
        """
        effective = sinr if self._gap == 1 else sinr / self._gap
        se: Array = namespace(sinr).log1p(effective) / math.log(2)
        return se if self._cap == math.inf else se.clip(max=self._cap)

    def objective(self, block: Any, se: Array, memory: Array) -> tuple[Array, Array]:
        """The reward, (copies,), and the next memory. By default the reward is the sum of the SEs.

        Args:
            block: One block of each sub-environment.
            se: The SEs that `rate` gave.
            memory: The state that earlier actions have changed.
        """
        return se.sum(-1), memory

    def draw(self, sampler: Sampler) -> HetNetChannels:
        if sampler.time == 0:
            sampler.carried.update(self._deployment(sampler))
        lasting = (repeated(sampler.carried[name], sampler.count) for name in Deployment._fields)
        runs = self._fading_runs(sampler)
        now, before = zip(
            *map(partial(_with_before, sampler), ("between", "h1", "h10"), runs), strict=True
        )
        played = (sampler.time + np.arange(sampler.count)) / self.scenario.horizon
        channels = HetNetChannels._make(
            [*now, *before, *lasting, played[None].repeat(len(sampler.rngs), 0)]
        )
        known = Fading(channels.between, channels.h10)
        true = self.true_fading(known, sampler)
        if true is not known:
            channels = with_fields(channels, {"true_between": true[0], "true_h10": true[1]})
        if self.scenario.csi_correlation != 1:
            r = repeated(self._drawn_correlation(sampler), sampler.count)
            channels = with_fields(channels, {"csi_correlation": r})
        return with_fields(channels, self.draw_extras(known, sampler))

    def redraw_unknown(self, channels: Any, sampler: Sampler) -> Any:
        if not hasattr(channels, "true_between"):
            return None
        if hasattr(channels, "csi_correlation"):
            sampler.carried["correlation"] = channels.csi_correlation[:, 0]
        sampler.carried.update({name: getattr(channels, name)[:, 0] for name in Deployment._fields})
        true = self.true_fading(Fading(channels.between, channels.h10), sampler)
        return channels._replace(true_between=true[0], true_h10=true[1])

    def prepare(self, channels: Any) -> Cells:
        extras = added_to(channels)
        true = [extras.pop(name) for name in ("true_between", "true_h10") if name in extras]
        return with_fields(self._block(channels, *true), extras)

    def play(self, block: Any, decision: Decision, memory: Array) -> Outcome:
        cells = Cells(*block[:3])
        if self._has_plain_signals and not hasattr(block, "true_paths"):
            # This is `transmit` and `receive` as one kernel, which is several times as quick.
            asked, fractions = self._asked(block, decision, memory)
            rho, sinr, share, fell_back = hetnet.steer(cells, asked, fractions)
        else:
            sent = self.transmit(block, decision, memory)
            sinr, fell_back = self.receive(block, sent), sent.fell_back
            fractions, reach = sent.steering**2 + sent.data, divide(cells.snr, cells.interference)
            rho = (sent.steering * namespace(reach).sqrt(reach))[..., None]
            share = divide((sent.steering**2).sum(-1), fractions.sum(-1))
        se = self.rate(sinr)
        reward, after = self.objective(block, se, memory)
        extras = {"se": se, "power_fractions": fractions}
        changed = None if after is memory else after
        return Outcome(reward, rho, sinr, share, fell_back, extras, changed)

    def _fading_powers(self, known: Fading) -> tuple[Array, Array]:
        """The powers that set the scale of the fading's error, between cells and from the macro."""
        power = self.source.error_power
        return power("h0", known.between), power("h10", known.h10)

    def largest_rho(self, block: Any, decision: Decision, memory: Array) -> Array:
        _, fractions = self._asked(block, decision, memory)
        return affordable_rho(fractions * block.snr, block.interference)

    def _keeps(self, *stages: str) -> bool:
        """Whether none of these stages is overridden."""
        return all(getattr(type(self), name) is getattr(StagedNetwork, name) for name in stages)

    @cached_property
    def _has_plain_beams(self) -> bool:
        """Whether the beams are the strongest modes, and the receivers matched filters."""
        return self._keeps("beams") and self._axes == 1

    @cached_property
    def _has_plain_signals(self) -> bool:
        """Whether the stations send as the paper's do, to matched filters."""
        return self._keeps("transmit", "receive") and self._axes == 1

    @cached_property
    def _cap(self) -> float:
        return math.inf if is_off(self.scenario.max_se) else float(self.scenario.max_se)

    @cached_property
    def _gap(self) -> float:
        return float(from_db(self.scenario.snr_gap_db))

    @cached_property
    def _axes(self) -> int:
        """The number of axes that a receiver hears: one, or with MMSE all its antennas'."""
        return 1

    def _drawn_correlation(self, sampler: Sampler) -> Array:
        asked = self.scenario.csi_correlation
        return sampler.lasting("correlation", lambda: within(asked, sampler.uniform()))

    def _error(self, known: Fading, sampler: Sampler) -> Fading:
        """The white error E of each path, drawn anew for each block."""
        return Fading._make(sampler.complex_normal(*array.shape[1:]) for array in known)

    def _asked(self, block: Any, decision: Decision, memory: Array) -> tuple[Array, Array]:
        """The ρ and the fraction of its power that each station tries to send."""
        steers = decision.rho.shape[-1] > 0
        rho = decision.rho[..., 0] if steers else 0 * decision.power
        return rho, +decision.power  # the plus makes a copy in every library

    def _deployment(self, sampler: Sampler) -> dict[str, Array]:
        """The result of `deploy` with an axis of copies, which a stage may leave out."""
        copies, cells = len(sampler.rngs), self.controls.powers
        shapes = (cells, cells), (cells,), (cells, 2), (cells, 2)
        given = zip(Deployment._fields, self.deploy(sampler), shapes, strict=True)
        return {n: np.broadcast_to(np.asarray(x, float), (copies, *s)) for n, x, s in given}

    @abstractmethod
    def _fading_runs(self, sampler: Sampler) -> tuple[Array, Array, Array]:
        """The known `between`, `h1` and `h10` of these blocks, after the block before them.

        A run may leave that block out, if it was the last of the previous draw.
        """

    def _block(self, channels: Any, *true: Array) -> Cells:
        """The block that the stations know and, given the true fading, how their beams arrive."""
        if not true and self._has_plain_beams:
            cells: Cells = channels.cells()
            return cells
        known, *met = self._arrivals(channels, self._axes, *true)
        fields = {"known_macro": known.macro, "known_paths": known.paths} if self._axes > 1 else {}
        fields |= {f"true_{name}": array for one in met for name, array in one._asdict().items()}
        return with_fields(known.cells(), fields)

    def _block_before(self, channels: Any) -> Cells:
        if self._has_plain_beams:
            cells: Cells = channels.cells_before()
            return cells
        return self._block(one_block_earlier(channels))

    def _arrivals(self, channels: Any, axes: int, *true: Array) -> list[Arrival]:
        """The beams at the users' antennas through the known fading, and through any true one."""
        fadings = [Fading(channels.between, channels.h10), *([Fading(*true)] if true else [])]
        macro_beam = strongest_modes(channels.h1, 1)[1][..., 0]
        macro_beam = macro_beam * np.sqrt(channels.macro_gains)[..., None]
        macros = [np.einsum("...rt,...t->...r", one.h10, macro_beam) for one in fadings]
        beams = np.asarray(self.beams(fadings[0]), complex)
        beams = aimed(beams, own_links(channels.between), macros[0])
        pairs = zip(fadings, macros, strict=True)
        return [
            arrival_of(one.between, beams, channels.pico_gains, macro, axes) for one, macro in pairs
        ]


def _with_before(sampler: Sampler, name: str, run: Array) -> tuple[Array, Array]:
    """The wanted blocks of a run of fading, and the block before each."""
    key = f"last {name}"
    if run.shape[1] > sampler.count:
        now, before = run[:, 1:], run[:, :-1]
    else:
        now, before = run, np.empty_like(run)
        before[:, :1] = sampler.carried[key]
        # At the offset that these two often have, a plain copy is ten times as slow on AMD's Zen.
        np.positive(run[:, :-1], out=before[:, 1:])
    sampler.carried[key] = run[:, -1:]
    return now, before
