"""Steering that is built and paid for from an outdated interference channel."""

import math
from typing import NamedTuple

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, positive_part, power_of
from dis_env.phy.steering import Steered, efficiency, steer


class Outdated(NamedTuple):
    """A block, with the noise power as the unit."""

    snr: Array
    interference: Array
    """The interference power as the station believes it."""
    stale: Array
    """The amplitudes of that interference, (..., M, N)."""
    true: Array
    """The amplitudes that really arrive."""


def residual(block: Outdated, rho: Array | float) -> Array:
    """The interference power that is left on each stream."""
    left: Array = power_of(block.true - rho * block.stale).sum(-1)
    return left


def steer_on_outdated(block: Outdated, rho: Array) -> Steered:
    """`steer`, with the SINRs that really result, for (copies, ...). Any array library will do."""
    steered = steer(block.snr, block.interference, rho)
    if compiled.takes(rho):
        _as_it_arrives.run(*block, steered.rho, steered.sinr, steered.se)
        return steered
    data = positive_part(block.snr - (steered.rho**2 * block.interference).sum(-1))
    sinr = data / (1 + residual(block, steered.rho))
    return steered._replace(se=efficiency(sinr), sinr=sinr)


@compiled.kernel()
def _as_it_arrives(
    snr: Array, a: Array, stale: Array, true: Array, rho: Array, sinr: Array, se: Array
) -> None:
    for block in range(len(a)):
        nats = 0.0
        for m in range(a.shape[1]):
            cost, heard = 0.0, 0.0
            for n in range(a.shape[2]):
                left = true[block, m, n] - rho[block, m, n] * stale[block, m, n]
                cost += rho[block, m, n] ** 2 * a[block, m, n]
                heard += left.real**2 + left.imag**2
            sinr[block, m] = max(snr[block, m] - cost, 0.0) / (1 + heard)
            nats += math.log1p(sinr[block, m])
        se[block] = nats / math.log(2)
