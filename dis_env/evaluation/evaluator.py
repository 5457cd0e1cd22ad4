"""`Evaluator`: a fixed set of episodes, on which policies are run and scored."""

import math
import numbers
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, Self

import numpy as np

from dis_env import checks
from dis_env._utils.threads import check_threads, using
from dis_env.checks import InputError
from dis_env.core.parts import BEST_KNOWN, Rule
from dis_env.core.registry import DEFAULT_ENV_ID, known_id, make_task
from dis_env.core.spaces import announce
from dis_env.core.task import Task
from dis_env.envs.seeds import is_list
from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.adapters.training_setup import fitted
from dis_env.evaluation.adapters.vector_wrapped import play_in_batches
from dis_env.evaluation.adapters.wrapped import play_wrapped
from dis_env.evaluation.baselines import (
    FIXED_RHOS,
    check_baseline,
    fixed_rho_rule,
    oracle_kind,
    references,
    rules,
)
from dis_env.evaluation.diagnosis import Diagnosis, diagnosis_of
from dis_env.evaluation.episode_set import (
    Seed,
    checked_episodes,
    distinct_seeds,
    episodes_key,
    episodes_or,
    with_split,
)
from dis_env.evaluation.examining import Examiner, critic_to_check
from dis_env.evaluation.intervals import Sample, surely_below
from dis_env.evaluation.pieces import count_pieces
from dis_env.evaluation.playing import (
    Blocks,
    NewRule,
    Player,
    Record,
    ScoredPlayer,
    ZeroForcingPlayer,
    always,
)
from dis_env.evaluation.rollouts import Rollout, RolloutPlayer, as_rollout, check_rollout_fits
from dis_env.evaluation.score import (
    SEEN,
    SMALLEST_GAP,
    Score,
    paired_figures,
    rho_error,
    user_figures,
)

_FALLBACKS = ("mf", "zf")
HOW_IT_ACTS = (
    "wrapper",
    "vector_wrapper",
    "vec_normalize",
    "deterministic",
    "local",
    "policy_kind",
)
_NOT_HELD_OUT = "The data has too few blocks to hold any out, so training uses these same blocks."


