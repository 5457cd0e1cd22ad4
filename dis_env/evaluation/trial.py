"""A fixed set of episodes on which policies are played and scored."""

import hashlib
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from tqdm import tqdm

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env._utils.memory import memory_bytes
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.core.parts import BEST_KNOWN, Rule
from dis_env.core.registry import known_id, make_task
from dis_env.core.task import Task
from dis_env.envs.actions import to_decision
from dis_env.envs.episodes import Episodes
from dis_env.envs.prefetch import bytes_per_copy
from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.adapters.wrapped import play_wrapped
from dis_env.evaluation.baselines import FIXED_RHOS, baseline_names, label, references, rules
from dis_env.evaluation.playing import (
    NewRule,
    Player,
    Record,
    ScoredPlayer,
    ZeroForcingPlayer,
    play_together,
)
from dis_env.evaluation.score import NO_ORACLE, Score, paired_figures, user_figures

MAX_DECISIONS = 5 * 10**8
_BATCH_BYTES = 2**28
_SILENT_SECONDS = 3.0


def open_trial(
    env_id: str, episodes: int | None, seed: int, settings: Mapping[str, Any], oracle: bool = True
) -> "Trial":
    """A new trial, on the test split by default. Without `oracle` the task's is ignored."""
    task = make_task(env_id, {**settings, "split": settings.get("split") or "test"})
    if not checks.flag("oracle", oracle):
        task.parts = replace(task.parts, oracle=None)
    return Trial(known_id(env_id), task, episodes, seed)


