"""A diagnosis: from the measurements to figures, faults and what to try."""

import math
import os
import textwrap
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env._utils.tables import aligned
from dis_env.core.task import Task
from dis_env.evaluation.adapters import sb3
from dis_env.evaluation.intervals import Estimate, figure
from dis_env.evaluation.score import SMALLEST_GAP, Score

_CAUSES = {"unaffordable": 0.1, "imprecision": 0.25, "wrong choice": 0.25}
"""The share of the regret from which each cause is a fault. The first is the easiest to mend."""
_GOOD_ENOUGH, _GOOD_CRITIC, _BOUND = 0.99, 0.5, 0.99
_UNEVEN = 0.25
"""The departure from an even pace, in the first half of an episode, from which it is a fault."""
_UNEXPLAINED = (
    "These checks do not explain the regret. Use dis_env.rollout to compare the policy with the "
    "oracle step by step."
)
_CLIMB_REMARK = (
    "An action changes later blocks here, so the regret is not split by its cause. The oracle's "
    "actions are those that it would take in the policy's state."
)
_LOCAL_REMARK = "The oracle sees every cell, so no local policy can recover all of the regret."
_PASSED_REMARK = "A local search beats the oracle, so that is not optimal, or the reward is random."


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The result of `diagnose`, which `print` shows as a table. What does not apply is empty."""

    score: Score
    """The policy's score on the episodes that were examined."""
    causes: dict[str, float]
    """The shares of the regret. "unaffordable" is recovered by lowering each ρ that could not be
    paid for, "imprecision" by a small climb from there, and "wrong choice" is what is left."""
    unaffordable_blocks: float
    """The share of the blocks on which a unit could not afford its steering. Only a unit that has
    power, from both the policy and the oracle, counts."""
    regret_by: dict[str, Array]
    """For "SNR" and "interference", the blocks in five equal groups, (5, 2). A row holds a group's
    mean level in dB and its mean regret. Where actions change later blocks, episodes are
    grouped."""
    regret_by_step: Array
    """Where actions change later blocks, the mean regret at each step. It is negative where the
    policy earns more than the oracle, at the cost of later steps."""
    saturated: tuple[str, ...]
    """The entries of the action that sit at a bound far more often than the oracle's."""
    constant: tuple[str, ...]
    """The entries of the action that vary less than a tenth as much as the oracle's."""
    critic_rank_correlation: float
    """The mean over blocks of Spearman's correlation of the critic with the exact reward, among 32
    actions around the policy's own. It is NaN if no critic was checked."""
    faults: dict[str, str]
    """What to try, for each fault that was found. The first is the one to mend first."""
    remarks: tuple[str, ...]
    """What a reader must know, such as why the critic was not checked."""
    _blocks: dict[str, Array] = field(repr=False)
    _action_names: tuple[str, ...] = field(repr=False)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the regret by its cause or step and by the channel, the actions, and any critic.

        Args:
            path: A file that ends in .pdf, .png or .svg.
        """
        from dis_env.evaluation.diagnosis_plot import draw

        draw(checks.path("path", path), self, self._blocks, self._action_names)

    def __str__(self) -> str:
        score = self.score
        gap, regret = Estimate(score.gap_closed, *score.gap_closed_ci), figure(score.regret, 4)
        rows = [["Regret", f"{regret} {score.reward_unit}"]]
        if not math.isnan(gap.mean):
            rows.insert(0, ["Gap closed", gap.text()])
        rows += [[f"  {cause}", _percent(share)] for cause, share in self.causes.items()]
        if self.regret_by_step.size:
            means = [figure(part.mean()) for part in _fifths(self.regret_by_step)]
            rows.append(["  in fifths of the episode", " ".join(means)])
        for name, groups in self.regret_by.items():
            low, high = figure(groups[0, 0], 0), figure(groups[-1, 0], 0)
            means = [figure(mean) for mean in groups[:, 1]]
            rows.append([f"  in fifths by {name}, {low} to {high} dB", " ".join(means)])
        rows.append(["Blocks with unaffordable steering", _percent(self.unaffordable_blocks)])
        own = _at_bounds(self._blocks["action"]).sum(axis=0).mean()
        best = _at_bounds(self._blocks["oracle_action"]).sum(axis=0).mean()
        rows.append(["Actions at a bound", f"{_percent(own)} (oracle: {_percent(best)})"])
        if not math.isnan(self.critic_rank_correlation):
            rows.append(["Critic's rank correlation", figure(self.critic_rank_correlation, 2)])
        title = f"{score.env_id}, episodes: {score.episodes:,}, split: {score.split}"
        if self.faults:
            verdict = "What to try, in this order:"
        else:
            verdict = "These figures show no fault." if _is_good(score) else _UNEXPLAINED
        notes = [*self.remarks, verdict, *(f"- {name}: {how}" for name, how in self.faults.items())]
        wrapped = [textwrap.fill(note, 90, subsequent_indent="  ") for note in notes]
        return "\n".join([title, *aligned(rows), *wrapped])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """A notebook shows the same table."""
        printer.text(str(self))


def diagnosis_of(
    task: Task, policy: Any, score: Score, blocks: dict[str, Array], remark: str
) -> Diagnosis:
    """The diagnosis, from the regrets of episodes and steps, and what an `Examiner` measured."""
    own, best, names = blocks["action"], blocks["oracle_action"], np.array(task.action_names)
    saturated = (_at_bounds(own) > _at_bounds(best) + 0.5).any(axis=0)
    constant = (own.std(axis=0) < best.std(axis=0) / 10) & (best.std(axis=0) > 0.02)
    ranks = blocks.get("rank_correlation", np.array([math.nan]))
    causes, remarks = {}, [*score.remarks, remark]
    if "causes" not in blocks:
        remarks.append(_CLIMB_REMARK)
    elif blocks["regret"].mean() > SMALLEST_GAP / 10:
        shares = blocks["causes"].mean(axis=0) / blocks["regret"].mean()
        causes = dict(zip(_CAUSES, shares.tolist(), strict=True))
        if causes["wrong choice"] < -0.25:
            remarks.append(_PASSED_REMARK)
        if task.scenario.observation == "local":
            remarks.append(_LOCAL_REMARK)
    conditions = [name for name in ("SNR", "interference") if name in blocks]
    found = Diagnosis(
        score=score,
        causes=causes,
        unaffordable_blocks=float(blocks["fell_back"].mean()),
        regret_by={name: _by(name, blocks) for name in conditions},
        regret_by_step=np.empty(0) if "causes" in blocks else blocks["step_regret"],
        saturated=tuple(names[saturated].tolist()),
        constant=tuple(names[constant].tolist()),
        critic_rank_correlation=math.nan if np.isnan(ranks).all() else float(np.nanmean(ranks)),
        faults={},
        remarks=tuple(filter(None, remarks)),
        _blocks=blocks,
        _action_names=task.action_names,
    )
    if _is_good(score):
        return found
    return replace(found, faults=_faults(found, task, _to_sharpen(policy, score, blocks)))


def _is_good(score: Score) -> bool:
    return score.gap_closed >= _GOOD_ENOUGH or score.regret < SMALLEST_GAP


def _to_sharpen(policy: Any, score: Score, blocks: dict[str, Array]) -> str:
    """What to try where a learner cannot tell nearby actions apart."""
    model = getattr(policy, "policy", None)
    wrappers = [*sb3.training_wrappers(model), *sb3.training_vector_wrappers(model)]
    has_baseline = any(type(one).__name__ == "SubtractBaseline" for one in wrappers)
    ratio = blocks["reward"].std() / score.regret
    if has_baseline or ratio < 10:
        return "Train for longer, with a learning rate that falls to 0."
    return (
        f"The reward varies over blocks by {ratio:.0f} times the regret. Try SubtractBaseline with "
        "a compressed reward, and PerUnit where the task has rows."
    )


def _faults(found: Diagnosis, task: Task, sharper: str) -> dict[str, str]:
    """What to try for each fault that the figures show."""
    faults = {}
    excess = found._blocks.get("overspending", np.zeros(1)).mean()
    if abs(excess) > _UNEVEN:
        faults["spends early" if excess > 0 else "spends late"] = (
            f"In the first half of an episode the policy uses {_percent((1 + excess) / 2)} of its "
            'budget. Try a price on energy, as in the docs\' page "Making a learner work".'
        )
    if found.constant:
        faults["constant"] = (
            f"{_listed(found.constant)} hardly varies, and the oracle's does. Check that the "
            "observation reaches the network, and that training has begun to move it."
        )
    if found.saturated:
        faults["saturated"] = (
            f"{_listed(found.saturated)} sits at a bound far more often than the oracle's, where "
            "a clip or a tanh passes no gradient. Try more entropy, or a lower learning rate."
        )
    advice = {
        "unaffordable": (
            "Steering that needs more power than the block has is dropped, so the reward is flat "
            'there. Try action="affordable".'
        ),
        "imprecision": f"Better actions lie close to the policy's own. {sharper}",
        "wrong choice": "Better actions lie far from the policy's own. Try more exploration.",
    }
    if task.parts.users:
        advice["wrong choice"] += " In a network the usual cause is that the wrong cells are on."
    for cause, share in sorted(found.causes.items(), key=lambda pair: -pair[1]):
        if share >= _CAUSES[cause]:
            faults[cause] = advice[cause]
    if not found.causes and found.unaffordable_blocks > 0.25:
        faults["unaffordable"] = advice["unaffordable"]
    if found.critic_rank_correlation < _GOOD_CRITIC:
        remedy = "The remedy is that of imprecision." if "imprecision" in faults else sharper
        faults["critic"] = f"It ranks the actions near the policy's own poorly. {remedy}"
    return faults


def _by(name: str, blocks: dict[str, Array]) -> Array:
    """The mean level and the mean regret of each fifth of the blocks, or of the episodes."""
    levels = blocks[name]
    if "regret" in blocks:
        regrets = blocks["regret"]
    else:
        regrets = blocks["episode_regret"]
        levels = np.bincount(blocks["episode"], levels) / np.bincount(blocks["episode"])
    groups = _fifths(levels.argsort())
    return np.array([[levels[group].mean(), regrets[group].mean()] for group in groups])


def _fifths(values: Array) -> list[Array]:
    return np.array_split(values, min(5, len(values)))


def _at_bounds(actions: Array) -> Array:
    """The share of the blocks on which each entry is at its lower and its upper bound."""
    return np.asarray(np.mean([actions < -_BOUND, actions > _BOUND], axis=1))


def _percent(share: float) -> str:
    return f"{figure(100 * share, 0)}%"


def _listed(names: tuple[str, ...]) -> str:
    others = f", like {len(names) - 1} more," if len(names) > 1 else ""
    return f'The action "{names[0]}"{others}'
