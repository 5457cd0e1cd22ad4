"""A size-free network in torch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from dis_agents.networks.architecture import MEAN_LIMIT
from dis_agents.networks.ops import Ops
from dis_agents.networks.size_free import head
from dis_agents.networks.size_free.bodies import Body
from dis_agents.networks.size_free.view import View
from dis_agents.networks.wiring import Wiring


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


class SizeFreeNetwork(nn.Module):
    """A size-free module from (batch, size) to (batch, 1, width).

    With `parts` of 0 it is a critic, of 1 an actor, and of 2 an actor with log deviations.
    """

    def __init__(self, body: Body, wiring: Wiring, layers: Sequence[int], parts: int) -> None:
        super().__init__()
        assert wiring.units is not None
        self.about = {
            name: np.array(values, kind).reshape(shape)
            for name, (shape, kind, values) in wiring.units.items()
        }
        self.body, self.layers, self.parts = body, list(layers), parts
        made = nn.ParameterDict()
        self.weights = made
        self(torch.zeros(1, len(wiring.mean)))
        self.weights = nn.ParameterDict(dict(made._parameters))

    def forward(self, values: Tensor) -> Tensor:
        view = View(_TorchOps(self.weights), self.about, values)
        features = self.body(view, self.layers)
        if not self.parts:
            value: Tensor = view.ops.linear("value", features.units, 1, 0.01).sum(1, keepdim=True)
            return value
        results = [head.actions(view, features)]
        results += [head.log_deviations(view, features)] if self.parts == 2 else []
        # Its users bound every architecture's results softly, which these need no longer.
        bounded = (torch.cat(results, -1) / MEAN_LIMIT).clip(-0.999, 0.999)
        return MEAN_LIMIT * bounded.atanh()[:, None]