class Trial:
    """A set of episodes, of which the i-th is the first of an environment seeded `seed + i`.

    The oracle and each baseline are played once, however many policies are scored.
    """

    def __init__(self, env_id: str, task: Task, episodes: int | None, seed: int) -> None:
        self.env_id, self.task = env_id, task
        self.episodes = checks.integer(
            "episodes", task._episodes if episodes is None else episodes, 1, 10**7
        )
        self.seed = checks.seed(seed)
        factors = max(math.prod(task.controls.rho), 1) * (8 if task.parts.summary else 1)
        most = min(MAX_DECISIONS, memory_bytes() // 24) // (task.scenario.horizon * factors)
        if self.episodes > most:
            raise InputError(
                f"episodes × horizon × steering factors is too many to keep in memory; use at most "
                f"episodes={most:,}, or a shorter horizon."
            )
        if not task.source.repeatable:
            raise InputError(
                "draw(rng, blocks) gave different channels for the same rng, so policies cannot "
                "be compared on the same blocks; take all randomness from rng, or seed the "
                "simulator from it in each call."
            )
        settings = task.scenario.to_mapping() | {"channels": task.source.fingerprint}
        settings = {n: v for n, v in settings.items() if not _is_data(task, n, v)}
        del settings["observation"]  # it changes neither the episodes nor the baselines
        identity = repr((env_id, settings, self.episodes, self.seed))
        self.key = hashlib.sha256(identity.encode()).hexdigest()
        self.records: dict[str, Record] = {}
        self.quiet = True
        """Whether playing shows no progress."""
        self._fixed: tuple[float, Array] | None = None

    def score(self, policy: Any) -> Score:
        (record,), declared = self.play([policy], scoring=True), self.task.parts.oracle
        summary = self.task.parts.summary
        oracle = self.record("oracle") if declared else Record(np.full(self.episodes, np.nan))
        (fixed_rho, fixed), measure = self.fixed, self.task.measure
        if declared and declared.kind != BEST_KNOWN and surely_below(oracle.se, fixed):
            warnings.warn(
                f"A fixed ρ beats the {declared.kind} oracle of {self.env_id}, so the regret and "
                "the gap closed mean nothing; declare an oracle for its own reward, or none.",
                stacklevel=2,
            )
        return Score(
            **paired_figures(record.se, oracle.se, fixed),
            **user_figures(record.user_se, record.mean_power),
            fixed_rho=fixed_rho,
            rho_error=_rho_error(record, oracle),
            fallback_rate=record.fallback_rate,
            oracle_kind=self.oracle_kind,
            oracle_version=declared.version if declared else 0,
            env_id=self.env_id,
            split=self.task.scenario.split,
            episodes=self.episodes,
            seed=self.seed,
            episode_se=record.se.copy(),
            _episodes_key=(self.key, fixed),
            reward_name=measure.name,
            reward_unit=measure.unit,
            lower_is_better=measure.lower_is_better,
            settings=self.task.scenario.to_mapping(),
            metrics=dict(record.metrics),
            remarks=tuple(summary.remarks(record.metrics)) if summary and record.metrics else (),
            fallback=record.fallback,
        )

    def record(self, policy: Any) -> Record:
        return self.play([policy])[0]

    def play(self, policies: Sequence[Any], scoring: bool = False) -> list[Record]:
        """Play baselines' names, `Agent`s or plain policies, all on one draw of the blocks.

        With `scoring`, that draw also serves the oracle and the search for the best fixed ρ.
        """
        names = [one for one in policies if isinstance(one, str)]
        for name in names:
            self.check_baseline(name)
        names += ["oracle"] if scoring and self.task.parts.oracle else []
        names = [name for name in dict.fromkeys(names) if name not in self.records]
        bounds, searching = references(self.task), not self._fixed and (scoring or "fixed" in names)
        agents = {
            index: one if isinstance(one, Agent | float) else Agent(one)
            for index, one in enumerate(policies)
            if not isinstance(one, str | Record)
        }
        passes = int(bool(agents or searching or set(names) - {"fixed", *bounds}))
        passes += sum(name in ("fixed", *bounds) for name in names)
        passes += sum(bool(getattr(agent, "wrap", None)) for agent in agents.values())
        with self.progress(passes) as progress, ExitStack() as stack:
            for agent in (one for one in agents.values() if isinstance(one, Agent)):
                stack.enter_context(agent.playing(self.seed))
            together: dict[Any, NewRule] = {i: self.rule_of(a, progress) for i, a in agents.items()}
            together |= {n: self.rule_of(n, progress) for n in names if n not in ("fixed", *bounds)}
            played = self._together(together, searching, progress)
            if "fixed" in names:
                played |= self._together(
                    {"fixed": self.rule_of("fixed", progress)}, False, progress
                )
            for name in bounds.keys() & names:
                means = [bounds[name](moments) for _, moments in self.batches(progress)]
                played[name] = Record(np.concatenate(means))
        self.records |= {name: played[name] for name in names}
        return [
            self.records[one] if isinstance(one, str) else played.get(index, one)
            for index, one in enumerate(policies)
        ]

    def falling_back(self, policy: Any, fallback: str) -> Any:
        """The policy itself, or with "zf" its record where ZF takes over unaffordable blocks."""
        if checks.choice("fallback", fallback, ("mf", "zf")) == "mf":
            return policy
        parts, task = self.task.parts, self.task
        if not parts.link_is_all or parts.unsteered != "mf" or task.controls.powers:
            raise InputError(f"{self.env_id} falls back in its own way; drop fallback.")
        agent = Agent(policy) if callable(policy) else policy
        playing = agent.playing(self.seed) if isinstance(agent, Agent) else ExitStack()
        with playing, self.progress(1) as progress:
            if isinstance(agent, str) and (bound := references(task, "zf").get(agent)):
                means = np.concatenate([bound(moments) for _, moments in self.batches(progress)])
                return Record(means, fallback="zf")
            player = ZeroForcingPlayer(task, self.episodes, self.rule_of(agent, progress))
            for rows, moments in self.batches(progress):
                play_together([player], rows, moments)
        return replace(player.record(), fallback="zf")

    def follow(self, rule: Rule) -> Record:
        return self._together({0: lambda rows: rule}, False, self.progress(0))[0]

    def progress(self, passes: int) -> tqdm:
        """A count of the blocks in so many passes, which shows once it has run for a while."""
        blocks = passes * self.episodes * self.task.scenario.horizon
        return tqdm(
            desc="Scoring",
            total=blocks,
            unit=" blocks",
            disable=self.quiet or None,
            delay=_SILENT_SECONDS,
        )

    @property
    def fixed(self) -> tuple[float, Array]:
        """The best fixed ρ, and each episode's mean reward under it."""
        if self._fixed is None:
            with self.progress(1) as progress:
                self._together({}, True, progress)
        assert self._fixed
        return self._fixed

    @property
    def steers(self) -> bool:
        """Whether an action holds any ρ."""
        return 0 not in self.task.controls.rho

    @property
    def oracle_kind(self) -> str:
        return oracle.kind if (oracle := self.task.parts.oracle) else NO_ORACLE

    @cached_property
    def operating_points(self) -> tuple[Array, Array]:
        """γ̄ in dB and ξ, at the start of each episode."""
        links = (next(moments).link for _, moments in self.batches(self.progress(0)))
        points = [np.broadcast_arrays(link.inr_db, link.power_ratio) for link in links]
        inr_db, power_ratio = np.concatenate(points, axis=1).reshape(2, -1)
        return inr_db, power_ratio

    def label(self, name: str) -> str:
        """A baseline's name as tables and plots show it."""
        return self.task.parts.labels.get(name) or label(name, self.oracle_kind)

    def check_baseline(self, name: str) -> None:
        if name == "oracle" and not self.task.parts.oracle:
            raise InputError(f"{self.env_id} has no oracle here; compare with 'paper' or 'fixed'.")
        checks.choice(f"{self.env_id} baseline", name, baseline_names(self.task))

    def rule_of(self, policy: Agent | str | float, progress: tqdm) -> NewRule:
        """How a baseline or an agent decides. One with wrappers is first played through them."""
        if isinstance(policy, str):
            self.check_baseline(policy)
            if policy in references(self.task):
                raise InputError(f"{policy!r} has no action in the environment; use evaluate.")
            rule = _constant(self.fixed[0]) if policy == "fixed" else rules(self.task)[policy]
            return lambda rows: rule
        if not isinstance(policy, Agent):
            if policy and not self.steers:
                raise InputError(f"{self.env_id} has no ρ to fix here; give a baseline's name.")
            return partial(_constant, policy)
        if policy.wrap is None:
            return lambda rows: agent_rule(self.task, policy)
        seeds = range(self.seed, self.seed + self.episodes)
        return play_wrapped(self.env_id, self.task, policy, seeds, progress)

    def batches(self, progress: tqdm, blocks: int = 0) -> Iterator[tuple[slice, Iterator[Moment]]]:
        """As many episodes as fit in memory at a time, with the moments of all their blocks."""

        def walk(batch: Episodes) -> Iterator[Moment]:
            for _ in range(blocks or self.task.scenario.horizon):
                yield batch.now
                batch.skip()
                progress.update(batch.copies)

        size = min(max(_BATCH_BYTES // bytes_per_copy(self.task), 1), 1024)
        for first in range(0, self.episodes, size):
            batch = Episodes(self.task, min(size, self.episodes - first))
            batch.reset(range(self.seed + first, self.seed + first + batch.copies))
            yield slice(first, first + batch.copies), walk(batch)

    def _together(
        self, policies: Mapping[Any, NewRule], searching: bool, progress: tqdm
    ) -> dict[Any, Record]:
        rhos = FIXED_RHOS[: None if self.steers else 1] if searching else FIXED_RHOS[:0]
        fixed = [Player(self.task, self.episodes, partial(_constant, rho)) for rho in rhos]
        players = {key: ScoredPlayer(self.task, self.episodes, r) for key, r in policies.items()}
        if searching:
            self._check_repeatable()
        for rows, moments in self.batches(progress) if players or fixed else ():
            play_together([*players.values(), *fixed], rows, moments)
        if searching:
            best = int(np.argmax([player.totals.sum() for player in fixed]))
            self._fixed = float(rhos[best]), fixed[best].record().se
        return {key: player.record() for key, player in players.items()}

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


def _is_data(task: Task, name: str, value: Any) -> bool:
    """Whether a setting is a file or an array, for which the source's fingerprint vouches."""
    return bool(task.scenario.__dataclass_fields__[name].metadata["file"]) and not isinstance(
        value, list | dict
    )


def _constant(rho: float, rows: slice | None = None) -> Rule:
    return lambda now: now.constant(rho)


def surely_below(one: Array, other: Array) -> bool:
    """Whether one policy's episodes earn less than another's, beyond any doubt from chance."""
    gain = other - one
    return len(gain) >= 8 and bool(gain.mean() > 5 * gain.std() / math.sqrt(len(gain)) + 1e-6)


def agent_rule(task: Task, agent: Agent) -> Rule:
    """An agent's decisions through one batch of episodes. It sees observations and nothing else."""
    act, controls = agent.start(), task.controls
    return lambda now: to_decision(act(now.observe()), controls, (len(now), controls.size))


def _rho_error(record: Record, oracle: Record) -> float:
    if record.rho is None or oracle.rho is None or oracle.used is None or not oracle.used.any():
        return math.nan
    return float(np.abs(record.rho - oracle.rho).mean(where=oracle.used, dtype=float))
