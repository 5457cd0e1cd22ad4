"""The pieces that observations are made of. All are float32, on a fixed scale."""

import math

import numpy as np

from dis_env.arrays import Array

BOUNDS = {"features": 10.0, "csi": 1e6}
_SMALLEST, _LARGEST = 1e-20, 1e20


def log_scale(powers: Array) -> Array:
    """Powers in units of 20 dB, clipped to ±200 dB."""
    scaled: Array = np.clip(powers, _SMALLEST, _LARGEST).astype(np.float32)
    np.log(scaled, out=scaled)
    scaled *= np.float32(0.5 / np.log(10))
    return scaled.clip(-BOUNDS["features"], BOUNDS["features"], out=scaled)


def stream_features(snr: Array, interference: Array) -> Array:
    """Each stream's S, A, S/A and S/(1 + A), then its a_mn if N > 1, in logarithms: (..., M, F)."""
    count = interference.shape[-1]
    total = interference.sum(axis=-1)
    powers = np.empty((*snr.shape, 4 + (count if count > 1 else 0)))
    powers[..., 0] = snr
    powers[..., 1] = total
    powers[..., 2] = snr / (total + _SMALLEST)
    powers[..., 3] = snr / (total + 1)
    if count > 1:
        powers[..., 4:] = interference
    return log_scale(powers)


def raw_entries(matrices: Array) -> Array:
    """Complex entries as alternating real and imaginary parts on the last axis."""
    parts = np.ascontiguousarray(matrices).view(float)
    return np.asarray(parts.clip(-BOUNDS["csi"], BOUNDS["csi"]))


def join(*parts: Array) -> Array:
    """Flatten each part behind its two leading axes (copies, blocks), and concatenate."""
    flat = [part.reshape(*part.shape[:2], math.prod(part.shape[2:])) for part in parts]
    return np.concatenate(flat, axis=-1, dtype=np.float32)
