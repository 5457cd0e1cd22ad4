"""95% intervals, which count the episodes, any recorded data, and any training seeds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dis_env._utils.arrays import Array
from dis_env.core.records import Measure

Interval = tuple[float, float]
UNDEFINED = math.nan, math.nan
FEWEST_EPISODES = 5
"""The fewest episodes that have an interval."""
_MANY_EPISODES = 100
_RESAMPLES = 2000
_BEYOND_THE_PIECES = 1.1
"""The widening for what the spread among pieces misses: the correlation across their ends, and the
error of a scale that comes from the training blocks, which are under five times as many."""


def figure(value: float | None, digits: int = 3) -> str:
    """A number for a table: a dash if undefined, and never a negative zero."""
    if value is None or math.isnan(value):
        return "–"
    return f"{round(value, digits) + 0.0:.{digits}f}"


class Estimate(NamedTuple):
    """A mean and its 95% interval. What is undefined is NaN."""

    mean: float
    low: float = math.nan
    high: float = math.nan

    def shown_as(self, measure: Measure) -> "Estimate":
        """This estimate of a reward, as the figure that the reward stands for."""
        return Estimate(-self.mean, -self.high, -self.low) if measure.lower_is_better else self

    def text(self, digits: int = 3) -> str:
        mean, low, high = (figure(value, digits) for value in self)
        return mean if math.isnan(self.low) else f"{mean} ({low} to {high})"


def interval(samples: Array) -> Interval:
    """The middle 95% of some samples."""
    low, high = np.quantile(samples, [0.025, 0.975])
    return float(low), float(high)


def student_estimate(samples: ArrayLike | list[float | None]) -> Estimate:
    """The mean of independent values, such as those of training seeds, with Student's interval."""
    from scipy.special import stdtrit

    values = np.array(samples, float)
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return Estimate(mean)
    half = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count))
    return Estimate(mean, mean - half, mean + half)


def over_seeds(means: Sequence[float | None], over_episodes: Estimate) -> Estimate:
    """The mean over training seeds, with an interval that counts both them and the episodes.

    All the seeds meet the same episodes, so the two errors are independent, and add as squares.
    """
    mean, _, high = student_estimate(list(means))
    below = math.hypot(high - mean, over_episodes.mean - over_episodes.low)
    above = math.hypot(high - mean, over_episodes.high - over_episodes.mean)
    return Estimate(mean, mean - below, mean + above)


@dataclass(frozen=True, eq=False)
class Sample:
    """A figure as measured on an evaluator's episodes. Two are paired by subtracting them."""

    episodes: Array
    """Its value in each episode."""
    pieces: Array | None = None
    """Its mean on each piece of the recorded data, on which a share of the episodes was run again.
    It is empty if the data has too few pieces, and None if there is no recorded data."""

    @staticmethod
    def average(samples: Sequence["Sample"]) -> "Sample":
        episodes = np.mean([one.episodes for one in samples], axis=0)
        pieces = [one.pieces for one in samples if one.pieces is not None]
        if not pieces:
            return Sample(episodes)
        if len(pieces) < len(samples) or len(set(map(len, pieces))) > 1:
            return Sample(episodes, np.empty(0))
        return Sample(episodes, np.mean(pieces, axis=0))

    def __sub__(self, other: "Sample") -> "Sample":
        episodes = self.episodes - other.episodes
        if self.pieces is None and other.pieces is None:
            return Sample(episodes)
        if self.pieces is None or other.pieces is None or len(self.pieces) != len(other.pieces):
            return Sample(episodes, np.empty(0))
        return Sample(episodes, self.pieces - other.pieces)

    @property
    def mean(self) -> float:
        return float(self.episodes.mean())

    @property
    def independent(self) -> Array:
        """Its values that are independent of each other: the pieces', or else the episodes'."""
        return self.episodes if self.pieces is None else self.pieces

    def estimate(self) -> Estimate:
        """The mean, with its interval."""
        found = Estimate(self.mean, *mean_interval(self.episodes))
        return found if self.pieces is None else _widened(found, self.pieces)

    def share_of(self, whole: "Sample") -> Estimate:
        """This mean over that of another sample, with its paired interval."""
        found = Estimate(self.mean / whole.mean, *ratio_interval(self.episodes, whole.episodes))
        if self.pieces is None and whole.pieces is None:
            return found
        # The ratio is not near enough to normal unless its denominator is clear of 0.
        if self.pieces is None or whole.pieces is None or not whole.estimate().low > 0:
            return Estimate(found.mean)
        return _widened(found, (self.pieces - found.mean * whole.pieces) / whole.mean)


def _widened(over_episodes: Estimate, pieces: Array) -> Estimate:
    """An estimate whose interval holds Student's over the pieces too.

    Each piece has blocks and episodes of its own, so their spread counts the randomness of both.
    """
    mean, low, high = over_episodes
    if not pieces.size or math.isnan(low):
        return Estimate(mean)
    among = student_estimate(pieces)
    half = _BEYOND_THE_PIECES * (among.high - among.mean)
    return Estimate(mean, min(low, mean - half), max(high, mean + half))


def mean_interval(values: Array) -> Interval:
    """The interval of the mean of one value for each episode."""
    return ratio_interval(values, np.ones(len(values)))


def ratio_interval(numerators: Array, denominators: Array) -> Interval:
    """The interval of the ratio of two means, which are paired by episode.

    With many episodes it is the bootstrap's middle 95%. With few, that is too narrow, so it is
    widened to hold Student's interval and the studentised bootstrap's, which allows for a skew.
    """
    table, count = np.stack([numerators, denominators]), len(numerators)
    if count < FEWEST_EPISODES or not np.isfinite(table).all():
        return UNDEFINED
    rng, at_once = np.random.default_rng(0), max(2**20 // count, 1)
    sizes = [min(at_once, _RESAMPLES - done) for done in range(0, _RESAMPLES, at_once)]
    resamples = (table.take(rng.integers(count, size=(size, count)), axis=1) for size in sizes)
    if count >= _MANY_EPISODES:
        return interval(np.concatenate([_ratio(one) for one in resamples]))
    (resampled,) = resamples  # so few episodes fit in one
    ratios, errors = _ratio(resampled), _error(resampled)
    if np.isnan(ratios).any():
        return UNDEFINED
    ends, ratio, error = list(interval(ratios)), _ratio(table), _error(table)
    if (varied := errors > 1e-9 * error).any():
        from scipy.special import stdtrit

        student = stdtrit(count - 1, 0.975)
        pivots = (-student, student, *interval((ratios - ratio)[varied] / errors[varied]))
        ends += [float(ratio - pivot * error) for pivot in pivots]
    return min(ends), max(ends)


def surely_below(one: Array, other: Array) -> bool:
    """Whether one policy's episodes earn less than another's, by far more than chance explains."""
    gain = other - one
    return len(gain) >= 8 and bool(gain.mean() > 5 * gain.std() / math.sqrt(len(gain)) + 1e-6)


def _ratio(table: Array) -> Array:
    """The ratio of two rows' means, which is NaN unless the second is positive."""
    top, bottom = table.mean(axis=-1)
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def _error(table: Array) -> Array:
    """The standard error of that ratio."""
    residuals = table[0] - _ratio(table)[..., None] * table[1]
    error = residuals.std(axis=-1, ddof=1) / math.sqrt(table.shape[-1])
    return np.asarray(error / table[1].mean(axis=-1))
