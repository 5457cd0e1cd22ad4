"""An observation, sorted by the units that its task declares."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dis_agents.networks.ops import Ops
from dis_env._utils.arrays import Array
from dis_env.envs import AFFORDABLE
from dis_env.tasks import Task, observation_size

_LIMIT = 5.0  # ±100 dB; beyond it only the padding of a zero lies
_QUEUE = "L(1 + backlog)", "L(arrival rate)"


def describe(task: Task) -> dict[str, Array]:
    """All that a network needs of a task, and all that changes with its size."""
    units, controls = task.parts.units, task.controls
    assert units is not None
    about = units.observations._asdict() | {
        "size": observation_size(task),
        "controls": [*controls.rho, controls.powers],
        "nominal_power": controls.nominal_power,
        "own_power": bool(controls.powers) and not units.actions.common.size,
        "local": units.local,
        "affords": units.affords or "",
    }
    if task.scenario.action == AFFORDABLE:
        about["affordable_actions"] = True
    names = units.names[0]
    if set(_QUEUE) <= set(names):
        about["queue"] = [names.index(name) for name in _QUEUE]
        if units.local:
            about["backlogs"] = np.flatnonzero(["backlog" in name for name in names])
    return {name: np.asarray(value) for name, value in about.items()}


def of_one_row(about: Mapping[str, Array]) -> dict[str, Array]:
    """The description of a single cell's local row, given that of all the cells'."""
    size, (_, columns, _) = about["unit"].shape[1], about["controls"]
    row = {"unit": [range(size)], "pair": about["pair"][:1, :1], "size": size}
    row["controls"] = [1, columns, 1]
    return {name: np.asarray(value) for name, value in {**about, **row}.items()}


def kind_of(about: Mapping[str, Array]) -> tuple[Any, ...]:
    """A key that is equal for two tasks that one set of weights can serve."""
    widths = [about[name].shape[-1] for name in ("unit", "pair", "common")]
    flags = [about[name].item() for name in ("own_power", "local", "affords")]
    return (*widths, *flags, about["controls"][2] > 0)


class View(NamedTuple):
    """The observation, and for a critic the action that follows it."""

    ops: Ops
    about: Mapping[str, Array]
    values: Any
    """The entries, (batch, size)."""

    @property
    def is_physical(self) -> bool:
        """Whether the environment takes physical actions, rather than affordable ones."""
        return "affordable_actions" not in self.about

    @property
    def has_paths(self) -> bool:
        """Whether the observation has the paths between the units."""
        return bool(self.about["pair"].size and self.about["own_power"])

    @property
    def units(self) -> Any:
        """Each unit's own entries and the common ones, (batch, units, features)."""
        unit, common = self.about["unit"], self.about["common"]
        places = [unit, np.tile(common, (len(unit), 1))]
        rho, power = self._action_places()
        own = self.ops.pick(self.values, np.hstack([*places, power])).clip(-_LIMIT, _LIMIT)
        if not rho.size:
            return own
        return self.ops.xp.concatenate(
            [own, self.ops.pick(self.values, rho).mean(-1)[..., None]], -1
        )

    @property
    def pairs(self) -> Any:
        """The pairs' entries, (batch, units, partners, features). An absent pair's mean nothing."""
        return self.ops.pick(self.values, self.about["pair"].clip(0))

    @property
    def rho_of_pairs(self) -> Any:
        """A critic's steering factors, as (batch, units, partners, 1); nothing for an actor."""
        rho = self._action_places()[0]
        return [self.ops.pick(self.values, rho[..., None])] if rho.size else []

    def power(self, feature: int) -> Any:
        """The linear value of one of each unit's logarithms, (batch, units)."""
        return linear(self.ops, self.ops.pick(self.values, self.about["unit"][:, feature]))

    def _action_places(self) -> tuple[Array, Array]:
        (rows, columns, powers), size = self.about["controls"], self.about["size"]
        if self.values.shape[-1] == size:
            return np.empty((rows, 0), int), np.empty((rows, 0), int)
        rho = size + np.arange(rows * columns).reshape(rows, columns)
        power = size + rho.size + np.arange(powers)
        return rho, power[:, None] if self.about["own_power"] else np.tile(power, (rows, 1))


def linear(ops: Ops, logarithm: Any) -> Any:
    """The inverse of L."""
    return ops.xp.exp(logarithm * float(np.log(100)))


def logarithm(ops: Ops, power: Any) -> Any:
    return ops.xp.log(power + 1e-10) * float(1 / np.log(100))
