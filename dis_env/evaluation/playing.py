"""The loop of scoring: several policies side by side, on blocks that are drawn once."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np
from tqdm import tqdm

from dis_env._utils.arrays import Array
from dis_env.core.moment import Moment
from dis_env.core.parts import Rule
from dis_env.core.records import Decision, Outcome
from dis_env.core.task import Task
from dis_env.envs.episodes import Episodes
from dis_env.envs.prefetch import bytes_per_copy
from dis_env.evaluation.intervals import Sample
from dis_env.solvers.schemes import apply_scheme

NewRule = Callable[[slice], Rule]
"""A policy as a function that gives its rule for these episodes, with any memory cleared."""
_BATCH_BYTES, _BATCH_EPISODES = 2**28, 1024
_SILENT_SECONDS = 3.0


def always(rule: Rule) -> NewRule:
    """A rule that remembers nothing, and so serves any episodes."""
    return lambda rows: rule


@dataclass(frozen=True, eq=False)
class Blocks:
    """The blocks of some episodes, each the first of an environment with one of these seeds."""

    task: Task
    seeds: Sequence[int]
    quiet: bool

    @property
    def episodes(self) -> int:
        return len(self.seeds)

    def on_pieces(self, count: int) -> list["Blocks"]:
        """The same episodes, dealt out among so many pieces of the task's recorded data."""
        return [
            Blocks(self.task.on_piece(index, count), self.seeds[index::count], self.quiet)
            for index in range(count)
        ]

    def play(self, players: Sequence["Player"]) -> None:
        """Draw the blocks once, and let each player act on every one."""
        if not players:
            return
        with self.progress() as progress:
            for rows, batch in self._started():
                for player in players:
                    player.start(rows)
                for now in self._moments(batch, progress):
                    for player in players:
                        player.step(now)
                for player in players:
                    player.finish(batch.now)

    def batches(self) -> Iterator[Iterator[Moment]]:
        """The moments of each batch of episodes, for a bound that takes no actions."""
        with self.progress() as progress:
            for _, batch in self._started():
                yield self._moments(batch, progress)

    def progress(self) -> tqdm:
        """A count of the blocks in one pass, which shows once it has run for a while."""
        return tqdm(
            desc="Scoring",
            total=self.episodes * self.task.scenario.horizon,
            unit=" blocks",
            disable=self.quiet or None,
            delay=_SILENT_SECONDS,
        )

    def repeat(self) -> bool:
        """Whether the task draws the same first block twice from one seed."""
        first, again = Episodes(self.task, 1), Episodes(self.task, 1)
        first.reset(self.seeds[:1])
        again.reset(self.seeds[:1])
        pairs = zip(first.now.block, again.now.block, strict=True)
        return all(np.array_equal(one, other, equal_nan=True) for one, other in pairs)

    def slices(self) -> Iterator[slice]:
        """As many episodes at a time as fit in memory."""
        size = min(max(_BATCH_BYTES // bytes_per_copy(self.task), 1), _BATCH_EPISODES)
        for first in range(0, self.episodes, size):
            yield slice(first, min(first + size, self.episodes))

    def _started(self) -> Iterator[tuple[slice, Episodes]]:
        """Each batch of episodes, at its first block."""
        for rows in self.slices():
            batch = Episodes(self.task, rows.stop - rows.start)
            batch.reset(self.seeds[rows])
            yield rows, batch

    def _moments(self, batch: Episodes, progress: tqdm) -> Iterator[Moment]:
        for _ in range(self.task.scenario.horizon):
            yield batch.now
            batch.skip()
            progress.update(batch.copies)


@dataclass(frozen=True, eq=False)
class Record:
    """The results of a policy on an evaluator's episodes."""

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
    pieces: tuple["Record", ...] | None = None
    """On recorded data, the results on each of its pieces, or none if it has too few."""
    seen: bool = False
    """Whether the policy is known to have trained on these recorded blocks."""
    step_rewards: Array = field(default_factory=lambda: np.empty(0))
    """The mean reward at each step of an episode. It is empty for a bound."""

    def sample(self, of: Callable[["Record"], Array] = attrgetter("se")) -> Sample:
        """The reward, or another figure of each episode, with all that its interval needs."""
        if self.pieces is None:
            return Sample(of(self))
        return Sample(of(self), np.array([of(piece).mean() for piece in self.pieces]))


class Player:
    """A policy with a memory of its own, which keeps only each episode's total reward."""

    def __init__(self, blocks: Blocks, new_rule: NewRule) -> None:
        self.task, self.totals = blocks.task, np.zeros(blocks.episodes)
        self._new_rule = new_rule

    def start(self, rows: slice) -> None:
        """Begin these episodes."""
        self._rows, self._rule = rows, self._new_rule(rows)
        self._memory: Array | None = None

    def step(self, shared: Moment) -> None:
        now = self._own(shared)
        decision = self._rule(now)
        outcome = now.play(decision)
        self.note(self._rows, now, decision, outcome)
        if outcome.memory is not None:
            self._memory = outcome.memory.copy()

    def finish(self, shared: Moment) -> None:
        """End the episodes, at the moment after their last block."""

    def _own(self, shared: Moment) -> Moment:
        return shared if self._memory is None else shared.remembering(self._memory)

    def note(self, rows: slice, now: Moment, decision: Decision, outcome: Outcome) -> None:
        now.check_finite(decision, outcome.reward, rows.start)
        self.totals[rows] += outcome.reward

    def record(self) -> Record:
        return Record(self.totals / self.task.scenario.horizon)


class ScoredPlayer(Player):
    """A player that keeps all that a `Score` needs."""

    def __init__(self, blocks: Blocks, new_rule: NewRule) -> None:
        super().__init__(blocks, new_rule)
        task, episodes = blocks.task, blocks.episodes
        self._rho = np.empty((episodes, task.scenario.horizon, *task.controls.rho), np.float32)
        self._used, self._user_se = np.empty(self._rho.shape, bool), np.empty((episodes, 0))
        self._fallbacks, self._power = 0.0, 0.0
        self._step_totals = np.zeros(task.scenario.horizon)
        self._metrics: dict[str, float] = {}
        self._extras: dict[str, Array] = {}

    def note(self, rows: slice, now: Moment, decision: Decision, outcome: Outcome) -> None:
        super().note(rows, now, decision, outcome)
        self._step_totals[now.time] += outcome.reward.sum()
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
        episodes, horizon, *each = self._rho.shape
        users = self.task.parts.users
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
            step_rewards=self._step_totals / episodes,
        )


class ZeroForcingPlayer(ScoredPlayer):
    """A player that earns ZF's SE on a block where it cannot afford its steering."""

    def note(self, rows: slice, now: Moment, decision: Decision, outcome: Outcome) -> None:
        reward = np.where(
            outcome.fell_back.any(axis=1), apply_scheme("zf", now.link).se, outcome.reward
        )
        super().note(rows, now, decision, outcome._replace(reward=reward))
