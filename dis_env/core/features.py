"""The pieces that observations are made of. All are float32, on a fixed scale."""

import math
from typing import Any

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array

FEATURE_BOUND, CSI_BOUND = 10.0, 1e6
_SMALLEST, _LARGEST = 1.001e-20, 0.999e20  # just inside the bounds, whatever the rounding
_PER_NEPER = np.float32(0.5 / np.log(10))


def log_scale(powers: Array) -> Array:
    """Powers in units of 20 dB, clipped to ±200 dB, as float32.

    Args:
        powers: The linear powers, of any shape.
    """
    return _log_in_place(np.minimum(np.maximum(powers, _SMALLEST), _LARGEST).astype(np.float32))


def _log_in_place(powers: Array) -> Array:
    np.log(powers, out=powers)
    powers *= _PER_NEPER
    return powers


def stream_names(interference: str) -> list[str]:
    """The names of the first four `stream_features`, given the word for A."""
    ratios = f"L(signal/{interference})", f"L(signal/(1 + {interference}))"
    return ["L(signal)", f"L({interference})", *ratios]


def stream_features(snr: Array, interference: Array) -> Array:
    """Each stream's S, A, S/A and S/(1 + A), then its a_mn if N > 1, in logarithms: (..., M, F)."""
    count = interference.shape[-1]
    shape = (*snr.shape, 4 + (count if count > 1 else 0))
    if compiled.ENABLED:
        out = np.empty((snr.size, shape[-1]), np.float32)
        _stream_powers.run(snr.ravel(), interference.ravel().reshape(-1, count), out)
        return _log_in_place(out).reshape(shape)
    total, powers = interference.sum(axis=-1), np.empty(shape)
    powers[..., 0] = snr
    powers[..., 1] = total
    powers[..., 2] = snr / (total + _SMALLEST)
    powers[..., 3] = snr / (total + 1)
    if count > 1:
        powers[..., 4:] = interference
    return log_scale(powers)


def clipped(power: float) -> float:
    return min(max(power, _SMALLEST), _LARGEST)


def log_scale_of(power: float) -> Any:
    """`log_scale` of one number, for kernels."""
    return np.log(np.float32(clipped(power))) * _PER_NEPER


@compiled.kernel(clipped)
def _stream_powers(snr: Array, interference: Array, out: Array) -> None:
    for row in range(len(snr)):
        own, total = snr[row], 0.0
        for n in range(interference.shape[1]):
            total += interference[row, n]
        out[row, 0], out[row, 1] = clipped(own), clipped(total)
        out[row, 2], out[row, 3] = clipped(own / (total + _SMALLEST)), clipped(own / (total + 1))
        for n in range(out.shape[1] - 4):
            out[row, 4 + n] = clipped(interference[row, n])


def raw_entries(matrices: Array) -> Array:
    """Complex entries as alternating real and imaginary parts on the last axis."""
    parts = np.ascontiguousarray(matrices).view(float)
    return np.asarray(parts.clip(-CSI_BOUND, CSI_BOUND))


def raw_names(matrix: str, shape: tuple[int, ...]) -> list[str]:
    """The names of the `raw_entries` of a matrix, such as "Re h0[0, 1]"."""
    return [f"{part} {matrix}{list(index)}" for index in np.ndindex(shape) for part in ("Re", "Im")]


def join(*parts: Array) -> Array:
    """An observation, (copies, blocks, size), from parts that are flattened and set side by side.

    Args:
        parts: Real arrays, each (copies, blocks, ...).
    """
    flat = [part.reshape(*part.shape[:2], math.prod(part.shape[2:])) for part in parts]
    if len(flat) == 1:
        return flat[0].astype(np.float32, copy=False)
    return np.concatenate(flat, axis=-1, dtype=np.float32)
