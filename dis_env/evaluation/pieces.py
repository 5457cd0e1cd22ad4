"""How many pieces of a user's recorded data are as good as independent of each other.

Episodes replay the same recorded blocks, so their spread says little of how far another recording
would move a mean. The spread among contiguous pieces of the recording does, if each piece is much
longer than the correlation between neighbouring blocks.
"""

import math
from collections.abc import Sequence

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.user_data import UserData

FEWEST_PIECES, MOST_PIECES = 4, 24
_FEWEST_BLOCKS, _FEWEST_PACKETS = 10, 3  # in a piece; a pool has each link in another packet
_REACHES_IN_A_PIECE = 10  # the pieces then miss about a tenth of the variance at most
_MOST_ENTRIES, _MOST_BLOCKS = 64, 2**15


def count_pieces(samples: Sequence[UserData]) -> tuple[int, str]:
    """The number of pieces of the data's split, or else 0 and the reason why there are too few."""
    count = MOST_PIECES
    for data in samples:
        reach = max(correlation_reach(array, data.packet_length) for array in data.arrays)
        shortest = max(_FEWEST_BLOCKS, _FEWEST_PACKETS * data.packet_length)
        needed = max(shortest, round(_REACHES_IN_A_PIECE * reach))
        length = math.ceil(needed / data.shortest) * data.shortest  # a trace's are whole episodes
        count = min(count, len(data.part) // length)
        if count < FEWEST_PIECES:
            alike = ", and neighbouring blocks are alike" if needed > shortest else ""
            return 0, (
                f"There are no intervals, because this split has only {len(data.part):,} blocks of "
                f"{data.setting}{alike}. Intervals need {FEWEST_PIECES * length:,} or more in the "
                "split; more episodes would only replay the same ones."
            )
    return count, ""


def correlation_reach(values: Array, packet_length: int = 1) -> float:
    """How many blocks apart correlated blocks lie on average, in the slowest part of the data.

    It is 2·Σ k·r_k / (1 + 2·Σ r_k) for the autocorrelation r. Divided by a piece's length, that is
    the share of a mean's variance that the spread among pieces misses.
    """
    # The series are averaged over each packet, or in a very long recording over a few.
    step = packet_length * max(len(values) // (_MOST_BLOCKS * packet_length), 1)
    series = _series(values)
    series = series[: len(series) // step * step].reshape(-1, step, series.shape[1]).mean(axis=1)
    series = series[:, series.std(axis=0) > 1e-9] if len(series) > 1 else series[:, :0]
    count = len(series)
    if not series.size:
        return 0.0
    spectrum = np.fft.rfft(series - series.mean(axis=0), 2 * count, axis=0)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[:count]
    correlations = covariances / covariances[0]
    total, moment = np.ones(series.shape[1]), np.zeros(series.shape[1])
    lasts = np.ones(series.shape[1], bool)
    # Lags are taken an octave at a time, until their mean is within two standard errors of 0.
    for octave in range(count.bit_length()):
        lags = np.arange(2**octave, min(2 ** (octave + 1), count))
        lasts &= correlations[lags].sum(axis=0) > 2 * total * np.sqrt(len(lags) / count)
        total += 2 * lasts * correlations[lags].sum(axis=0)
        moment += 2 * lasts * (lags @ correlations[lags])
    return step * float((moment / total).max())


def _series(values: Array) -> Array:
    """What rewards depend on, (blocks, series): entries' levels, their mean, and their phases.

    A phase is taken against the next entry's, since a block's common phase changes no reward.
    """
    chosen = np.unique(np.linspace(0, values[0].size - 1, _MOST_ENTRIES).astype(int))
    entries = values.reshape(len(values), -1)[:, chosen]
    sizes = np.abs(entries).astype(float)
    levels = np.log(sizes + 0.01 * sizes.mean(axis=0) + 1e-300)
    series = [levels, levels.mean(axis=1, keepdims=True)]
    if np.iscomplexobj(entries):
        series.append(np.cos(np.diff(np.angle(entries), axis=1)))
    return np.hstack(series)
