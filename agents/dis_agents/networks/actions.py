"""The last step of every actor in torch."""

import torch
from torch import Tensor, nn

from dis_agents.networks.architecture import MEAN_LIMIT
from dis_agents.networks.wiring import Wiring


class Actions(nn.Module):
    """A module that puts a part of each stream's results in the action's order, softly bounded."""

    order: Tensor

    def __init__(self, wiring: Wiring, part: int = 0) -> None:
        super().__init__()
        width = len(wiring.outputs[0])
        self.columns = slice(part * width, (part + 1) * width)
        self.register_buffer("order", torch.tensor(wiring.outputs).flatten().argsort())

    def forward(self, results: Tensor) -> Tensor:
        values = results[..., self.columns].flatten(1).index_select(1, self.order)
        return MEAN_LIMIT * torch.tanh(values / MEAN_LIMIT)
