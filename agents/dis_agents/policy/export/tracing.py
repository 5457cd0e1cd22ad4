"""A policy as a list of plain steps, found by running its NumPy code on a stand-in for a batch.

Every step's result is a matrix with a row for each observation, or one row for a constant. All
reshaping, slicing and broadcasting comes down to picking its columns, so few kinds of step remain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from dis_agents.networks.architecture import Architecture, Arrays
from dis_agents.networks.ops import Ops
from dis_env._utils.arrays import Array

ELEMENTWISE = (
    *("add", "subtract", "multiply", "divide", "maximum", "minimum"),
    *("negative", "exp", "log", "sqrt", "tanh", "arcsinh"),
)


class Step(NamedTuple):
    """Step 0 is the observations, and the last gives the actions.

    Besides those in `ELEMENTWISE`, the kinds are these, each with its `data`:
    - constant: the values.
    - pick: the columns.
    - join: none. It sets its inputs side by side.
    - sum: how many neighbouring columns make each result.
    - linear: the weights, (outputs, inputs), then a column of biases; for each run of inputs.
    - product: the rows, inner size and columns of two matrices that each row holds, row by row.
    """

    kind: str
    inputs: tuple[int, ...]
    width: int
    data: Array


def trace(architecture: Architecture, arrays: Arrays) -> list[Step]:
    steps: list[Step] = []
    observations = _new(steps, "observations", (), (1, architecture.observation_size(arrays)))
    np.tanh(architecture.compute(_TracingOps(arrays), observations))
    return steps


def _new(
    steps: list[Step], kind: str, inputs: Sequence[int], shape: Sequence[int], data: Any = ()
) -> "_Traced":
    width = int(np.prod(shape))
    steps.append(Step(kind, tuple(inputs), width, np.asarray(data)))
    return _Traced(steps, len(steps) - 1, np.arange(width).reshape(shape))


@dataclass(frozen=True, eq=False)
class _Traced(NDArrayOperatorsMixin):
    """A stand-in for an array with a batch of one, whose entries are the `columns` of a step."""

    steps: list[Step]
    step: int
    columns: Array
    device = "cpu"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.columns.shape

    @property
    def mT(self) -> "_Traced":
        return self._arranged(self.columns.mT)

    def __len__(self) -> int:
        return 1

    def __getitem__(self, index: Any) -> "_Traced":
        return self._arranged(self.columns[index])

    def reshape(self, *shape: int) -> "_Traced":
        return self._arranged(self.columns.reshape(shape))

    def take(self, places: Array, axis: int) -> "_Traced":
        return self._arranged(self.columns.take(places, axis))

    def clip(self: Any, low: float, high: float) -> Any:
        return np.minimum(np.maximum(self, low), high)

    def sum(self, axis: int) -> "_Traced":
        last = self._arranged(np.moveaxis(self.columns, axis, -1))
        return _new(self.steps, "sum", [last.in_order()], last.shape[:-1], last.shape[-1])

    def mean(self, axis: int) -> Any:
        return self.sum(axis) / self.shape[axis]

    def in_order(self) -> int:
        """A step whose columns are just these."""
        columns = self.columns.ravel()
        if np.array_equal(columns, np.arange(self.steps[self.step].width)):
            return self.step
        return _new(self.steps, "pick", [self.step], columns.shape, columns).step

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.matmul:
            (_, rows, inner), columns = inputs[0].shape, inputs[1].shape[-1]
            sizes, parts = (rows, inner, columns), [x.in_order() for x in inputs]
            return _new(self.steps, "product", parts, (1, rows, columns), sizes)
        if ufunc.__name__ not in ELEMENTWISE or method != "__call__" or options:
            return NotImplemented
        shape = np.broadcast_shapes(*(getattr(x, "shape", ()) for x in inputs))
        return _new(self.steps, ufunc.__name__, [self._operand(x, shape) for x in inputs], shape)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.broadcast_to:
            return self._arranged(np.broadcast_to(self.columns, arguments[1]))
        if function is not np.concatenate:
            return NotImplemented
        parts, axis = arguments
        widths = np.cumsum([0, *(self.steps[part.step].width for part in parts)])
        joined = _new(self.steps, "join", [part.step for part in parts], [widths[-1]])
        shifted = [part.columns + first for part, first in zip(parts, widths, strict=False)]
        return joined._arranged(np.concatenate(shifted, axis))

    def _arranged(self, columns: Array) -> "_Traced":
        return _Traced(self.steps, self.step, columns)

    def _operand(self, value: Any, shape: tuple[int, ...]) -> int:
        if isinstance(value, _Traced):
            return value._arranged(np.broadcast_to(value.columns, shape)).in_order()
        values = np.ravel(np.broadcast_to(value, shape) if np.ndim(value) else value)
        return _new(self.steps, "constant", (), values.shape, values.astype(np.float32)).step


class _TracingOps(Ops):
    def affine(self, x: Any, weight: Array, bias: Array | None = None) -> Any:
        data = np.column_stack([weight, np.zeros(len(weight)) if bias is None else bias])
        shape = (*x.shape[:-1], len(weight))
        return _new(x.steps, "linear", [x.in_order()], shape, data.astype(np.float32))
