"""The measurements of a diagnosis, which are taken while a policy is run."""

from collections import defaultdict
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, to_db
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.core.records import Decision, Outcome
from dis_env.core.spaces import has_future
from dis_env.core.task import Task
from dis_env.envs.actions import to_action
from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.climbing import Climb, MeanReward
from dis_env.evaluation.critics import check_critic, own_critic
from dis_env.evaluation.playing import Blocks, NewRule, Player
from dis_env.evaluation.rollouts import block_arrays

_BLOCKS_AN_EPISODE = 10


def critic_to_check(task: Task, policy: Any, given: Any) -> tuple[Any, str]:
    """The critic that was given, or else the model's own; or None, and any reason why."""
    if not (given is None or callable(given)):
        raise InputError(
            f"critic must be a function of observations and actions, not {checks.show(given)}."
        )
    critic = own_critic(policy) if given is None else given
    if critic is None:
        return None, ""
    if has_future(task):
        reason = "A critic cannot be checked here, since an action changes later blocks"
    elif isinstance(policy, Agent) and (policy.wrap or policy.open_batch):
        reason = (
            "A critic cannot be checked through wrapper or vector_wrapper, which may change what "
            "it sees; ours, and those of rewards, need not be given"
        )
    else:
        return critic, ""
    if given is not None:
        raise InputError(f"{reason}. Drop critic.")
    return None, f"{reason}."


class Examiner(Player):
    """A player that examines its own decision on a few evenly spaced blocks of each episode."""

    def __init__(self, blocks: Blocks, new_rule: NewRule, policy: Any, critic: Any) -> None:
        super().__init__(blocks, new_rule)
        self._policy, self._critic, self._is_bandit = policy, critic, not has_future(self.task)
        self._every = max(self.task.scenario.horizon // _BLOCKS_AN_EPISODE, 1)
        self._rng = np.random.default_rng(0)
        self._found: dict[str, list[Array]] = defaultdict(list)

    def arrays(self) -> dict[str, Array]:
        """Each measurement by name, with a row for each block on which it was taken."""
        return {name: np.concatenate(parts) for name, parts in self._found.items()}

    def note(self, rows: slice, now: Moment, decision: Decision, outcome: Outcome) -> None:
        super().note(rows, now, decision, outcome)
        overspending = self.task.parts.overspending
        if overspending and now.time < self.task.scenario.horizon // 2:
            self._found["overspending"].append(overspending(now, outcome))
        if now.time % self._every != self._every // 2:
            return
        best, block = now.task.parts.oracle.decide(now), block_arrays(now, decision, outcome)
        fell_back = outcome.fell_back & (outcome.sinr > 0)  # a silent unit loses nothing by it
        is_wanted = now.play(best).sinr > 0  # nor does a faint one, where silence is best
        found: dict[str, Any] = {
            "episode": np.arange(rows.start, rows.stop),
            "action": block["actions"],
            "oracle_action": to_action(now, best),
            "fell_back": (fell_back & is_wanted).any(axis=1),
            "reward": outcome.reward.copy(),
        }
        for name in ("SNR", "interference"):
            if name.lower() in block:
                found[name] = to_db(block[name.lower()].mean(axis=1).clip(1e-6))
        if self._is_bandit:
            climb = Climb(MeanReward(self.task, now, self._rng), decision)
            climb.afford(fell_back)
            afforded = climb.decision
            climb.refine()
            # These are new draws, since the climb has fitted the luck of its own.
            reward = MeanReward(self.task, now, self._rng)
            levels = np.array([reward(one) for one in (decision, afforded, climb.decision, best)])
            found |= {"regret": levels[-1] - levels[0], "causes": np.diff(levels, axis=0).T}
            if self._critic is not None:
                action = block["actions"]
                found |= check_critic(self._critic, self._policy, now, action, reward, self._rng)
        for name, values in found.items():
            self._found[name].append(values)
