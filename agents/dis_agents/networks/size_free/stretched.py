"""The parts of `stretched`, whose choices are in the coordinates of `action="affordable"`.

SAC explores in those coordinates, so it never tries steering that a unit cannot afford, and it can
switch a cell off. Its critic sees an action as the powers that it sends.
"""

from collections.abc import Sequence
from typing import Any

from dis_agents.networks.size_free import bodies, head
from dis_agents.networks.size_free.bodies import Features
from dis_agents.networks.size_free.rehearsal import behind_filter
from dis_agents.networks.size_free.view import View, linear, logarithm

_REACH = 0.8  # as in `dis_env.core.affordable`
_SNR, _INTERFERENCE = 0, 1  # among a unit's entries


def body(view: View, layers: Sequence[int]) -> Features:
    """Message passing where the units see the paths between them, and otherwise one MLP each."""
    return (bodies.message_passing if view.has_paths else bodies.pooled)(view, layers)


def choices(view: View, features: Features) -> Any:
    """The affordable action before the tanh, (batch, size). It starts near full power."""
    ops, (_, columns, powers) = view.ops, view.about["controls"]
    parts = []
    if columns:
        each = head.for_each_pair(view, ops.linear("rho", features.units, 1, 0.01))
        parts.append(each.reshape(len(each), -1))
    if powers:
        parts.append(0.3 + head.each_power(view, "amplitude", features))
    return ops.xp.concatenate(parts, -1)


def physical(view: View, chosen: Any) -> Any:
    """The physical action, with entries from 0 to 1, for an affordable one from −1 to 1."""
    rows, columns, powers = view.about["controls"].tolist()
    u = (0.5 + chosen / (2 * _REACH)).clip(0, 1)
    parts, snr = [], view.power(_SNR)
    if powers:
        amplitude = u[:, rows * columns :]
        parts.append(head.inside(amplitude * amplitude))
        snr = snr * parts[0]
    if columns:
        left = 1 - u[:, : rows * columns].reshape(len(u), rows, columns)
        largest = head.largest(view, snr / view.power(_INTERFERENCE))[..., None]
        rho = (1 - left * left * left) * largest
        parts.insert(0, head.inside(rho.reshape(len(rho), -1)))
    return view.ops.xp.concatenate(parts, -1)


def judged(view: View, fractions: Any, layers: Sequence[int]) -> Features:
    """A critic's features of a physical action, whose entries are from 0 to 1."""
    ops, xp = view.ops, view.ops.xp
    rows, columns, powers = view.about["controls"].tolist()
    snr = view.power(_SNR)[..., None]
    power = fractions[:, rows * columns :, None] if powers else xp.ones_like(snr)
    data, steering, shares, levels = power, 0 * power, [power], []
    if columns:
        heard = view.power(_INTERFERENCE)[..., None]
        if columns > 1:  # a pair's first entry is L(a)
            heard = linear(ops, view.pairs[..., 0])
        rho = fractions[:, : rows * columns].reshape(-1, rows, columns)
        spent = (rho * rho * heard).sum(-1, keepdim=True) / snr
        is_sent = spent <= power  # else the unit falls back, and sends no steering
        rho, spent = rho * is_sent, spent * is_sent
        steering, data = xp.sqrt(spent + 1e-12), power - spent
        shares += [rho.mean(-1, keepdim=True), data]
        levels.append(1 + ((1 - rho) ** 2 * heard).sum(-1, keepdim=True))
    if view.has_paths and view.about["pair"].shape[-1] > 3:  # MMSE receivers have further axes
        levels.append(behind_filter(view, snr, steering, data))
    levels += [1e-4 + data, 1 + snr * data]
    own = xp.concatenate([view.units, *shares, 2 * logarithm(ops, xp.concatenate(levels, -1))], -1)
    if view.has_paths:
        return bodies.pass_messages(view, layers, own, data, steering)
    return bodies.each_unit(view, layers, own)
