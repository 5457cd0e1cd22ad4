"""The scoring rule."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.checks import InputError

SMALLEST_GAP = 1e-3
"""Below this distance in bit/s/Hz from the best fixed ρ to the oracle, no gap is defined."""
NO_ORACLE = "none"
"""The `oracle_kind` of a task that declares none."""
USER_FIGURES = ("sum_se", "user_se_p5", "jain_index", "mean_power")
"""The figures that only a task with several users has."""
_RESAMPLES = 2000

Interval = tuple[float, float]


@dataclass(frozen=True)
class Score:
    """How a policy fares beside the oracle and the best fixed ρ, all on the same blocks.

    SEs are means over blocks, in bit/s/Hz. Intervals are 95%, from a paired bootstrap over
    episodes. What is undefined is NaN, as is all that needs the oracle on a task with none.
    """

    se: float
    """The policy's mean reward."""
    oracle_se: float
    """The oracle's."""
    fixed_se: float
    """That of the best fixed ρ."""
    fixed_rho: float
    """The best of 0, 0.05, …, 1, applied everywhere at equal, nominal power."""
    regret: float
    """oracle_se − se."""
    regret_ci: Interval
    """Its interval."""
    gap_closed: float
    """(se − fixed_se) / (oracle_se − fixed_se)."""
    gap_closed_ci: Interval
    """Its interval."""
    rho_error: float
    """The mean of |ρ chosen − the oracle's ρ|, over the streams that the oracle uses."""
    fallback_rate: float
    """The fraction of streams, over all blocks, whose steering was unaffordable."""
    oracle_kind: str
    """Such as "exact", "best known" or "none"."""
    oracle_version: int
    """It rises whenever the oracle's answers change."""
    env_id: str
    """The environment."""
    split: str
    """Such as "test"."""
    episodes: int
    """How many were played."""
    seed: int
    """That of the first episode."""
    episode_se: Array = field(repr=False, compare=False)
    """Each episode's mean SE."""
    _episodes_key: str = field(repr=False, compare=False)
    user_se: Array | None = field(default=None, repr=False, compare=False)
    """Each user's mean SE, (episodes, users). None unless the task has several users."""
    sum_se: float = math.nan
    """The mean sum of the users' SEs. It differs from `se` where the reward is not that sum."""
    user_se_p5: float = math.nan
    """The 5th percentile of `user_se`, over all episodes and users."""
    jain_index: float = math.nan
    """(Σx)² / (K·Σx²) of the K users' mean SEs: 1 if all fare alike, and 1/K if one has it all.
    It is the mean over the episodes in which any user earns anything."""
    mean_power: float = math.nan
    """The mean fraction of its power that a station used."""

    def gain_over(self, other: "Score") -> tuple[float, Interval]:
        """This SE minus that of another policy on the same episodes, with its paired interval.

        Args:
            other: From the same id, settings, episodes and seed.

        Returns:
            The gain in bit/s/Hz, and the ends of its 95% interval.
        """
        if self._episodes_key != other._episodes_key:
            raise InputError(
                "The two scores are from different episodes; evaluate both policies with the "
                "same id, settings, episodes and seed."
            )
        gain = self.episode_se - other.episode_se
        return float(gain.mean()), interval(bootstrap_means(gain)[0])

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain JSON values, with None for NaN."""
        absent = USER_FIGURES if self.user_se is None else ()
        names = [spec.name for spec in fields(self) if spec.repr and spec.name not in absent]
        return {name: _plain(getattr(self, name)) for name in names}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def bootstrap_means(*columns: Array) -> Array:
    """Each column's mean over the same resampled episodes, (columns, resamples)."""
    table, episodes = np.stack(columns), len(columns[0])
    if episodes < 2:
        return np.full((len(columns), 1), np.nan)
    rng = np.random.default_rng(0)
    at_once = max(2**20 // episodes, 1)
    means = [
        table[:, rng.integers(episodes, size=(min(at_once, _RESAMPLES - done), episodes))].mean(-1)
        for done in range(0, _RESAMPLES, at_once)
    ]
    return np.concatenate(means, axis=1)


def interval(samples: Array) -> Interval:
    low, high = np.quantile(samples, [0.025, 0.975])
    return float(low), float(high)


def user_figures(user_se: Array | None, mean_power: float) -> dict[str, Any]:
    """The fields of a `Score` that follow from each user's mean SE in each episode."""
    if user_se is None:
        return {}
    earning = user_se[user_se.any(axis=1)]
    shares = earning / earning.sum(axis=1, keepdims=True)
    jain = 1 / (user_se.shape[1] * (shares**2).sum(axis=1))
    return {
        "user_se": user_se.copy(),
        "sum_se": float(user_se.sum(axis=1).mean()),
        "user_se_p5": float(np.percentile(user_se, 5)),
        "jain_index": float(jain.mean()) if jain.size else math.nan,
        "mean_power": mean_power,
    }


def paired_figures(policy: Array, oracle: Array, fixed: Array) -> dict[str, Any]:
    """The fields of a `Score` that follow from each episode's mean SE under the three."""
    se, oracle_se, fixed_se = float(policy.mean()), float(oracle.mean()), float(fixed.mean())
    gains, gaps = bootstrap_means(policy - fixed, oracle - fixed)
    gap_closed, gap_closed_ci = math.nan, (math.nan, math.nan)
    if oracle_se - fixed_se >= SMALLEST_GAP:
        gap_closed = (se - fixed_se) / (oracle_se - fixed_se)
        if (gaps > 0).all():
            gap_closed_ci = interval(gains / gaps)
    return {
        "se": se,
        "oracle_se": oracle_se,
        "fixed_se": fixed_se,
        "regret": oracle_se - se,
        "regret_ci": interval(gaps - gains),
        "gap_closed": gap_closed,
        "gap_closed_ci": gap_closed_ci,
    }
