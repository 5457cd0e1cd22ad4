"""What the tasks with M streams and N interferences on one link share."""

from typing import Any, NamedTuple

import numpy as np

from dis_env._utils.arrays import Array, from_db, power_of
from dis_env.core.features import (
    join,
    log_scale,
    raw_entries,
    raw_names,
    stream_features,
    stream_names,
)
from dis_env.core.layout import Entries
from dis_env.core.moment import Moment
from dis_env.core.parts import Bars, Places, RhoScheme, Units
from dis_env.core.records import Decision, Outcome
from dis_env.core.task import Task
from dis_env.phy.modes import Modes, decompose
from dis_env.phy.steering import best_rho
from dis_env.scenario import Scenario

POWERS = Entries(["L(P0)", "L(P1)"])


class Streams(NamedTuple):
    """A block as parallel streams, in units of the noise."""

    snr: Array
    """Each stream's SNR S_m at equal power, (..., M)."""
    interference: Array
    """The interference powers a_mn, (..., M, N)."""


class Powers(NamedTuple):
    """P0 and P1 over the noise, each (copies, blocks)."""

    pico: Array
    macro: Array


def powers_of(channels: Any) -> Powers:
    macro = from_db(channels.inr_db)
    return Powers(channels.power_ratio * macro, macro)


def modes_of(channels: Any, scenario: Scenario) -> Modes:
    matrices = channels.h0, channels.h1, channels.h10
    return decompose(*matrices, scenario.streams, scenario.interferences)


def streams_of(modes: Modes, powers: Powers) -> Streams:
    streams, interferences = modes.leakage.shape[-2:]
    return Streams(
        (powers.pico / streams)[..., None] * modes.gains,
        (powers.macro / interferences)[..., None, None] * power_of(modes.leakage),
    )


def observe_csi(channels: Any, *matrices: Array) -> Array:
    """The raw observation: h0, h1, h10 and any further matrices, then P0 and P1."""
    entries = map(raw_entries, (channels.h0, channels.h1, channels.h10, *matrices))
    return join(*entries, *map(log_scale, powers_of(channels)))


def observe_streams(channels: Any, block: Any, scenario: Scenario) -> Array:
    if scenario.observation == "csi":
        return observe_csi(channels)
    return join(stream_features(block.snr, block.interference))


def streams_layout(task: Task) -> list[Entries]:
    """The layout of `observe_streams`."""
    if task.scenario.observation == "csi":
        matrices = zip(("h0", "h1", "h10"), task.source.antennas.shapes, strict=True)
        return [*(Entries(raw_names(name, shape)) for name, shape in matrices), POWERS]
    layout, count = [], task.scenario.interferences
    for stream in range(task.scenario.streams):
        layout.append(Entries(stream_names("interference"), [stream]))
        if count > 1:
            layout.append(Entries(["L(power)"], [stream] * count, range(count)))
    return layout


def best_rho_at(snr: Array, interference: Array) -> Array:
    """ρ* for streams with these SNRs, (copies, M, N)."""
    return best_rho(snr, interference.sum(axis=-1))[..., None].repeat(interference.shape[-1], -1)


def scheme_rho(scheme: RhoScheme, now: Moment) -> Array:
    return scheme(now.block.snr, now.block.interference)


def heard_and_left(now: Moment, decision: Decision) -> tuple[Array, Array]:
    heard, rho = now.block.interference, now.play(decision).rho
    return heard.sum(axis=-1), ((1 - rho) ** 2 * heard).sum(axis=-1)


def rho_bars(now: Moment, outcome: Outcome) -> Bars:
    return Bars(outcome.rho[0].mean(axis=-1), "Mean ρ, as applied")


def stream_units(task: Task, affords: str = "share") -> Units | None:
    """The streams as units, for an observation that starts with `stream_features`."""
    if task.controls.rho != (task.scenario.streams, task.scenario.interferences):
        return None  # a subclass has given the streams another action
    units = task.units_from_layout(affords)
    if units is None or task.scenario.interferences > 1:
        return units
    # A lone interference has no entry of its own, since its power is the stream's total.
    (unit, pair, common), (unit_names, pair_names, common_names) = units.observations, units.names
    return units._replace(
        observations=Places(unit, np.concatenate([unit[:, 1:2, None], pair], axis=-1), common),
        names=(unit_names, ["L(power)", *pair_names], common_names),
    )
