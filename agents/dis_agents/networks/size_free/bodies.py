"""Three networks whose weights fit any number of units.

Each gives features for every unit, (batch, units, width), and perhaps for every pair.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dis_agents.networks.size_free.view import View, linear, logarithm

_RELU_GAIN = 2**0.5
_MESSAGES = 6


class Features(NamedTuple):
    units: Any
    pairs: Any = None


Body = Callable[[View, Sequence[int]], Features]


def pooled(view: View, layers: Sequence[int]) -> Features:
    """One MLP for every unit. Where they compete for power, its layers see their mean too."""
    return each_unit(view, layers, view.units)


def each_unit(view: View, layers: Sequence[int], hidden: Any) -> Features:
    """`pooled`, on these inputs of the units."""
    ops, about = view.ops, view.about
    coupled = about["controls"][2] > 0 and not about["local"]
    for index, width in enumerate(layers):
        total = ops.linear(f"own{index}", hidden, width, _RELU_GAIN if index else 1)
        if coupled and index:
            total = total + ops.linear(f"mean{index}", hidden.mean(1)[:, None], width, 0.5, False)
        hidden = ops.relu(total)
    return Features(hidden)


def grid(view: View, layers: Sequence[int]) -> Features:
    """One MLP for every pair. Its layers see the means over the pair's row and column too."""
    ops, own = view.ops, view.ops.xp.concatenate([view.pairs.clip(-5, 5), *view.rho_of_pairs], -1)
    first = ops.linear("unit", view.units, layers[0], bias=False)[:, :, None]
    hidden = ops.relu(ops.linear("own0", own, layers[0]) + first)
    for index, width in enumerate(layers[1:], start=1):
        rows = ops.linear(f"row{index}", hidden.mean(2)[:, :, None], width, 0.5, False)
        columns = ops.linear(f"column{index}", hidden.mean(1)[:, None], width, 0.5, False)
        hidden = ops.relu(ops.linear(f"own{index}", hidden, width) + rows + columns)
    return Features(hidden.mean(2), hidden)


def message_passing(view: View, layers: Sequence[int]) -> Features:
    """A graph network for cells whose pairs are L of a path's power, and its cosine and sine.

    Each layer after the first is a round. A cell sends positive numbers, which arrive summed by
    the paths' powers, both ways, and signed ones, which arrive summed by their amplitudes. So the
    cost of the pairs is that of matrix products.
    """
    return pass_messages(view, layers, view.units)


def pass_messages(
    view: View, layers: Sequence[int], own: Any, data: Any = None, steering: Any = None
) -> Features:
    """`message_passing`, on these inputs of the cells.

    A critic gives each cell's data power and steering amplitude, (batch, cells, 1). They scale what
    the cell sends along its paths, as they scale its signal.
    """
    ops, xp, pairs = view.ops, view.ops.xp, view.pairs
    present = xp.asarray((view.about["pair"][..., 0] >= 0).astype(np.float32), device=pairs.device)
    amplitude = linear(ops, pairs[..., 0].clip(-5, 5) / 2) * present
    power = amplitude * amplitude
    along = amplitude * pairs[..., 1] if pairs.shape[-1] > 1 else amplitude  # gains have no phase
    if data is not None:
        arriving = [2 * logarithm(ops, 1 + power @ data), xp.arcsinh(along @ steering) / 4]
        own = xp.concatenate([own, *arriving], -1)
    hidden = ops.relu(ops.linear("own0", own, layers[0]))
    for index, width in enumerate(layers[1:], start=1):
        sent = ops.linear(f"send{index}", hidden, 3 * _MESSAGES, 0.5)
        forward, backward, signed = (sent[..., i::3] for i in range(3))
        shares, signed_forward = ops.sigmoid(2 * forward), signed[..., ::2]
        if data is not None:
            shares, signed_forward = shares * data, signed_forward * steering
        heard = logarithm(ops, 1 + power @ shares)
        caused = logarithm(ops, 1e-2 + power.mT @ xp.exp((2 * backward - 2).clip(-20, 2)))
        both_ways = along @ signed_forward, along.mT @ signed[..., 1::2]
        arrived = [hidden, own, heard, caused, *(xp.arcsinh(x) / 4 for x in both_ways)]
        update = ops.relu(ops.linear(f"own{index}", xp.concatenate(arrived, -1), width))
        hidden = hidden + update if hidden.shape == update.shape else update
    return Features(hidden)
