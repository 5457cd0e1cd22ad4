"""Checks of users' input. Each returns the value in its plain form or raises `InputError`."""

import difflib
import math
import numbers
import os
import re
import reprlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dis_env._utils.arrays import Array

Range = float | tuple[float, float]

_UNITS = {
    "power_ratio": "linear, not dB",
    "_power": "linear, not dB",
    "_db": "in dB, not linear",
    "_dbm": "in dBm, not mW",
}
"""The unit of a power, by the ending of its name."""


class InputError(ValueError):
    """Bad input. The message names the value, the cause and the fix, on one line."""


class ChannelWarning(UserWarning):
    """Channels may have been misread, or are not what the model assumes."""


def show(value: object) -> str:
    """A value as an error message quotes it: short, and on one line."""
    if isinstance(value, np.generic | np.ndarray) and value.size <= 8:
        value = value.tolist()
    return " ".join((repr(value) if isinstance(value, str) else reprlib.repr(value)).split())


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    names = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.6)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {show(name)}.{hint} Allowed: {', '.join(names.values())}.")


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """Check that a value is one of some words.

    Args:
        name: The setting's name, for the message.
        value: The value that was given.
        options: The words that are allowed.
    """
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise unknown(name, value, options)
    return value


def flag(name: str, value: object) -> bool:
    """Check that a value is True or False.

    Args:
        name: The setting's name, for the message.
        value: The value that was given.
    """
    if not isinstance(_unwrapped(value), bool):
        raise InputError(f"{name} must be true or false, not {show(value)}.")
    return bool(value)


def _unwrapped(value: Any) -> Any:
    """The number in an array with no axes, from any library. Any other value stays as it is."""
    if getattr(value, "shape", None) == ():
        with suppress(AttributeError, NotImplementedError, TypeError):  # a JAX key holds no number
            return value.item()
    return value


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def integer(name: str, value: Any, low: int, high: int) -> int:
    """Check that a value is a whole number.

    Args:
        name: The setting's name, for the message.
        value: The value that was given.
        low: The lowest value that is allowed.
        high: The highest value that is allowed.
    """
    value = _unwrapped(value)
    if not (_is_number(value) and low <= value <= high and value == int(value)):
        raise InputError(
            f"{name} must be a whole number from {low:,} to {high:,}, not {show(value)}."
        )
    return int(value)


def seed(value: Any) -> int:
    value = _unwrapped(value)
    if not (_is_number(value) and 0 <= value < math.inf and value == int(value)):
        raise InputError(f"seed must be a whole number, 0 or more, not {show(value)}.")
    return int(value)


