"""The paper's path-loss laws (Section II), and the operating point of an episode."""

import numpy as np
from numpy.typing import ArrayLike

from dis_env._utils.arrays import Array, from_db
from dis_env.channels.user_data import warnings_as_errors
from dis_env.checks import Range, array_within, ends
from dis_env.scenario import Geometry, Scenario


def pico_path_loss_db(distance_m: ArrayLike) -> Array:
    """The pico station's path loss, L0 = 38 + 30 log10(η0)."""
    return np.asarray(38 + 30 * np.log10(distance_m))


def macro_path_loss_db(distance_m: ArrayLike) -> Array:
    """The macro station's path loss, L10 = 128.1 + 37.6 log10(η10 / 1000)."""
    return np.asarray(128.1 + 37.6 * np.log10(np.asarray(distance_m) / 1000))


def operating_point(
    pico_distance_m: ArrayLike,
    macro_distance_m: ArrayLike,
    pico_power_dbm: float = Geometry.pico_power_dbm,
    macro_power_dbm: float = Geometry.macro_power_dbm,
    noise_dbm: float = Geometry.noise_dbm,
    as_is: bool = False,
) -> tuple[Array, Array]:
    """`inr_db` and `power_ratio` for a user at these distances from the two stations.

    Args:
        pico_distance_m: The distance from the pico station to its user: a number or an array.
        macro_distance_m: The distance from the macro station to that user, likewise.
        pico_power_dbm: The pico station's transmit power.
        macro_power_dbm: The macro station's power.
        noise_dbm: The noise power at the user.
        as_is: Whether to take distances to the macro that look like kilometres.

    Returns:
        γ̄ in dB and the linear ξ, as arrays.
    """
    Geometry(pico_power_dbm=pico_power_dbm, macro_power_dbm=macro_power_dbm, noise_dbm=noise_dbm)
    to_pico = array_within("pico_distance_m", pico_distance_m, 1, 1e5)
    to_macro = array_within("macro_distance_m", macro_distance_m, 1, 1e5)
    if to_macro.size and to_macro.max() <= 10:
        warning = "macro_distance_m looks like kilometres, not metres; multiply it by 1,000."
        warnings_as_errors([warning], as_is)
    pico_dbm = pico_power_dbm - pico_path_loss_db(to_pico)
    macro_dbm = macro_power_dbm - macro_path_loss_db(to_macro)
    return macro_dbm - noise_dbm, from_db(pico_dbm - macro_dbm)


def within(value: Range, quantile: Array) -> Array:
    """The given quantiles of the uniform distribution on a range."""
    low, high = ends(value)
    return low + (high - low) * quantile


def within_ring(distance_m: Range, quantile: Array) -> Array:
    """The given quantiles of the distance to a point that is uniform over a ring's area."""
    inner, outer = ends(distance_m)
    return np.asarray(np.sqrt(within((inner**2, outer**2), quantile)))


def episode_operating_point(scenario: Scenario, quantiles: Array) -> tuple[Array, Array]:
    """γ̄ in dB and ξ, from two uniform numbers on the last axis of `quantiles`."""
    first, second = quantiles[..., 0], quantiles[..., 1]
    if geometry := scenario.geometry:
        return operating_point(
            within_ring(geometry.pico_distance_m, second),
            within_ring(geometry.macro_distance_m, first),
            geometry.pico_power_dbm,
            geometry.macro_power_dbm,
            geometry.noise_dbm,
        )
    assert scenario.inr_db is not None and scenario.power_ratio is not None
    low, high = ends(scenario.power_ratio)
    return within(scenario.inr_db, first), low * (high / low) ** second
