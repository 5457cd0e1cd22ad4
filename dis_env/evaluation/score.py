"""The scoring rule."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env._utils.tables import aligned
from dis_env.checks import InputError
from dis_env.core.records import Measure
from dis_env.evaluation.intervals import Estimate, Interval, Sample, figure
from dis_env.evaluation.playing import Record

SMALLEST_GAP = 1e-3
"""The least distance in reward from the best fixed ρ to the oracle for which a gap is defined."""
SEEN = "seen in training"
"""The `split` of a score on data that the policy trained on."""
_USER_FIGURES = ("sum_se", "user_se_p5", "jain_index", "mean_power")
"""The figures that only a task with several users has."""


@dataclass(frozen=True)
class Score:
    """The figures of a policy beside the oracle and the best fixed ρ, all on the same blocks.

    SEs are means over blocks, in bit/s/Hz. Intervals are 95%, from a paired bootstrap over
    episodes, and need five of them. On recorded data they also count the sampling of its blocks,
    or are NaN with a remark. What is undefined is NaN, as is all that needs the oracle on a task
    with none. `print` shows a table.
    """

    se: float
    """The policy's mean reward."""
    oracle_se: float
    """The oracle's mean reward."""
    fixed_se: float
    """The mean reward of the best fixed ρ."""
    fixed_rho: float
    """The best of 0, 0.05, …, 1, applied everywhere at equal, nominal power."""
    regret: float
    """The shortfall from the oracle, oracle_se − se."""
    regret_ci: Interval
    """The interval of `regret`."""
    gap_closed: float
    """The share of the gap that the policy closes, (se − fixed_se) / (oracle_se − fixed_se)."""
    gap_closed_ci: Interval
    """The interval of `gap_closed`. With very few episodes it can be NaN although that is not."""
    rho_error: float
    """The mean of |ρ chosen − the oracle's ρ|, over the streams that the oracle uses."""
    fallback_rate: float
    """The fraction of streams, over all blocks, whose steering was unaffordable."""
    oracle_kind: str
    """The oracle's method, such as "exact", "best known" or "none"."""
    oracle_version: int
    """A number that rises whenever the oracle's answers change."""
    env_id: str
    """The environment."""
    split: str
    """The split of the channels, such as "test". It is "all" if none could be held out, and
    "seen in training" if an agent from `dis_agents` trained on them."""
    episodes: int
    """The number of episodes that were run."""
    seed: int | tuple[int, ...]
    """The seed that fixed the episodes, or that of each one."""
    episode_se: Array = field(repr=False, compare=False)
    """Each episode's mean SE."""
    _episodes_key: tuple[str, Array] = field(repr=False, compare=False)
    _pieces: Array | None = field(default=None, repr=False, compare=False)
    user_se: Array | None = field(default=None, repr=False, compare=False)
    """Each user's mean SE, (episodes, users). None unless the task has several users."""
    sum_se: float = math.nan
    """The mean sum of the users' SEs. It differs from `se` where the reward is not that sum."""
    user_se_p5: float = math.nan
    """The 5th percentile of `user_se`, over all episodes and users."""
    jain_index: float = math.nan
    """Jain's index (Σx)² / (K·Σx²) of the K users' mean SEs: 1 if all fare alike, and at least 1/K.
    It is the mean over the episodes in which any user earns anything."""
    mean_power: float = math.nan
    """The mean fraction of its power that a station used."""
    reward: float = math.nan
    """The policy's mean reward. It equals `se`, whose name suits only a reward that is an SE."""
    reward_ci: Interval = (math.nan, math.nan)
    """The interval of `reward`."""
    reward_name: str = "SE"
    """What the reward measures, such as "SE" or "delay"."""
    reward_unit: str = "bit/s/Hz"
    """The unit of the reward, the regret and any gain."""
    lower_is_better: bool = False
    """Whether `reward_name` is a cost, of which the reward is the negative."""
    fallback: str = "mf"
    """What took over where the policy's steering was unaffordable: "mf" or "zf"."""
    remarks: tuple[str, ...] = ()
    """What a reader must know, such as that queues were still growing, or why intervals are NaN."""
    metrics: dict[str, float] = field(default_factory=dict, compare=False)
    """The mean of each of the task's own entries of `info`, over blocks and users."""
    settings: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """The settings of the episodes, as `gymnasium.make` takes them."""

    def gain_over(self, other: "Score") -> tuple[float, Interval]:
        """This reward minus that of another policy on the same episodes, with its paired interval.

        Args:
            other: A score from the same id, settings, episodes and seed.

        Returns:
            The gain in bit/s/Hz, and the ends of its 95% interval.
        """
        if not isinstance(other, Score):
            raise InputError(f"other must be a Score from evaluate, not {checks.show(other)}.")
        (key, fixed), (other_key, other_fixed) = self._episodes_key, other._episodes_key
        # A task's code or constants may have changed under the same id and settings.
        if key != other_key or not np.allclose(fixed, other_fixed):
            raise InputError(
                "The two scores are from different episodes; evaluate both policies with the "
                "same id, settings, episodes and seed."
            )
        own, others = (Sample(score.episode_se, score._pieces) for score in (self, other))
        gain, low, high = (own - others).estimate()
        return gain, (low, high)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain JSON values, with None for NaN."""
        absent = _USER_FIGURES if self.user_se is None else ()
        names = [spec.name for spec in fields(self) if spec.repr and spec.name not in absent]
        return {name: _plain(getattr(self, name)) for name in names}

    def __str__(self) -> str:
        """A table of the figures that apply. It is in ASCII, which every console can print."""
        measure = Measure(self.reward_name, self.reward_unit, self.lower_is_better)
        estimates = {
            measure.label: Estimate(self.reward, *self.reward_ci).shown_as(measure),
            f"  of the oracle ({self.oracle_kind})": Estimate(measure.of(self.oracle_se)),
            f"  of the best fixed rho, {self.fixed_rho:g}": Estimate(measure.of(self.fixed_se)),
            "Regret": Estimate(self.regret, *self.regret_ci),
            "Gap closed": Estimate(self.gap_closed, *self.gap_closed_ci),
            "Mean error in rho": Estimate(self.rho_error),
            "Streams with unaffordable steering": Estimate(self.fallback_rate or math.nan),
            "Sum SE": Estimate(math.nan if math.isclose(self.sum_se, self.se) else self.sum_se),
            "5th percentile of users' SE": Estimate(self.user_se_p5),
            "Jain's index": Estimate(self.jain_index),
            "Power used": Estimate(self.mean_power),
        }
        cells = [["", "mean", "" if math.isnan(self.reward_ci[0]) else "95% interval"]]
        for name, (mean, low, high) in estimates.items():
            if not math.isnan(mean):
                digits = 4 if name == "Regret" else 3
                ends = "" if math.isnan(low) else f"{figure(low, digits)} to {figure(high, digits)}"
                cells.append([name, figure(mean, digits), ends])
        title = f"{self.env_id}, episodes: {self.episodes:,}, split: {self.split}"
        if self.fallback != "mf":
            title += f", fallback: {self.fallback}"
        return "\n".join([title, *aligned(cells), *self.remarks])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """A notebook shows the same table."""
        printer.text(str(self))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(part) for name, part in value.items()}
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    return None if isinstance(value, float) and math.isnan(value) else value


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


def paired_estimates(policy: Sample, oracle: Sample, fixed: Sample) -> dict[str, Estimate]:
    """A policy's reward, regret and gap closed, from the rewards of the three."""
    gap, gap_closed = oracle - fixed, Estimate(math.nan)
    if gap.mean >= SMALLEST_GAP:
        gap_closed = (policy - fixed).share_of(gap)
    return {
        "reward": policy.estimate(),
        "regret": (oracle - policy).estimate(),
        "gap_closed": gap_closed,
    }


def paired_figures(policy: Sample, oracle: Sample, fixed: Sample) -> dict[str, Any]:
    """The fields of a `Score` that follow from the rewards of the three."""
    figures: dict[str, Any] = {"se": policy.mean, "oracle_se": oracle.mean, "fixed_se": fixed.mean}
    for name, (mean, low, high) in paired_estimates(policy, oracle, fixed).items():
        figures |= {name: mean, f"{name}_ci": (low, high)}
    return figures


def rho_error(record: Record, oracle: Record) -> float:
    """The mean distance of a policy's ρ from the oracle's, on the streams that the oracle uses."""
    if record.rho is None or oracle.rho is None or oracle.used is None or not oracle.used.any():
        return math.nan
    return float(np.abs(record.rho - oracle.rho).mean(where=oracle.used, dtype=float))
