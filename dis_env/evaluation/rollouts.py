"""`rollout`: every block that `evaluate` scores, as data."""

import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.memory import gib, memory_bytes
from dis_env._utils.output import write_csv
from dis_env._utils.threads import using
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.core.parts import Rule
from dis_env.core.registry import DEFAULT_ENV_ID
from dis_env.core.spaces import first_moment
from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.scoring import Evaluator
from dis_env.evaluation.trial import Trial

_INFO = "info/"


@dataclass(frozen=True, eq=False)
class Rollout:
    """What a policy met and did. Arrays are (episodes, blocks, ...) unless they say otherwise.

    The oracle plays the same blocks with a memory of its own. Without one, its arrays are None.
    """

    observations: Array
    """The observation that each action was chosen on."""
    actions: Array
    """The actions, from −1 to 1."""
    rewards: Array
    """The rewards."""
    terminated: Array
    """Whether the block ended an episode whose end is part of the problem."""
    truncated: Array
    """Whether the block ended an episode that only ran out of time."""
    final_observations: Array
    """The observation after each episode's last block, (episodes, size)."""
    info: dict[str, Array]
    """The steps' `info`, by name."""
    oracle_actions: Array | None
    """The oracle's actions. They are for analysis, never for learning."""
    oracle_rewards: Array | None
    """The oracle's rewards."""
    _unit: str = field(repr=False)
    _figures: dict[str, Array] = field(repr=False)

    def columns(self) -> dict[str, Array]:
        """A table with a row for each block and stream, or cell, as `pandas.DataFrame` takes it.

        `snr`, `interference`, `rho` and `se` are the stream's. `rho` is as chosen, and a mean over
        the interferences. What belongs to a whole block, such as `reward`, is repeated in its rows.
        """
        shape = self.info["sinr"].shape
        table: dict[str, Any] = {
            n: np.indices(shape)[i] for i, n in enumerate(("episode", "block", self._unit))
        }
        table |= self._figures | {"reward": self.rewards}
        table |= {} if self.oracle_rewards is None else {"oracle_reward": self.oracle_rewards}
        table |= {"terminated": self.terminated, "truncated": self.truncated}
        for name, values in self.info.items():
            if name not in table and values.shape in (shape, shape[:2]):
                table[name] = values
        return {
            n: np.broadcast_to(x.reshape(*shape[:2], -1), shape).ravel() for n, x in table.items()
        }

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `columns`.

        Args:
            path: The file.
        """
        columns = self.columns()
        rows = zip(*columns.values(), strict=True)
        write_csv(Path(path), (dict(zip(columns, row, strict=True)) for row in rows), list(columns))


def rollout(
    policy: Any,
    env_id: str = DEFAULT_ENV_ID,
    episodes: int = 200,
    seed: int = 0,
    *,
    wrapper: Any = None,
    vec_normalize: Any = None,
    deterministic: bool = True,
    local: bool | None = None,
    oracle: bool | None = None,
    quiet: bool = False,
    threads: int = 1,
    **settings: Any,
) -> Rollout:
    """Play a policy on the blocks that `evaluate` scores, and keep every one.

    Args:
        policy: A policy or a baseline's name, as for `evaluate`.
        env_id: The environment.
        episodes: The number of episodes.
        seed: The seed that fixes the channels.
        wrapper: The Gymnasium wrappers that the policy trained under. The arrays are those of the
            environment beneath them.
        vec_normalize: The `VecNormalize` that it trained under, or that one's file (a pickle).
        deterministic: False samples a model's actions, repeatably for a given `seed`.
        local: Whether the policy takes one cell's rows. If None, that is found out.
        oracle: False skips the oracle, which may be slow.
        quiet: Whether to show no progress.
        threads: The number of threads that draw the blocks and search. They change no result.
        settings: The environment's settings. `split` is "test" unless given.
    """
    options: dict[str, Any] = {"oracle": oracle, "quiet": quiet, "threads": threads}
    evaluator = Evaluator(env_id, episodes, seed, **options, **settings)
    fitted = evaluator._fitted(policy, wrapper, vec_normalize, deterministic, local)
    with using(threads):
        return roll_out(evaluator._trial, fitted)


def check_rollout(trial: Trial) -> None:
    """Refuse a rollout that would not fit in memory, with the number of episodes that would."""
    one, _ = _step(first_moment(trial.task), lambda now: now.constant(0))
    each = 2 * trial.task.scenario.horizon * sum(array[0].nbytes for array in one.values())
    if (needed := each * trial.episodes) > (room := memory_bytes() // 2):
        raise InputError(
            f"A rollout of {trial.episodes:,} episodes would take {gib(needed)}, and there is room "
            f"for {gib(room)}; use at most episodes={room // each:,}, or a shorter horizon."
        )


def roll_out(trial: Trial, policy: Agent | str | float) -> Rollout:
    check_rollout(trial)
    task, kept = trial.task, dict[str, Array]()
    horizon, units = task.scenario.horizon, task.parts.units
    playing = policy.playing(trial.seed) if isinstance(policy, Agent) else nullcontext()
    with playing, trial.progress(1) as progress:
        new_rule = trial.rule_of(policy, progress)
        for rows, moments in trial.batches(progress, horizon + 1):
            for time, arrays in enumerate(_steps(moments, new_rule(rows), horizon)):
                for name, array in arrays.items():
                    if name not in kept:
                        blocks = horizon + (name == "observations")
                        kept[name] = np.empty(
                            (trial.episodes, blocks, *array.shape[1:]), array.dtype
                        )
                    kept[name][rows, time] = array
    seen, last = (
        kept.pop("observations"),
        np.tile(np.arange(horizon) == horizon - 1, (trial.episodes, 1)),
    )
    return Rollout(
        observations=seen[:, :-1],
        actions=kept.pop("actions"),
        rewards=kept.pop("rewards"),
        terminated=last & task.terminates,
        truncated=last & (not task.terminates),
        final_observations=seen[:, -1],
        info={n.removeprefix(_INFO): kept.pop(n) for n in list(kept) if n.startswith(_INFO)},
        oracle_actions=kept.pop("oracle_actions", None),
        oracle_rewards=kept.pop("oracle_rewards", None),
        _unit=units.name if units else task.parts.picture.noun,
        _figures=kept,
    )


def _steps(moments: Iterator[Moment], rule: Rule, horizon: int) -> Iterator[dict[str, Array]]:
    """Each block's arrays, of the policy and the oracle, and then the last observation."""
    memories: dict[str, Array] = {}
    for now in islice(moments, horizon):
        arrays, memories["own"] = _step(now.remembering(memories.get("own", now.memory)), rule)
        if oracle := now.task.parts.oracle:
            theirs = now.remembering(memories.get("oracle", now.memory))
            best, memories["oracle"] = _step(theirs, oracle.decide)
            compared = [n for n in ("actions", "rewards", "rho", "se") if n in best]
            arrays |= {f"oracle_{name}": best[name] for name in compared}
        yield arrays
    yield {"observations": next(moments).remembering(memories["own"]).observe()}


def _step(now: Moment, rule: Rule) -> tuple[dict[str, Array], Array]:
    """The arrays of one block by name, and the memory after it."""
    outcome, users = now.play(decision := rule(now)), now.task.parts.users
    now.check_finite(decision, outcome.reward)
    actions = 2 * np.hstack([decision.rho.reshape(len(now), -1), decision.power]) - 1
    arrays = {"observations": now.observe(), "actions": actions, "rewards": outcome.reward}
    channels, each = now.channels, outcome.sinr.shape
    arrays |= {n: getattr(channels, n) for n in ("inr_db", "power_ratio") if hasattr(channels, n)}
    for name in ("snr", "interference"):
        if np.shape(values := getattr(now.block, name, ()))[:2] == each:
            arrays[name] = np.reshape(values, (*each, -1)).sum(axis=-1)
    arrays |= {"rho": decision.rho.mean(axis=-1)} if decision.rho.size else {}
    arrays["se"] = users.se(outcome) if users else np.log2(1 + outcome.sinr)
    arrays |= {_INFO + name: np.asarray(values) for name, values in outcome.info.items()}
    return arrays, now.memory if outcome.memory is None else outcome.memory
