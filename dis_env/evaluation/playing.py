"""Playing several policies side by side, on blocks that are drawn once."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.core.moment import Moment
from dis_env.core.parts import Rule
from dis_env.core.records import Decision, Outcome
from dis_env.core.task import Task
from dis_env.solvers.schemes import apply_scheme

NewRule = Callable[[slice], Rule]
"""A policy as a function that gives its rule for these episodes, with any memory cleared."""


@dataclass(frozen=True, eq=False)
class Record:
    """The results of a policy on a trial's episodes."""

    se: Array
    """Each episode's mean reward."""
    rho: Array | None = None
    """The ρ as chosen, (episodes, horizon, steering factors)."""
    used: Array | None = None
    """Whether the stream of each ρ carried any data, in the same shape."""
    fallback_rate: float = math.nan
    user_se: Array | None = None
    """Each user's mean SE, (episodes, users), where the task declares users."""
    mean_power: float = math.nan
    metrics: Mapping[str, float] = field(default_factory=dict)
    fallback: str = "mf"


class Player:
    """A policy with a memory of its own, which keeps only each episode's total reward."""

    def __init__(self, task: Task, episodes: int, new_rule: NewRule) -> None:
        self.task, self.new_rule, self.totals = task, new_rule, np.zeros(episodes)

    def note(self, rows: slice, now: Moment, decision: Decision, outcome: Outcome) -> None:
        now.check_finite(decision, outcome.reward, rows.start)
        self.totals[rows] += outcome.reward

    def record(self) -> Record:
        return Record(self.totals / self.task.scenario.horizon)


class ScoredPlayer(Player):
    """A player that keeps all that a `Score` needs."""

    def __init__(self, task: Task, episodes: int, new_rule: NewRule) -> None:
        super().__init__(task, episodes, new_rule)
        self._rho = np.empty((episodes, task.scenario.horizon, *task.controls.rho), np.float32)
        self._used, self._user_se = np.empty(self._rho.shape, bool), np.empty((episodes, 0))
        self._fallbacks, self._power = 0.0, 0.0
        self._metrics: dict[str, float] = {}
        self._extras: dict[str, Array] = {}

    def note(self, rows: slice, now: Moment, decision: Decision, outcome: Outcome) -> None:
        super().note(rows, now, decision, outcome)
        self._rho[rows, now.time] = decision.rho
        self._used[rows, now.time] = outcome.sinr[..., None] > 0
        self._fallbacks += outcome.fell_back.mean(axis=-1).sum()
        for name, values in outcome.extras.items():
            if np.size(values) and np.asarray(values).dtype.kind in "biuf":
                total = np.mean(values, dtype=float) * len(now)
                self._metrics[name] = self._metrics.get(name, 0.0) + total
            if self.task.parts.summary:
                if name not in self._extras:
                    self._extras[name] = np.empty(
                        (*self._rho.shape[:2], *values.shape[1:]), values.dtype
                    )
                self._extras[name][rows, now.time] = values
        if users := self.task.parts.users:
            se = users.se(outcome)
            if not self._user_se.size:
                self._user_se = np.zeros((len(self.totals), se.shape[1]))
            self._user_se[rows] += se
            self._power += users.power(outcome).mean(axis=-1, dtype=float).sum()

    def record(self) -> Record:
        (episodes, horizon, *each), users = self._rho.shape, self.task.parts.users
        flat, blocks = (episodes, horizon, math.prod(each)), episodes * horizon
        metrics = {name: float(total / blocks) for name, total in self._metrics.items()}
        if summary := self.task.parts.summary:
            metrics |= summary.figures(self._extras)
        return Record(
            se=self.totals / horizon,
            rho=self._rho.reshape(flat),
            used=self._used.reshape(flat),
            fallback_rate=float(self._fallbacks / blocks),
            user_se=self._user_se / horizon if users else None,
            mean_power=float(self._power / blocks) if users else math.nan,
            metrics=metrics,
        )


class ZeroForcingPlayer(ScoredPlayer):
    """A player that earns ZF's SE on a block where it cannot afford its steering."""

    def note(self, rows: slice, now: Moment, decision: Decision, outcome: Outcome) -> None:
        reward = np.where(
            outcome.fell_back.any(axis=1), apply_scheme("zf", now.link).se, outcome.reward
        )
        super().note(rows, now, decision, outcome._replace(reward=reward))


def play_together(players: list[Player], rows: slice, moments: Iterable[Moment]) -> None:
    """Let each player play the blocks of these episodes."""
    rules, memories = [player.new_rule(rows) for player in players], dict[int, Array]()
    for now in moments:
        for index, (player, rule) in enumerate(zip(players, rules, strict=True)):
            own = now.remembering(memories[index]) if index in memories else now
            outcome = own.play(decision := rule(own))
            player.note(rows, own, decision, outcome)
            if outcome.memory is not None:
                memories[index] = outcome.memory.copy()
