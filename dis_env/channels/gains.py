"""A user's gains, from their convention to powers over the noise."""

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, from_db, to_db
from dis_env.checks import InputError

UNITS, ROWS = ("power", "amplitude", "db"), ("receivers", "transmitters")


def as_powers(
    name: str, array: Array, unit: str | None, rows: str | None, noise: float | None
) -> Array:
    """Gains in the user's convention as powers over the noise, with a row for each receiver."""
    array = array.swapaxes(-1, -2) if rows == "transmitters" and array.ndim > 1 else array
    if unit == "db" and not np.iscomplexobj(array):
        with np.errstate(over="ignore"):
            return checks.gains(name, from_db(array - (noise or 0)))
    if noise is not None and noise <= 0:
        raise InputError(
            f"gains_noise is a linear power unless gains_unit='db', and so not {noise:g}."
        )
    powers = np.abs(array) ** 2 if unit == "amplitude" else array
    if np.iscomplexobj(powers):
        raise InputError(
            f"{name} is complex, as channels are; give gains_unit='amplitude', or abs(h)**2."
        )
    return checks.gains(name, checks.gains(name, powers) / (noise or 1))


def levels(gains: Array) -> str:
    """The SNRs and INRs of gains (..., K, K), in words."""
    own = np.eye(gains.shape[-1])
    snr, inr = (
        np.quantile((gains * mask).sum(axis=-1), [0.5, 0.05, 0.95]) for mask in (own, 1 - own)
    )
    texts = ("{:.1f} dB ({:.1f} to {:.1f})".format(*to_db(x.clip(1e-30))) for x in (snr, inr))
    return "a median SNR of {}, and a median total INR of {}".format(*texts)
