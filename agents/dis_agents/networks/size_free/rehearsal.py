"""A graph network that tries its action on the known channel, and then revises it.

It holds the physics of `dis_env.phy.arrival`, in the real numbers that an export has. It holds no
objective and no rule of descent: what a cell makes of the trial is all learned.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dis_agents.networks.size_free.bodies import Features
from dis_agents.networks.size_free.view import View, linear, logarithm

_SNR, _MACRO, _MACRO_ACROSS = 0, 1, 6  # among a cell's entries
_MESSAGES = 3
_USUAL_DOUBT = 0.02  # the share of all that arrives by which an estimate is taken to be wrong


class _Axis(NamedTuple):
    """What the users hear along one axis of their receivers, at full power."""

    real: Any
    imaginary: Any
    power: Any
    """Like the two above, it is of the paths between cells, (batch, K, K)."""
    macro: Any
    """The macro's amplitude, which is real, (batch, K, 1)."""


class _Heard(NamedTuple):
    """The paths and what is left of the macro, behind each user's filter."""

    real: Any
    imaginary: Any
    left_real: Any
    left_imaginary: Any
    noise: Any


def rehearsal(view: View, layers: Sequence[int]) -> Features:
    """Each layer after the first is a round.

    In a round each cell proposes a power and its steering, and learns what its user would then
    hear. It sends numbers back along the paths, weighted by their shares of that interference.
    """
    ops, xp, own, axes = view.ops, view.ops.xp, view.units, _axes(view)
    snr, steers = view.power(_SNR)[..., None], bool(view.about["affords"])
    hidden = ops.relu(ops.linear("own0", own, layers[0]))
    queue = [view.power(place)[..., None] for place in view.about.get("queue", ())]
    for index, width in enumerate(layers[1:], start=1):
        asked = ops.sigmoid(ops.linear(f"propose{index}", hidden, 3, 0.3))
        amplitude, share, doubt = (asked[..., i : i + 1] for i in range(3))
        if queue:  # a cell with nothing to send is silent
            amplitude = amplitude * (100 * (queue[0] - 1)).clip(0, 1)
        steering = 0 * amplitude
        if steers and view.about["controls"][1]:
            steering = share * xp.minimum(0.999 * amplitude, axes[0].macro / xp.sqrt(snr))
        data = amplitude * amplitude - steering * steering
        power, total, tried = axes[0].power, 1, [amplitude, share]
        if steers:  # and the estimate may be wrong by a share of all that arrives
            noise = 1 + doubt * doubt * doubt * (power @ data + axes[0].macro * axes[0].macro) / 4
            heard = _filtered(axes, xp.sqrt(snr) * steering, steering, data, noise)
            if len(axes) > 1:
                power = heard.real * heard.real + heard.imaginary * heard.imaginary
            left = heard.left_real * heard.left_real + heard.left_imaginary * heard.left_imaginary
            total = heard.noise + left
        total = total + power @ data
        levels = logarithm(ops, xp.concatenate([1 + snr * data / total, snr / total, total], -1))
        if queue:
            short = queue[0] - 1 - levels[..., :1] * float(np.log2(100)) / queue[1]
            levels = xp.concatenate([levels, xp.arcsinh(short) / 4, xp.tanh(2 * short) / 2], -1)
        felt = ops.relu(
            ops.linear(f"feel{index}", xp.concatenate([hidden, 2 * levels], -1), width // 2)
        )
        sent = xp.exp((ops.linear(f"send{index}", felt, _MESSAGES, 0.5) - 1).clip(-12, 4)) / total
        caused = power.mT @ sent
        tried += [logarithm(ops, 1e-2 + caused), logarithm(ops, 1e-2 + caused * data)]
        if steers:
            pull = heard.real.mT @ (sent * heard.left_real)
            pull = pull + heard.imaginary.mT @ (sent * heard.left_imaginary)
            mine = heard.left_real / xp.sqrt(total)
            tried += [xp.arcsinh(pull * amplitude) / 2, mine, left / total]
        seen = xp.concatenate([hidden, felt, 2 * levels, *tried], -1)
        update = ops.relu(ops.linear(f"own{index}", seen, width))
        hidden = hidden + update if hidden.shape == update.shape else update
    return Features(hidden)


def has_further_axes(view: View) -> bool:
    """Whether the observation is that of MMSE receivers, with three entries a path on each axis."""
    entries = view.about["pair"].shape[-1]
    has_macro_across = view.about["affords"] and view.about["unit"].shape[-1] > _MACRO_ACROSS
    return bool(has_macro_across and entries > 3 and entries % 3 == 0)


def behind_filter(view: View, snr: Any, steering: Any, data: Any) -> Any:
    """Each user's interference and noise behind its filter, on the known channel."""
    axes = _axes(view)
    noise = 1 + _USUAL_DOUBT * (axes[0].power @ data + axes[0].macro ** 2)
    heard = _filtered(axes, view.ops.xp.sqrt(snr) * steering, steering, data, noise)
    left = heard.left_real**2 + heard.left_imaginary**2
    return heard.noise + left + (heard.real**2 + heard.imaginary**2) @ data


def _axes(view: View) -> list[_Axis]:
    ops, xp, pairs, axes = view.ops, view.ops.xp, view.pairs, []
    present = xp.asarray((view.about["pair"][..., 0] >= 0).astype(np.float32), device=pairs.device)
    for first in range(0, pairs.shape[-1], 3):
        size = linear(ops, pairs[..., first].clip(-5, 5) / 2) * present
        if not view.about["affords"]:  # gains alone, with no phase and no macro
            return [_Axis(None, None, size * size, None)]
        macro = xp.sqrt(view.power(_MACRO_ACROSS if first else _MACRO))[..., None]
        parts = size * pairs[..., first + 1], size * pairs[..., first + 2]
        axes.append(_Axis(*parts, size * size, macro * float(first < 6)))
    return axes


def _filtered(axes: list[_Axis], own: Any, steering: Any, data: Any, noise: Any) -> _Heard:
    """The first axis, less what each other one tells of it. With two, that is the MMSE filter."""

    def left_on(axis: _Axis) -> tuple[Any, Any]:
        return axis.macro - axis.real @ steering, -(axis.imaginary @ steering)

    x, y = left_on(axes[0])
    heard = _Heard(axes[0].real, axes[0].imaginary, x - own, y, noise)
    for axis in axes[1:]:
        (a, b, x, y, so_far), (c, d, *_), (u, v) = heard, axis, left_on(axis)
        total = axis.power @ data + u * u + v * v + noise
        p = ((a * c + b * d) @ data + x * u + y * v) / total
        q = ((b * c - a * d) @ data + y * u - x * v) / total
        paths = a - p * c + q * d, b - p * d - q * c
        heard = _Heard(
            *paths, x - p * u + q * v, y - p * v - q * u, so_far + noise * (p * p + q * q)
        )
    return heard
