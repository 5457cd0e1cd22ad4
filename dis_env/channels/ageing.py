"""How fast a channel goes out of date."""

import numpy as np
from numpy.typing import ArrayLike

from dis_env._utils.arrays import Array
from dis_env.checks import array_within

_LIGHT_M_PER_S = 299_792_458


def csi_correlation(speed_m_per_s: ArrayLike, carrier_hz: ArrayLike, delay_s: ArrayLike) -> Array:
    """Clarke's r = |J0(2π·f_D·τ)|, for the `csi_correlation` setting.

    J0's sign is known, so it is folded into the outdated channel.

    Args:
        speed_m_per_s: The user's speed.
        carrier_hz: The carrier frequency.
        delay_s: The age of the station's channel estimate.

    Returns:
        From 0 to 1, in the shape that the arguments broadcast to.
    """
    from scipy.special import j0

    speed = array_within("speed_m_per_s", speed_m_per_s, 0, 1e5)
    doppler_hz = speed * array_within("carrier_hz", carrier_hz, 1e3, 1e15) / _LIGHT_M_PER_S
    return np.asarray(np.abs(j0(2 * np.pi * doppler_hz * array_within("delay_s", delay_s, 0, 1e6))))
