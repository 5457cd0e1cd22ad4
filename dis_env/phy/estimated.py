"""Steering when the station's own channel is an estimate too, with the noise power as the unit.

The beams and the steering come from the estimates. The user matches its filter u_m to the true
h_m = H0·v_m. With T_mj = √(P0/M)·u_mᴴ·h_j, the steering amplitudes c_jn = ρ_jn·χ̂_jn/√Ŝ_j and the
data's share d_j = 1 − Σ_n |c_jn|²,

    SINR_m = d_m·|T_mm|² / (1 + Σ_n |χ_mn − Σ_j T_mj·c_jn|² + Σ_{j≠m} d_j·|T_mj|²)
"""

from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array, divide, hermitian, namespace, positive_part, power_of
from dis_env.phy.steering import Steered, efficiency, steer


class Estimated(NamedTuple):
    """A block with the fields of `Outdated`, and the true paths of the station's own beams."""

    snr: Array
    interference: Array
    stale: Array
    true: Array
    own: Array
    """The amplitudes T, (..., M, M)."""


def filtered(own: Array, macro: Array) -> tuple[Array, Array]:
    """χ and T behind matched filters, from the beams at the user's antennas, as columns."""
    filters = hermitian(divide(own, np.sqrt(power_of(own).sum(axis=-2, keepdims=True))))
    return filters @ macro, filters @ own


def steering_of(block: Estimated, rho: Array) -> Array:
    """The amplitudes c for ρ as applied, (copies, M, N)."""
    steering: Array = rho * block.stale * namespace(rho).sqrt(divide(1.0, block.snr))[..., None]
    return steering


def residual(block: Estimated, steering: Array) -> Array:
    """The macro's power that is left on each stream."""
    left: Array = power_of(block.true - (block.own[..., None] * steering[:, None]).sum(2)).sum(-1)
    return left


def steer_on_estimates(block: Estimated, rho: Array) -> Steered:
    """`steer`, with the SINRs that really result, for (copies, ...). Any array library will do."""
    steered, xp = steer(block.snr, block.interference, rho), namespace(rho)
    steering = steering_of(block, steered.rho)
    heard = power_of(block.own) * positive_part(1 - power_of(steering).sum(-1))[:, None]
    own = xp.eye(rho.shape[1], dtype=heard.dtype, device=getattr(heard, "device", None))
    sinr = (heard * own).sum(-1) / (1 + residual(block, steering) + (heard * (1 - own)).sum(-1))
    return steered._replace(se=efficiency(sinr), sinr=sinr)
