"""Reading a user's own network: its gains, or its channels, each as one plain array."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, from_db, to_db
from dis_env.checks import InputError
from dis_env.io.files import file_sha256, read_once
from dis_env.io.formats import open_tree
from dis_env.io.variables import Unusable, Variable, check_size, flatten

UNITS, ROWS = ("power", "amplitude", "db"), ("receivers", "transmitters")
_ABSURD = 1e-5


def read_array(name: str, value: Any, variable: str | None = None) -> tuple[Array, str | None]:
    """An array from Python or from a file, and the file's hash. The array may be complex."""
    if not isinstance(value, str | os.PathLike):
        real = not np.iscomplexobj(checks.as_array(value) if hasattr(value, "shape") else 0)
        return checks.numeric_array(name, value, float if real else complex), None
    try:
        return read_once(_from_file, os.fspath(value), variable)
    except (InputError, OSError) as error:
        raise InputError(f"{name} {value}: {error}") from None


@lru_cache(maxsize=2)
def _from_file(path: Path, stamp: object, wanted: str | None) -> tuple[Array, str]:
    with open_tree(path) as tree:
        found = flatten(tree)
        arrays = [n for n, v in found.items() if isinstance(v, Variable) and v.size > 1]
        names = [checks.choice("variable", wanted, found)] if wanted else arrays or list(found)
        if len(names) != 1:
            raise InputError(
                f"it holds {checks.show(names)}; keep one array, or name it as variables."
            )
        variable = found[names[0]]
        if isinstance(variable, Unusable):
            raise InputError(f"its array {variable.reason}.")
        if variable.doubt and variable.real:
            raise InputError("it counts its rows in column 0; save it without that column.")
        check_size("it", variable.size)
        array = np.array(variable.read(), float if variable.real else complex)
    array.flags.writeable = False
    return array, file_sha256(path)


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


def gains_notes(name: str, gains: Array) -> tuple[str, list[str]]:
    """A note on what the gains (..., K, K) come to, and any doubts of their scale."""
    own = gains.diagonal(0, -2, -1)
    doubts = []
    if 0 < own.max() < _ABSURD:
        doubts.append(
            f"No link of {name} has an SNR above {to_db(own.max()):.0f} dB, as if they were path "
            "gains that are not yet over the noise; give the noise over the full power as "
            "gains_noise."
        )
    return f"At full power, {name} gives {levels(gains)}, with the middle 90% in brackets.", doubts
