"""A rollout: every block that a policy is run on, as data."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, power_of
from dis_env._utils.memory import gib, memory_bytes
from dis_env._utils.output import write_csv
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.core.records import Decision, Outcome
from dis_env.core.spaces import first_moment
from dis_env.core.task import Task
from dis_env.envs.actions import to_action
from dis_env.evaluation.playing import Blocks, NewRule, Player

_INFO = "info/"
_COMPARED = ("actions", "rewards", "rho", "se")


@dataclass(frozen=True, eq=False)
class Rollout:
    """What a policy met and did. Arrays are (episodes, blocks, ...) unless they say otherwise.

    The oracle meets the same blocks with a memory of its own. Without one, its arrays are None.
    """

    observations: Array
    """The observation that each action was chosen on."""
    actions: Array
    """The actions, from −1 to 1. With `action="affordable"`, the nearest to the decisions."""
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
        the interferences. `interference` is the macro's before steering, or where there is no macro
        what the other links cause at their chosen powers. What belongs to a whole block, such as
        `reward`, is repeated in its rows.
        """
        shape = self.info["sinr"].shape
        episode, block, unit = np.indices(shape)
        table: dict[str, Any] = {"episode": episode, "block": block, self._unit: unit}
        table |= self._figures | {"reward": self.rewards}
        if self.oracle_rewards is not None:
            table["oracle_reward"] = self.oracle_rewards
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
        file, columns = checks.path("path", path), self.columns()
        rows = zip(*columns.values(), strict=True)
        write_csv(file, (dict(zip(columns, row, strict=True)) for row in rows), list(columns))


class RolloutPlayer(Player):
    """A player that keeps the arrays of every block. The oracle keeps only those for comparing."""

    def __init__(self, blocks: Blocks, new_rule: NewRule, is_oracle: bool = False) -> None:
        super().__init__(blocks, new_rule)
        self.is_oracle = is_oracle
        self.arrays: dict[str, Array] = {}
        self.final_observations: list[Array] = []

    def note(self, rows: slice, now: Moment, decision: Decision, outcome: Outcome) -> None:
        super().note(rows, now, decision, outcome)
        arrays = block_arrays(now, decision, outcome)
        if self.is_oracle:
            arrays = {f"oracle_{name}": arrays[name] for name in _COMPARED if name in arrays}
        for name, array in arrays.items():
            if name not in self.arrays:
                shape = (len(self.totals), self.task.scenario.horizon, *array.shape[1:])
                self.arrays[name] = np.empty(shape, array.dtype)
            self.arrays[name][rows, now.time] = array

    def finish(self, shared: Moment) -> None:
        self.final_observations.append(self._own(shared).observe())


def block_arrays(now: Moment, decision: Decision, outcome: Outcome) -> dict[str, Array]:
    """All that a rollout keeps of one block of each episode, by name."""
    actions = to_action(now, decision)
    arrays = {"observations": now.observe(), "actions": actions, "rewards": outcome.reward}
    channels, each, users = now.channels, outcome.sinr.shape, now.task.parts.users
    for name in ("inr_db", "power_ratio"):
        if hasattr(channels, name):
            arrays[name] = getattr(channels, name)
    for name in ("snr", "interference"):
        values = getattr(now.block, name, ())
        if np.shape(values)[:2] == each:
            arrays[name] = np.reshape(values, (*each, -1)).sum(axis=-1)
    if decision.rho.size:
        arrays["rho"] = decision.rho.mean(axis=-1)
    if users and hasattr(now.block, "paths") and not np.any(arrays.get("interference")):
        arrays["interference"] = _from_other_links(now.block, users.power(outcome))
    if np.shape(outcome.extras.get("se", ())) == each:  # `users.se` may count only what was sent
        arrays["se"] = outcome.extras["se"]
    else:
        arrays["se"] = users.se(outcome) if users else np.log2(1 + outcome.sinr)
    return arrays | {_INFO + name: np.asarray(values) for name, values in outcome.info.items()}


def _from_other_links(block: Any, powers: Array) -> Array:
    """The power that each user truly hears from the stations of the others, (copies, K)."""
    copies, links = powers.shape
    paths = getattr(block, "true_paths", block.paths)
    gains = power_of(paths).reshape(copies, links, links, -1).sum(axis=-1) * (1 - np.eye(links))
    return np.asarray(np.einsum("ckj,cj->ck", gains, powers))


def as_rollout(policy: RolloutPlayer, oracle: RolloutPlayer | None = None) -> Rollout:
    task, arrays = policy.task, policy.arrays | (oracle.arrays if oracle else {})
    last = np.zeros(arrays["rewards"].shape, bool)
    last[:, -1] = True
    info = [name for name in arrays if name.startswith(_INFO)]
    return Rollout(
        observations=arrays.pop("observations"),
        actions=arrays.pop("actions"),
        rewards=arrays.pop("rewards"),
        terminated=last & task.terminates,
        truncated=last & (not task.terminates),
        final_observations=np.concatenate(policy.final_observations),
        info={name.removeprefix(_INFO): arrays.pop(name) for name in info},
        oracle_actions=arrays.pop("oracle_actions", None),
        oracle_rewards=arrays.pop("oracle_rewards", None),
        _unit=task.parts.units.name if task.parts.units else task.parts.picture.noun,
        _figures=arrays,
    )


def check_rollout_fits(task: Task, episodes: int) -> None:
    """Refuse a rollout that would not fit in memory, with the number of episodes that would."""
    now = first_moment(task)
    decision = now.constant(0)
    arrays = block_arrays(now, decision, now.play(decision))
    each = 2 * task.scenario.horizon * sum(array[0].nbytes for array in arrays.values())
    needed, room = each * episodes, memory_bytes() // 2
    if needed > room:
        raise InputError(
            f"A rollout of {episodes:,} episodes would take {gib(needed)}, and there is room "
            f"for {gib(room)}; use at most episodes={room // each:,}, or a shorter horizon."
        )