def path(name: str, value: Any) -> Path:
    """Check that a value names a file or a folder."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {show(value)}.")
    return Path(value).expanduser()


def _unit_hint(name: str) -> str:
    for ending, unit in _UNITS.items():
        if name.endswith(ending):
            return f" It is {unit}."
    return ""


def number(name: str, value: Any, low: float, high: float) -> float:
    """Check that a value is a real number.

    Args:
        name: The setting's name, for the message.
        value: The value that was given.
        low: The lowest value that is allowed.
        high: The highest value that is allowed.
    """
    value = _unwrapped(value)
    if not (_is_number(value) and low <= value <= high):
        raise InputError(
            f"{name} must be a number from {low:g} to {high:g}, not {show(value)}."
            + _unit_hint(name)
        )
    return float(value)


def number_or_range(name: str, value: Any, low: float, high: float) -> Range:
    """A number, or a (low, high) pair. A pair of equal numbers becomes that number.

    Args:
        name: The setting's name, for the message.
        value: The value that was given.
        low: The lowest value that is allowed.
        high: The highest value that is allowed.
    """
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return number(name, value, low, high)
    if len(value) not in (1, 2):
        raise InputError(f"{name} must be a number or a (low, high) pair, not {show(value)}.")
    start, stop = number(name, value[0], low, high), number(name, value[-1], low, high)
    if start > stop:
        raise InputError(
            f"{name} is the reversed range ({start:g}, {stop:g}); write ({stop:g}, {start:g})."
        )
    return start if start == stop else (start, stop)


def ends(value: Range) -> tuple[float, float]:
    return value if isinstance(value, tuple) else (value, value)


def split_words(text: str) -> list[str]:
    """Split at the commas that are outside brackets, as in `h0=H[:,0],h10=H[:,1]`."""
    return re.split(r",(?![^\[{(]*[\]})])", text)


def unbracketed(text: str) -> str:
    """The text without brackets around the whole, as a list has them. Those of an index stay."""
    text = text.strip()
    listed = text[:1] + text[-1:] in ("()", "[]") and re.search(r"[^\d\s:,.\[\]()-]", text)
    return text[1:-1].strip() if listed else text


def words(name: str, value: Any) -> str:
    """Text, a list or a mapping, as one string such as `a,b` or `a=x,b=y`."""
    if isinstance(value, Mapping):
        value = [f"{key}={word}" for key, word in value.items()]
    parts = split_words(unbracketed(value)) if isinstance(value, str) else value
    if not (
        isinstance(parts, list | tuple) and all(isinstance(w, str) and w.strip() for w in parts)
    ):
        raise InputError(f"{name} must be names with commas between them, not {show(value)}.")
    return ",".join("=".join(side.strip() for side in word.split("=")) for word in parts)


def as_array(value: Any) -> Array:
    if hasattr(value, "detach"):  # a torch tensor, wherever it lives
        if str(value.dtype) == "torch.bfloat16":  # NumPy has no such type
            value = value.float()
        value = value.detach().cpu().resolve_conj().numpy()
    return np.asarray(value)


def numeric_array(name: str, value: Any, dtype: type) -> Array:
    """`value` as an array of `dtype` (float or complex), from anything that NumPy converts."""
    try:
        array = as_array(value)
    except (RuntimeError, TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        kind = "numbers" if dtype is complex else "real numbers"
        raise InputError(f"{name} must be an array of {kind}, not {show(value)}.")
    return array.astype(dtype, copy=False)


def array_within(name: str, value: Any, low: float, high: float) -> Array:
    array = numeric_array(name, value, float)
    outside = ~((array >= low) & (array <= high))
    if outside.any():
        first = array[outside].flat[0]
        raise InputError(
            f"{name} must lie from {low:g} to {high:g}, but holds {first:g}.{_unit_hint(name)}"
        )
    return array


def moderate(values: Array) -> bool:
    """One quick pass that clears ordinary data of NaN, infinity and huge entries."""
    with np.errstate(over="ignore", invalid="ignore"):
        return float(abs(np.vdot(values, values))) < 1e60


def finite_matrices(name: str, matrices: Array) -> None:
    """Refuse NaN, infinity and entries whose powers would overflow, naming the first block."""
    if moderate(matrices):
        return
    with np.errstate(over="ignore", invalid="ignore"):
        bad = ~(np.abs(matrices) < 1e30)
    if bad.any():
        first = np.unravel_index(bad.argmax(), bad.shape)
        where = f" in block {', '.join(map(str, first[:-2]))} (from 0)" if first[:-2] else ""
        raise InputError(
            f"{name} holds {matrices[first]}{where}, but entries must be finite and below 1e30; "
            "remove or repair that block."
        )


def gains(name: str, value: Any) -> Array:
    """Check that a value holds gains as linear powers. The error names the likely cause."""
    try:
        array = numeric_array(name, value, float)
    except InputError:
        numeric_array(name, value, complex)  # this refuses what holds no numbers at all
        raise InputError(
            f"{name} is complex, as channels are, but must hold powers; give abs(h)**2 over the "
            "noise."
        ) from None
    if array.size and not 0 <= array.min() <= array.max() < 1e30:
        place = tuple(np.argwhere(~((array >= 0) & (array < 1e30)))[0].tolist())
        cause = "but must be finite and below 1e30"
        if array[place] < 0:
            cause = "as gains in dB do; give linear powers, or in an environment gains_unit='db'"
        raise InputError(f"{name} holds {array[place]:g} at {place}, {cause}.")
    return array
