"""A fixed set of episodes on which policies are played and scored."""

import hashlib
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env._utils.progress import Progress
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.core.parts import BEST_KNOWN, Rule
from dis_env.core.registry import TASKS
from dis_env.core.task import Task
from dis_env.envs.actions import to_decision
from dis_env.envs.episodes import Episodes
from dis_env.envs.prefetch import bytes_per_copy
from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.adapters.wrapped import play_wrapped
from dis_env.evaluation.baselines import FIXED_RHOS, baseline_names, references, rules
from dis_env.evaluation.score import NO_ORACLE, Score, paired_figures, user_figures

MAX_DECISIONS = 5 * 10**8
_BATCH_BYTES = 2**28
_SILENT_SECONDS = 3.0
_serials: dict[type[Task], int] = {}


@dataclass(frozen=True, eq=False)
class Record:
    """What a policy did on a trial's episodes."""

    se: Array
    """Each episode's mean."""
    rho: Array | None = None
    """As chosen, (episodes, horizon, steering factors)."""
    used: Array | None = None
    """Whether the stream of each ρ carried any data, in the same shape."""
    fallback_rate: float = math.nan
    user_se: Array | None = None
    """Each user's mean, (episodes, users), where the task declares users."""
    mean_power: float = math.nan


class Trial:
    """Episode i is the first one of an environment seeded `seed + i`.

    The oracle and each baseline are played once, however many policies are scored.
    """

    def __init__(self, env_id: str, task: Task, episodes: int, seed: int) -> None:
        self.env_id, self.task = env_id, task
        self.episodes = checks.integer("episodes", episodes, 1, 10**7)
        self.seed = checks.seed(seed)
        factors = max(math.prod(task.controls.rho), 1)
        if (decisions := self.episodes * task.scenario.horizon * factors) > MAX_DECISIONS:
            raise InputError(
                f"episodes × horizon × steering factors is {decisions:,}, and the limit is "
                f"{MAX_DECISIONS:,}; use fewer episodes or a shorter horizon."
            )
        if not task.source.repeatable:
            raise InputError(
                "draw(rng, blocks) gave different channels for the same rng, so policies cannot "
                "be compared on the same blocks; take all randomness from rng, or seed the "
                "simulator from it in each call."
            )
        settings = task.scenario.to_mapping() | {"channels": task.source.fingerprint}
        del settings["observation"]  # it changes neither the episodes nor the baselines
        identity = repr((env_id, _serial(TASKS[env_id].task), settings, self.episodes, self.seed))
        self.key = hashlib.sha256(identity.encode()).hexdigest()
        self.records: dict[str, Record] = {}
        self._progress = Progress(0, "blocks", quiet=True)

    @contextmanager
    def showing_progress(
        self, policies: Sequence[Any], quiet: bool = False, in_log: bool = True
    ) -> Iterator[None]:
        """Count the blocks that scoring these policies takes, once it has run for a while."""
        names = {policy for policy in policies if isinstance(policy, str)} | {"fixed"}
        names |= {"oracle"} if self.task.parts.oracle else set()
        unplayed = names - set(self.records)
        passes = len(unplayed) + sum(not isinstance(one, str | Record) for one in policies)
        passes += "fixed" in unplayed and self.steers  # the search for its ρ
        passes += sum(isinstance(one, Agent) and one.wrap is not None for one in policies)
        blocks, silent = passes * self.episodes * self.task.scenario.horizon, self._progress
        options: dict[str, Any] = {"quiet": quiet, "in_log": in_log, "delay": _SILENT_SECONDS}
        try:
            with Progress(blocks, "blocks", label="Scoring", **options) as self._progress:
                yield
        finally:
            self._progress = silent

    def score(self, policy: Any) -> Score:
        record = self.record(policy)
        declared = self.task.parts.oracle
        oracle = self.record("oracle") if declared else Record(np.full(self.episodes, np.nan))
        score = Score(
            **paired_figures(record.se, oracle.se, self.record("fixed").se),
            **user_figures(record.user_se, record.mean_power),
            fixed_rho=self.fixed_rho,
            rho_error=_rho_error(record, oracle),
            fallback_rate=record.fallback_rate,
            oracle_kind=self.oracle_kind,
            oracle_version=declared.version if declared else 0,
            env_id=self.env_id,
            split=self.task.scenario.split,
            episodes=self.episodes,
            seed=self.seed,
            episode_se=record.se.copy(),
            _episodes_key=self.key,
        )
        if declared and declared.kind != BEST_KNOWN and surely_below(oracle, self.record("fixed")):
            warnings.warn(
                f"A fixed ρ beats the {declared.kind} oracle of {self.env_id}, so the regret and "
                "the gap closed mean nothing; declare an oracle for its own reward, or none.",
                stacklevel=2,
            )
        return score

    def record(self, policy: Any) -> Record:
        """Play a baseline's name, an `Agent`, or a policy that needs nothing more."""
        if isinstance(policy, Record):
            return policy
        if not isinstance(policy, str):
            self._progress.status("agent")
            return self._play_agent(policy if isinstance(policy, Agent) else Agent(policy))
        if policy not in self.records:
            self._progress.status(policy)
            self.records[policy] = self._baseline(policy)
        return self.records[policy]

    def follow(self, rule: Rule) -> Record:
        return self._play(lambda rows: rule)

    @property
    def steers(self) -> bool:
        """Whether an action holds any ρ."""
        return 0 not in self.task.controls.rho

    @property
    def oracle_kind(self) -> str:
        return oracle.kind if (oracle := self.task.parts.oracle) else NO_ORACLE

    @property
    def fixed_rho(self) -> float:
        rho = self.record("fixed").rho
        assert rho is not None
        return float(FIXED_RHOS[np.abs(FIXED_RHOS - rho.flat[0]).argmin()]) if rho.size else 0.0

    @cached_property
    def operating_points(self) -> tuple[Array, Array]:
        """γ̄ in dB and ξ, at the start of each episode."""
        links = (batch.now.link for batch in self._batches())
        points = [np.broadcast_arrays(link.inr_db, link.power_ratio) for link in links]
        inr_db, power_ratio = np.concatenate(points, axis=1).reshape(2, -1)
        return inr_db, power_ratio

    def _baseline(self, name: str) -> Record:
        if name == "oracle" and not self.task.parts.oracle:
            raise InputError(f"{self.env_id} has no oracle; compare with 'paper' or 'fixed'.")
        checks.choice(f"{self.env_id} baseline", name, baseline_names(self.task))
        if not self.records:
            self._check_repeatable()
        if name == "fixed":
            batches = self._batches() if self.steers else ()
            rho = FIXED_RHOS[sum(map(self._fixed_totals, batches), FIXED_RHOS * 0).argmax()]
            return self.follow(lambda now: now.constant(rho))
        if bound := references(self.task).get(name):
            return Record(np.concatenate([bound(self._walk(batch)) for batch in self._batches()]))
        return self.follow(rules(self.task)[name])

    def _check_repeatable(self) -> None:
        first, again = (Episodes(self.task, 1) for _ in range(2))
        first.reset([self.seed])
        again.reset([self.seed])
        pairs = zip(first.now.block, again.now.block, strict=True)
        if not all(np.array_equal(one, other, equal_nan=True) for one, other in pairs):
            raise InputError(
                f"{self.env_id} gave different blocks for the same seed, so policies cannot be "
                "compared; in its draw, take all randomness from the sampler."
            )

    def _fixed_totals(self, batch: Episodes) -> Array:
        """What each fixed ρ earns on these episodes. Each has a memory of its own."""
        totals, memories = np.zeros(len(FIXED_RHOS)), [batch.now.memory] * len(FIXED_RHOS)
        decisions = [batch.now.constant(rho) for rho in FIXED_RHOS]
        for now in self._walk(batch):
            for index, decision in enumerate(decisions):
                outcome = self.task.play(now.block, decision, memories[index])
                totals[index] += outcome.reward.sum()
                if outcome.memory is not None:
                    memories[index] = outcome.memory
        return totals

    def _play_agent(self, agent: Agent) -> Record:
        with agent.playing(self.seed):
            if (wrap := agent.wrap) is None:
                return self._play(lambda rows: agent_rule(self.task, agent))
            seeds = range(self.seed, self.seed + self.episodes)
            counted = replace(agent, wrap=lambda env: wrap(self._counting(env)))
            fractions, se = play_wrapped(self.env_id, self.task, counted, seeds)
        split = self.task.controls.split
        record = self._play(lambda rows: lambda now: split(fractions[rows, now.time]))
        if not np.allclose(record.se, se, rtol=1e-9):
            raise InputError(
                "The wrapper changed the blocks that were played, so the baselines' would not "
                "compare; let it pass reset's seed on, and leave the settings alone."
            )
        return record

    def _counting(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        def count(reward: SupportsFloat) -> SupportsFloat:
            self._progress.advance()
            return reward

        return gym.wrappers.TransformReward(env, count)

    def _batches(self) -> Iterator[Episodes]:
        size = min(max(_BATCH_BYTES // bytes_per_copy(self.task), 1), 1024)
        for first in range(0, self.episodes, size):
            batch = Episodes(self.task, min(size, self.episodes - first))
            batch.reset(range(self.seed + first, self.seed + first + batch.copies))
            yield batch

    def _walk(self, batch: Episodes) -> Iterator[Moment]:
        for _ in range(self.task.scenario.horizon):
            yield batch.now
            batch.skip()
            self._progress.advance(batch.copies)

    def _play(self, new_rule: Callable[[slice], Rule]) -> Record:
        horizon, shape = self.task.scenario.horizon, self.task.controls.rho
        se = np.zeros(self.episodes)
        rho = np.empty((self.episodes, horizon, *shape), np.float32)
        used = np.empty(rho.shape, bool)
        fallbacks, power, first = 0.0, 0.0, 0
        users, user_sums = self.task.parts.users, []
        for batch in self._batches():
            rule = new_rule(rows := slice(first, first + batch.copies))
            user_sum = np.zeros(())
            for time in range(horizon):
                rho[rows, time] = (decision := rule(batch.now)).rho
                outcome = batch.step(decision)
                se[rows] += outcome.reward
                used[rows, time] = outcome.sinr[..., None] > 0
                fallbacks += outcome.fell_back.mean(axis=-1).sum()
                if users:
                    user_sum = user_sum + users.se(outcome)
                    power += users.power(outcome).mean(axis=-1, dtype=float).sum()
                self._progress.advance(batch.copies)
            user_sums.append(user_sum)
            first += batch.copies
        flat = (self.episodes, horizon, math.prod(shape))
        blocks = self.episodes * horizon
        return Record(
            se=se / horizon,
            rho=rho.reshape(flat),
            used=used.reshape(flat),
            fallback_rate=float(fallbacks / blocks),
            user_se=np.concatenate(user_sums) / horizon if users else None,
            mean_power=float(power / blocks) if users else math.nan,
        )


def surely_below(one: Record, other: Record) -> bool:
    gain = other.se - one.se
    return len(gain) >= 8 and bool(gain.mean() > 5 * gain.std() / math.sqrt(len(gain)) + 1e-6)


def _serial(task: type[Task]) -> int:
    """It tells a class from one that a notebook's cell defines again under the same name."""
    return _serials.setdefault(task, len(_serials))


def agent_rule(task: Task, agent: Agent) -> Rule:
    """An agent's decisions through one batch of episodes. It sees observations and nothing else."""
    act, controls = agent.start(), task.controls
    return lambda now: to_decision(act(now.observe()), controls, (len(now), controls.size))


def _rho_error(record: Record, oracle: Record) -> float:
    if record.rho is None or oracle.rho is None or oracle.used is None or not oracle.used.any():
        return math.nan
    return float(np.abs(record.rho - oracle.rho).mean(where=oracle.used, dtype=float))
