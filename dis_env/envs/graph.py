"""A network's flat observation as a graph, in the order that its task's `Units` declare."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from array_api_compat import is_jax_array, is_torch_array

from dis_env import checks
from dis_env._utils.arrays import Array, namespace
from dis_env.checks import InputError
from dis_env.core.parts import Units
from dis_env.core.spaces import observation_size
from dis_env.core.task import Task


@dataclass(frozen=True, eq=False)
class Graph:
    """Observations sorted by cell, in their own library. L(x) in a name is log10(x)/2.

    Attributes:
        nodes: Each cell's features, (..., K, F).
        edges: At [..., k, j], the features of the path from station j to user k, (..., K, K, E).
            They are 0 where j = k. Local observations have none, so E is 0.
        common: The features that belong to no cell, (..., C).
        node_names: The names of the F features.
        edge_names: The names of the E features.
        common_names: The names of the C features.
        action_names: The names of a cell's A actions.
    """

    nodes: Any
    edges: Any
    common: Any
    node_names: tuple[str, ...]
    edge_names: tuple[str, ...]
    common_names: tuple[str, ...]
    action_names: tuple[str, ...]
    _places: Array = field(repr=False)

    def to_action(self, node_actions: Any) -> Any:
        """The same numbers in the order of the environment's action, (..., K·A).

        Args:
            node_actions: Each cell's actions, (..., K, A).
        """
        values = _array("node_actions", node_actions)
        if tuple(values.shape[-2:]) != self._places.shape:
            raise InputError(
                f"node_actions has the shape {tuple(values.shape)}, but must end on "
                f"{self._places.shape}: for each cell, its {' and '.join(self.action_names)}."
            )
        flat = values.reshape(*values.shape[:-2], self._places.size)
        return flat[..., self._places.ravel().argsort()]


def as_graph(env: Any, observation: Any) -> Graph:
    """A network's observations as nodes and edges. Gradients pass through it.

    Args:
        env: A single, vector or functional environment of a network id.
        observation: Its observations, (..., size), in NumPy, torch or JAX.
    """
    task = getattr(getattr(env, "unwrapped", env), "task", None)
    if not isinstance(task, Task):
        raise InputError(
            "as_graph needs an environment from gym.make, gym.make_vec or dis_env.functional, not "
            f"{checks.show(env)}."
        )
    units, values = _units_of(task), _array("The observation", observation)
    size = observation_size(task)
    if tuple(values.shape[-1:]) != (size,):
        raise InputError(
            f"The observation has the shape {tuple(values.shape)}, but this environment's ends on "
            f"{size}; give its own, from before any wrapper that changes it."
        )
    xp = namespace(values)
    padded = xp.concat([values, xp.zeros_like(values[..., :1])], axis=-1)  # −1 is an absent pair
    nodes, edges, common = (padded[..., places % (size + 1)] for places in units.observations)
    node_names, edge_names, common_names = units.names
    return Graph(
        nodes,
        edges,
        common,
        _completed(node_names, nodes, "node"),
        _completed(edge_names, edges, "edge"),
        _completed(common_names, common, "common"),
        tuple(task.action_names[place].rpartition(": ")[2] for place in units.actions.unit[0]),
        units.actions.unit,
    )


def _units_of(task: Task) -> Units:
    units = task.parts.units
    if (
        units is None
        or units.partner != units.name
        or units.actions.unit.size != task.controls.size
    ):
        raise InputError(
            "as_graph needs a network of cells, such as DIS/HetNet-v0, with the observation "
            f"'features' or 'local'; {type(task).__name__} with {task.scenario.observation!r} "
            "declares no such units."
        )
    return units


def _array(name: str, values: Any) -> Any:
    if is_torch_array(values) or is_jax_array(values):
        return values
    is_double = getattr(values, "dtype", None) == np.float64
    return checks.numeric_array(name, values, float if is_double else np.float32)


def _completed(names: Sequence[str], part: Any, noun: str) -> tuple[str, ...]:
    """The names, with a number for each feature that a task's own `Units` leave unnamed."""
    width = part.shape[-1]
    return (*names[:width], *(f"{noun} {i}" for i in range(len(names), width)))
