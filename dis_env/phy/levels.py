"""The signal-to-noise ratios that a radio can have."""

import numpy as np

from dis_env._utils.arrays import Array, from_db, to_db
from dis_env.checks import InputError

_LOWEST_DB, _HIGHEST_DB = -40, 120


def check_median_snr(name: str, gains: Array, remedy: str) -> None:
    """Refuse gains, (..., K, K), whose own links have a median SNR that no radio has."""
    own = gains.diagonal(0, -2, -1).copy()
    usual = np.count_nonzero((own >= from_db(_LOWEST_DB)) & (own <= from_db(_HIGHEST_DB)))
    if 2 * usual > own.size or not own.any():  # counting is far quicker than a median
        return
    median = float(to_db(np.median(own[own > 0])))
    if median < _LOWEST_DB:
        cause = "as if they were path gains that are not yet over the noise"
    elif median > _HIGHEST_DB:
        cause = "as if they were path losses, or were over the noise twice"
    else:
        return
    raise InputError(
        f"{name} has a median SNR of {median:.0f} dB, which no radio has, {cause}; {remedy}. "
        "as_is=True (--as-is) takes them as they are."
    )
