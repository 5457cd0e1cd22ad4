"""A torch module around a function that is written in `Ops`."""

from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from dis_agents.networks.architecture import Arrays
from dis_agents.networks.ops import Ops
from dis_env._utils.arrays import Array


class _TorchOps(Ops):
    """A layer's weights are made when it is first used."""

    xp = torch

    def __init__(self, weights: nn.ParameterDict) -> None:
        self._weights: Any = weights._parameters

    def linear(self, name: str, x: Any, width: int, gain: float = 1.0, bias: bool = True) -> Any:
        if f"{name}_weight" not in self._weights:
            weight = nn.init.orthogonal_(torch.empty(width, x.shape[-1]), gain)
            if width > x.shape[-1]:  # so that each of the few inputs counts, and bends differ
                weight *= (width / x.shape[-1]) ** 0.5
            self._weights[f"{name}_weight"] = nn.Parameter(weight)
            if bias:
                self._weights[f"{name}_bias"] = nn.Parameter(torch.randn(width) * gain / 10)
        weight, offset = self._weights[f"{name}_weight"], self._weights.get(f"{name}_bias")
        return nn.functional.linear(x, weight, offset)

    def relu(self, x: Any) -> Any:
        return x.relu()

    def sigmoid(self, x: Any) -> Any:
        return x.sigmoid()

    def pick(self, x: Any, places: Any) -> Any:
        flat = torch.from_numpy(places.flatten()).to(x.device)
        return x.index_select(-1, flat).reshape(len(x), *places.shape)


class WrittenNetwork(nn.Module):
    """A module from (batch, size) to (batch, 1, width), whose weights its function asks for.

    The function takes the `Ops`, `about`, the values and `heads`, the names of what is wanted.
    """

    def __init__(
        self, function: Callable[..., Any], about: Mapping[str, Array], heads: list[str], size: int
    ) -> None:
        super().__init__()
        self.function, self.about, self.heads = function, about, heads
        self.weights = made = nn.ParameterDict()
        self(torch.zeros(1, size))
        self.weights = nn.ParameterDict(dict(made._parameters))

    def forward(self, values: Tensor) -> Tensor:
        results: Tensor = self.function(self.ops, self.about, values, self.heads)
        return results[:, None]

    @property
    def ops(self) -> Ops:
        return _TorchOps(self.weights)

    def arrays(self) -> Arrays:
        return {name: weight.detach().cpu().numpy().copy() for name, weight in self.weights.items()}

    def restore(self, arrays: Arrays) -> None:
        for name, weight in self.weights.items():
            if name in arrays:
                weight.data.copy_(torch.tensor(arrays[name]))
