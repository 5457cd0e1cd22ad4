"""A PyTorch Geometric network for power control, in our gradient trainer."""

import torch
import tyro
from torch import nn
from torch_geometric.nn import DenseGraphConv

import dis_agents
import dis_env

ENV_ID = "DIS/PowerControl-v0"


class Network(nn.Module):
    def __init__(self, env: dis_env.FunctionalEnv, width: int = 32) -> None:
        super().__init__()
        self.env, self.first, self.last = env, nn.LazyLinear(width), nn.Linear(width, 1)
        self.heard = nn.ModuleList(DenseGraphConv(width, width, "mean") for _ in range(3))
        self.caused = nn.ModuleList(DenseGraphConv(width, width, "mean") for _ in range(3))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        graph = dis_env.as_graph(self.env, observations)
        gains = 100 ** graph.edges[..., graph.edge_names.index("L(path)")]
        gains = gains * (1 - torch.eye(gains.shape[-1], device=gains.device))
        hidden = self.first(4 * graph.nodes).relu()
        for heard, caused in zip(self.heard, self.caused, strict=True):
            hidden = hidden + (heard(hidden, gains) + caused(hidden, gains.mT)).relu()
        return graph.to_action(self.last(hidden))


def main(steps: int = 300_000) -> None:
    options = {"horizon": 4, "episodes": 500, "checkpoints": 5}
    score = dis_agents.train(ENV_ID, "gradient", steps, module=Network, **options).score
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
