"""From a body's features to the environment's own action.

The network gives each power as an amplitude, and steering as a fraction of what is affordable at
that power. So its steering is never unaffordable. With `action="affordable"` the environment makes
that map, and the network gives the amplitude and the fraction as they are.
"""

from typing import Any

from dis_agents.networks.architecture import MEAN_LIMIT
from dis_agents.networks.size_free.bodies import Features
from dis_agents.networks.size_free.view import View, linear, logarithm

_EDGE = 1e-5  # how near 0 and 1 a fraction gets, which keeps it inside MEAN_LIMIT
_AFFORDABLE = 0.999
_SNR, _INTERFERENCE, _MACRO = 0, 1, -1  # among a unit's entries
_AFTER_POWER_WIDTH = 16


def actions(view: View, features: Features) -> Any:
    """The actions before the tanh, (batch, size)."""
    xp, (_, columns, powers) = view.ops.xp, view.about["controls"]
    parts, power = [], None
    if powers:
        amplitude = view.ops.sigmoid(1 + each_power(view, "amplitude", features))
        power = inside(amplitude * amplitude if view.is_physical else amplitude)
        parts.append(power)
    if columns:
        rho = _rho(view, features, power)
        parts.insert(0, inside(rho.reshape(len(rho), -1)))
    return before_tanh(view, xp.concatenate(parts, -1))


def before_tanh(view: View, fractions: Any) -> Any:
    """The values whose tanh is the action, given its entries from 0 to 1."""
    return view.ops.xp.log(fractions / (1 - fractions)) / 2


def log_deviations(view: View, features: Features) -> Any:
    """The log deviations of the exploration noise, (batch, size)."""
    xp, (_, columns, powers) = view.ops.xp, view.about["controls"]
    parts = [each_power(view, "power_noise", features)] if powers else []
    if columns:
        each = for_each_pair(view, view.ops.linear("rho_noise", features.units, 1, 0.01))
        parts.insert(0, each.reshape(len(each), -1))
    return MEAN_LIMIT * xp.tanh((xp.concatenate(parts, -1) - 1) / MEAN_LIMIT)


def inside(fractions: Any) -> Any:
    return _EDGE + (1 - 2 * _EDGE) * fractions


def each_power(view: View, name: str, features: Features) -> Any:
    values = view.ops.linear(name, features.units, 1, 0.01)
    return values[..., 0] if view.about["own_power"] else values.mean(1)


def for_each_pair(view: View, values: Any) -> Any:
    return view.ops.xp.broadcast_to(values, (*values.shape[:2], int(view.about["controls"][1])))


def _rho(view: View, features: Features, power: Any) -> Any:
    """The steering factors, (batch, units, partners)."""
    ops = view.ops
    affords = view.about["affords"] if view.is_physical else ""
    if affords == "in turn":
        return _in_turn(view, features, power)
    level = ops.linear("rho", features.units, 1, 0.01)
    each = (
        1
        if features.pairs is None
        else ops.sigmoid(1 + ops.linear("pair", features.pairs, 1, 0.01)[..., 0])
    )
    if not affords:
        return for_each_pair(view, ops.sigmoid(level) * each)
    snr, heard = view.power(_SNR), view.power(_INTERFERENCE)
    if power is not None:
        nominal = (
            power.mean(1)[:, None] if affords == "share" else view.about["nominal_power"].item()
        )
        snr = snr * power / nominal
    snr, heard = snr[..., None], heard[..., None]
    after = ops.relu(ops.linear("after", _at_power(view, snr, heard), _AFTER_POWER_WIDTH))
    fraction = ops.sigmoid(level + ops.linear("rho_after", after, 1, 0.01, bias=False))
    if features.pairs is not None:  # a pair's first entry is L(a)
        parts = linear(ops, view.pairs[..., 0].clip(-8, 8))
        heard = (inside(each * each) * parts).sum(-1)[..., None]
    return for_each_pair(view, fraction * each * largest(view, snr / heard))


def _at_power(view: View, snr: Any, heard: Any) -> Any:
    """A unit's features once its power is chosen. The last is what full steering would leave."""
    xp = view.ops.xp
    powers = xp.concatenate([snr, heard, snr / heard, snr / (1 + heard)], -1)
    return xp.concatenate([logarithm(view.ops, powers), xp.arcsinh(snr - heard) / 4], -1)


def largest(view: View, room: Any) -> Any:
    """ρ_max, from S/A."""
    return view.ops.xp.sqrt((_AFFORDABLE * room).clip(1e-20, 1))


def _in_turn(view: View, features: Features, power: Any) -> Any:
    """Each cell sees what it hears after the earlier ones.

    This follows `dis_env.phy.network.cascade` in real numbers, which are all that ONNX has.
    """
    ops, xp, pairs, full = view.ops, view.ops.xp, view.pairs, view.power(_SNR)
    size = linear(ops, pairs[..., 0] / 2)
    real_paths, imaginary_paths = size * pairs[..., 1], size * pairs[..., 2]
    # Each symbol's amplitude at this cell and the later ones, (batch, cell, symbol), and its power.
    real = xp.sqrt(view.power(_MACRO))[..., None]
    imaginary, powers = 0 * real, 0 * real[:, 0] + 1
    width, chosen = features.units.shape[-1], []
    known = ops.linear("cell", features.units, width)
    cells = full.shape[1]
    for k in range(cells):
        x, y, own, fraction = real[:, 0], imaginary[:, 0], full[:, k, None], power[:, k, None]
        snr, heard = own * fraction, (powers * (x * x + y * y)).sum(-1)[:, None] + 1e-20
        seen = ops.linear("heard", _at_power(view, snr, heard), width, bias=False)
        hidden = ops.relu(ops.linear("turn", ops.relu(known[:, k] + seen), width))
        chosen.append(ops.sigmoid(ops.linear("rho", hidden, 1, 0.01)) * largest(view, snr / heard))
        if k < cells - 1:
            gain = chosen[k] / xp.sqrt(own)
            x, y = (gain * x)[:, None], (gain * y)[:, None]
            u, v = real_paths[:, k + 1 :, k, None], imaginary_paths[:, k + 1 :, k, None]
            real = xp.concatenate([real[:, 1:] - u * x + v * y, u], -1)
            imaginary = xp.concatenate([imaginary[:, 1:] - u * y - v * x, v], -1)
            powers = xp.concatenate([powers, ops.relu(fraction - gain * gain * heard)], -1)
    return xp.concatenate(chosen, -1)