class Evaluator:
    """A fixed set of episodes. It keeps the baselines' results, so each is run only once.

    Args:
        env_id: The environment.
        episodes: The number of episodes: 1,000, fewer on a costly id, or one for each seed listed.
        seed: The seed that fixes the channels. Two seeds share no episode. In a list, each seed
            gives the first episode of a single environment with that seed.
        oracle: False skips the oracle, which may be slow. There is then no regret or gap closed.
        quiet: Whether to show no progress. Otherwise a terminal gets a bar after a few seconds.
        threads: The number of threads that draw the blocks and search. They change no result,
            and a policy is called on your own thread alone.
        settings: The environment's settings. `split` is "test" unless given.

    Attributes:
        task: The task, with those settings.
        remarks: What each score says of the user's data, such as why it has no intervals.
        key: A hash that two evaluators share if their episodes are the same.
    """

    def __init__(
        self,
        env_id: str = DEFAULT_ENV_ID,
        episodes: int | None = None,
        seed: Seed = 0,
        *,
        oracle: bool = True,
        quiet: bool = False,
        threads: int = 1,
        **settings: Any,
    ) -> None:
        self._settings = with_split(settings, "test")
        self._threads: int | None = check_threads(threads)
        task = make_task(env_id, self._settings)
        if not checks.flag("oracle", oracle):
            task.parts = replace(task.parts, oracle=None)
        self._open(env_id, task, episodes, seed, quiet, intervals=True)
        announce(task)

    @classmethod
    def of_task(
        cls,
        env_id: str,
        task: Task,
        episodes: int | None = None,
        seed: Seed = 0,
        *,
        quiet: bool = True,
        intervals: bool = True,
    ) -> Self:
        """An evaluator for a program that has made the task, and has shown its notes itself.

        Args:
            env_id: The environment.
            task: Its task, whose settings name the split.
            episodes: The number of episodes.
            seed: The seed that fixes the channels.
            quiet: Whether to show no progress.
            intervals: False saves the time that intervals take on recorded data, and gives none.
        """
        evaluator = cls.__new__(cls)
        evaluator._settings, evaluator._threads = task.scenario.to_mapping(), None
        evaluator._open(env_id, task, episodes, seed, quiet, intervals)
        return evaluator

    def _open(
        self, env_id: str, task: Task, episodes: int | None, seed: Any, quiet: bool, intervals: bool
    ) -> None:
        self.env_id, self.task = known_id(env_id), task
        self.episodes = checked_episodes(task, episodes_or(task.default_episodes, episodes, seed))
        seeds = distinct_seeds(seed, self.episodes)
        self.seed = tuple(seeds) if is_list(seed) else checks.seed(seed)
        if not task.source.repeatable:
            raise InputError(
                "draw(rng, blocks) gave different channels for the same rng, so policies cannot "
                "be compared on the same blocks; take all randomness from rng, or seed the "
                "simulator from it in each call."
            )
        self.key = episodes_key(self.env_id, task, seeds)
        self._blocks = Blocks(task, seeds, checks.flag("quiet", quiet))
        self.remarks = [] if task.held_out else [_NOT_HELD_OUT]
        self._pieces: list[Blocks] | None = None
        samples = [data for data in task.data.values() if data.is_sample]
        if samples:
            count, reason = count_pieces(samples) if intervals else (0, "")
            self._pieces = self._blocks.on_pieces(min(count, self.episodes))
            self.remarks += [reason] if reason else []
        self._baselines: dict[str, Record] = {}
        self._best_fixed: tuple[float, Record] | None = None

    def score(
        self,
        policy: Any,
        *,
        wrapper: Any = None,
        vector_wrapper: Any = None,
        vec_normalize: Any = None,
        deterministic: bool = True,
        local: bool | None = None,
        policy_kind: str | None = None,
        fallback: str = "mf",
    ) -> Score:
        """Score a policy against the oracle and the best fixed ρ, all on the same blocks.

        Args:
            policy: A function from a batch of observations to a batch of actions; a model with
                Stable-Baselines3's `predict`; a `torch.nn.Module`; or a baseline's name: "oracle",
                "paper", "fixed", "ois", "mf", or one of the task's own. A number is a fixed ρ.
            wrapper: A function that puts an environment in the Gymnasium wrappers that the policy
                trained under, or a list of them, innermost first. The score is of the true reward,
                whatever they do to it. An empty list says that none of a live model's matters.
            vector_wrapper: The same for vector wrappers, under which episodes are run in
                batches. The policy takes what they give, so rows if they include `PerUnit`. A
                `NormalizeObservation` is frozen, with the statistics that the function gives it,
                or else with a live model's.
            vec_normalize: The `VecNormalize` that a loaded model trained under, or the file that it
                saved. That file is a pickle, which can run any code: give only your own. A live
                model's is applied unasked. False says that there is none, which a loaded off-policy
                model needs to be told.
            deterministic: False samples a model's actions, repeatably for a given `seed`.
            local: Whether the policy maps one stream's or cell's rows to that unit's actions. If
                None, a model's spaces tell, and a function or module takes rows only with
                `observation="local"` and no `vector_wrapper`.
            policy_kind: How the policy is called: "predict", "module" or "function". If None, it is
                the first of these that fits.
            fallback: What takes over where this policy's steering is unaffordable: "mf", as in the
                environment, or "zf" on the whole block, as in the paper's Fig. 11. The oracle and
                the best fixed ρ keep "mf".
        """
        policy = self.adapt(
            policy,
            wrapper=wrapper,
            vector_wrapper=vector_wrapper,
            vec_normalize=vec_normalize,
            deterministic=deterministic,
            local=local,
            policy_kind=policy_kind,
        )
        if checks.choice("fallback", fallback, _FALLBACKS) != "mf":
            policy = self.record(policy, fallback)
        (record,) = self.records([policy], scoring=True)
        return self._score_of(record)

    def rollout(self, policy: Any, **how: Any) -> Rollout:
        """Run a policy on the very blocks that `score` scores, and keep every one.

        Args:
            policy: A policy or a baseline's name, as for `score`.
            how: The arguments of `score` that say how the policy acts: all but `fallback`.
        """
        policy, oracle = self.adapt(policy, **how), self.task.parts.oracle
        if isinstance(policy, Record):
            raise InputError("A record keeps no blocks; give rollout the policy itself.")
        check_rollout_fits(self.task, self.episodes)
        with self._running([policy]):
            players = [RolloutPlayer(self._blocks, self._rule_of(policy, self._blocks))]
            if oracle:
                players.append(RolloutPlayer(self._blocks, always(oracle.decide), is_oracle=True))
            self._blocks.play(players)
        return as_rollout(*players)

    def diagnose(self, policy: Any, critic: Any = None, **how: Any) -> Diagnosis:
        """Find out why a policy falls short of the oracle on these episodes.

        Args:
            policy: A policy or a baseline's name, as for `score`.
            critic: A critic to check, as for `dis_env.diagnose`.
            how: The arguments of `score` that say how the policy acts: all but `fallback`.
        """
        if self.task.parts.oracle is None:
            raise InputError(f"A diagnosis needs an oracle, and {self.env_id} has none here.")
        policy = self.adapt(policy, **how)
        if isinstance(policy, Record):
            raise InputError("A record keeps no blocks; give diagnose the policy itself.")
        critic, remark = critic_to_check(self.task, policy, critic)
        with self._running([policy]):
            examiner = Examiner(self._blocks, self._rule_of(policy, self._blocks), policy, critic)
            self._blocks.play([examiner])
        own, oracle = self.records([policy, "oracle"], scoring=True)
        measured = examiner.arrays() | {
            "episode_regret": oracle.se - own.se,
            "step_regret": oracle.step_rewards - own.step_rewards,
        }
        return diagnosis_of(self.task, policy, self._score_of(own), measured, remark)

    def adapt(self, policy: Any, **how: Any) -> Agent | Record | str | float:
        """A policy in the form in which it is run: an `Agent`, a baseline's name, or a fixed ρ.

        A policy that does not fit these episodes is refused. An `Agent` or a `Record` is taken as
        it is, here and by every other method.

        Args:
            policy: A policy or a baseline's name, as for `score`.
            how: The arguments of `score` that say how the policy acts: all but `fallback`.
        """
        for name in how:
            checks.choice("argument", name, HOW_IT_ACTS)
        if isinstance(policy, Agent | Record):
            return policy
        if not isinstance(policy, str | numbers.Real):
            if hasattr(policy, "fitted_to"):  # a policy from dis_agents
                policy = policy.fitted_to(self.env_id, **self._settings)
            return fitted(policy, self.env_id, self.task, **how)
        sampled = how.pop("deterministic", True) is not True
        if sampled or any(map(_is_given, how.values())):
            raise InputError(
                f"The baseline {policy!r} acts on the environment itself; drop wrapper, "
                "vector_wrapper, vec_normalize, deterministic, local and policy_kind."
            )
        return check_baseline(self.env_id, self.task, policy)

    def record(self, policy: Any, fallback: str = "mf") -> Record:
        """What a policy earned and chose in each episode. `score` takes this in its place.

        Args:
            policy: A policy or a baseline's name, as for `score`.
            fallback: What takes over where its steering is unaffordable, as for `score`.
        """
        if checks.choice("fallback", fallback, _FALLBACKS) == "mf":
            return self.records([policy])[0]
        policy, parts = self.adapt(policy), self.task.parts
        if isinstance(policy, Record):
            raise InputError("A record is of a finished run; give fallback with the policy itself.")
        if not parts.link_is_all or parts.unsteered != "mf" or self.task.controls.powers:
            raise InputError(f"{self.env_id} falls back in its own way; drop fallback.")
        return replace(self._record_all([policy], "zf")[policy], fallback="zf")

    def records(self, policies: Sequence[Any], *, scoring: bool = False) -> list[Record]:
        """The `record` of each of several policies, which share one draw of the blocks.

        Args:
            policies: Policies or baselines' names, as for `score`.
            scoring: Whether that draw also serves the oracle and the search for the best fixed ρ,
                which saves a later `score` its own draw.
        """
        if not isinstance(policies, list | tuple):
            raise InputError(f"policies must be a list, not {checks.show(policies)}.")
        policies = [self.adapt(policy) for policy in policies]
        wanted = list(policies)
        if scoring and self.task.parts.oracle:
            wanted.append("oracle")
        if scoring and self._pieces is not None:  # the search runs on no piece
            wanted.append("fixed")
        found: dict[Any, Record] = {one: one for one in policies if isinstance(one, Record)}
        found |= self._baselines
        new = [one for one in dict.fromkeys(wanted) if one not in found]
        found |= self._record_all(new, search=scoring)
        self._baselines = {name: record for name, record in found.items() if isinstance(name, str)}
        return [found[policy] for policy in policies]

    def follow(self, rule: Rule) -> Record:
        """The `record` of a rule, which decides on a whole `Moment` as a baseline does.

        Args:
            rule: A function from a `Moment` to a `Decision`.
        """
        if not callable(rule):
            raise InputError(f"rule must be a function of a Moment, not {checks.show(rule)}.")
        return self._record_all([rule])[rule]

    def samples(self) -> tuple[Sample, Sample]:
        """The rewards of the oracle, which are NaN if there is none, and of the best fixed ρ."""
        self.records([], scoring=True)
        fixed = self._baselines.get("fixed") or self._search_fixed_rho()[1]
        if self.task.parts.oracle is None:
            return Sample(np.full(self.episodes, np.nan)), fixed.sample()
        return self._baselines["oracle"].sample(), fixed.sample()

    def _record_all(
        self, policies: Sequence[Any], fallback: str = "mf", search: bool = False
    ) -> dict[Any, Record]:
        """Run adapted policies on the episodes, and then on each piece of any recorded data."""
        with self._running(policies):
            found = self._run(self._blocks, policies, fallback, search)
            pieces = [self._run(piece, policies, fallback) for piece in self._pieces or ()]
        for one, record in found.items():
            own = None if self._pieces is None else tuple(piece[one] for piece in pieces)
            found[one] = replace(record, pieces=own, seen=self._has_seen(one))
        return found

    def _has_seen(self, policy: Any) -> bool:
        """Whether a policy from dis_agents trained on blocks that this split should hold out."""
        own = policy.policy if isinstance(policy, Agent) else None
        held = self.task.scenario.split != "train"
        return held and own is not None and hasattr(own, "fitted_to") and own.has_seen(self.task)

    def _run(
        self, blocks: Blocks, policies: Sequence[Any], fallback: str, search: bool = False
    ) -> dict[Any, Record]:
        """Run policies on one draw of some blocks, which the search for a fixed ρ may share."""
        bounds = references(self.task, fallback)
        kind = ZeroForcingPlayer if fallback == "zf" else ScoredPlayer
        players = {
            one: kind(blocks, self._rule_of(one, blocks)) for one in policies if one not in bounds
        }
        if search:
            self._search_fixed_rho(beside=list(players.values()))
        else:
            blocks.play(list(players.values()))
        found = {one: player.record() for one, player in players.items()}
        for name in (one for one in policies if one in bounds):
            found[name] = Record(np.concatenate(list(map(bounds[name], blocks.batches()))))
        return found

    @contextmanager
    def _running(self, policies: Sequence[Any]) -> Iterator[None]:
        seed = self.seed[0] if isinstance(self.seed, tuple) else self.seed
        with using(self._threads), ExitStack() as stack:
            for policy in policies:
                if isinstance(policy, Agent):
                    stack.enter_context(policy.playing(seed))
            yield

    def _rule_of(self, policy: Any, blocks: Blocks) -> NewRule:
        """How an adapted policy decides. One with wrappers is first run through them."""
        if isinstance(policy, Agent):
            if policy.wrap:
                return play_wrapped(self.env_id, blocks, policy)
            if policy.open_batch:
                return play_in_batches(blocks, policy)
            return lambda rows: policy.rule(self.task)
        if callable(policy):
            return always(policy)
        if isinstance(policy, float):
            return always(fixed_rho_rule(policy))
        if policy == "fixed":
            return always(fixed_rho_rule(self._search_fixed_rho()[0]))
        if policy in references(self.task):
            raise InputError(f"{policy!r} has no action in the environment; use evaluate.")
        return always(rules(self.task)[policy])

    def _search_fixed_rho(self, beside: Sequence[Player] = ()) -> tuple[float, Record]:
        """The best fixed ρ and its record, searched for once. Other players may share the draw."""
        if self._best_fixed:
            self._blocks.play(beside)
            return self._best_fixed
        if not self._blocks.repeat():
            raise InputError(
                f"{self.env_id} gave different blocks for the same seed, so policies cannot be "
                "compared; in its draw, take all randomness from the sampler."
            )
        rhos = FIXED_RHOS if self.task.controls.steers else FIXED_RHOS[:1]
        players = [Player(self._blocks, always(fixed_rho_rule(rho))) for rho in rhos]
        self._blocks.play([*beside, *players])
        best = int(np.argmax([player.totals.sum() for player in players]))
        self._best_fixed = float(rhos[best]), players[best].record()
        return self._best_fixed

    def _score_of(self, record: Record) -> Score:
        task, declared, summary = self.task, self.task.parts.oracle, self.task.parts.summary
        oracle, fixed = self.samples()
        beaten = (
            declared and declared.kind != BEST_KNOWN and fixed.mean - oracle.mean > SMALLEST_GAP
        )
        if beaten and surely_below(oracle.independent, fixed.independent):
            raise InputError(
                f"A fixed ρ beats the {oracle_kind(task)} oracle of {self.env_id}, so the regret "
                "and the gap closed would be wrong; declare an oracle for its own reward, or give "
                "oracle=False."
            )
        split = task.scenario.split if task.held_out else "all"
        remarks = list(summary.remarks(record.metrics)) if summary and record.metrics else []
        return Score(
            **paired_figures(record.sample(), oracle, fixed),
            **user_figures(record.user_se, record.mean_power),
            fixed_rho=self._search_fixed_rho()[0],
            rho_error=rho_error(record, self._baselines["oracle"]) if declared else math.nan,
            fallback_rate=record.fallback_rate,
            oracle_kind=oracle_kind(task),
            oracle_version=declared.version if declared else 0,
            env_id=self.env_id,
            split=SEEN if record.seen else split,
            episodes=self.episodes,
            seed=self.seed,
            episode_se=record.se.copy(),
            _episodes_key=(self.key, fixed.episodes),
            _pieces=record.sample().pieces,
            reward_name=task.measure.name,
            reward_unit=task.measure.unit,
            lower_is_better=task.measure.lower_is_better,
            settings=task.scenario.to_mapping(),
            metrics=dict(record.metrics),
            remarks=(*remarks, *self.remarks),
            fallback=record.fallback,
        )


def _is_given(value: Any) -> bool:
    """Whether an argument asks for anything. None, False and an empty list do not."""
    return bool(value) if isinstance(value, bool | list | tuple) else value is not None
