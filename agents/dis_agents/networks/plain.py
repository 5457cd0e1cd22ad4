"""Stable-Baselines3's own `MlpPolicy` behind its `VecNormalize`, as plain arrays."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dis_agents.networks.architecture import Architecture, Arrays
from dis_agents.networks.ops import Ops
from dis_agents.networks.wiring import Sharing, Wiring
from dis_env.tasks import Task

if TYPE_CHECKING:
    from torch import nn

CLIP = 10.0
"""The bound on a standardised observation, which is `VecNormalize`'s default."""


class Plain(Architecture):
    """The arrays are `mean`, `scale`, each layer's weights, and `squashed`.

    SAC's network has ReLUs and is squashed by a tanh. PPO's has tanhs, and its output is clipped.
    """

    def shared_layout(self, task: Task) -> Sharing | None:
        return None

    def network(
        self, wiring: Wiring, layers: Sequence[int], width: int, start: Sequence[float] = ()
    ) -> "nn.Module":
        raise TypeError("Stable-Baselines3 builds this network itself.")

    def export(self, network: "nn.Module", wiring: Wiring) -> Arrays:
        weights = [tensor.detach().cpu().numpy().copy() for tensor in network.parameters()]
        arrays = {_name(index): array for index, array in enumerate(weights)}
        squashed = any(type(layer).__name__ == "ReLU" for layer in network.modules())
        spread = {name: np.array(getattr(wiring, name), np.float32) for name in ("mean", "scale")}
        return arrays | spread | {"squashed": np.array(squashed)}

    def restore(self, network: "nn.Module", wiring: Wiring, arrays: Arrays) -> None:
        for index, tensor in enumerate(network.parameters()):
            tensor.data.copy_(tensor.new_tensor(arrays[_name(index)]))

    def compute(self, ops: Ops, batch: Any, noise: bool = False) -> Any:
        arrays, xp, last = ops.arrays, ops.xp, len(_widths(ops.arrays))
        hidden = ((batch - arrays["mean"]) / arrays["scale"]).clip(-CLIP, CLIP)
        activation = ops.relu if arrays["squashed"] else xp.tanh
        for layer in range(last):
            hidden = activation(ops.linear(f"own{layer}", hidden, 0))
        results = ops.linear(f"own{last}", hidden, 0)
        if arrays["squashed"]:
            return results
        # Every policy ends on a tanh, which this undoes.
        clipped = results.clip(-0.9999999, 0.9999999)
        return xp.log((1 + clipped) / (1 - clipped)) / 2

    def has_noise(self, arrays: Arrays) -> bool:
        return False

    def observation_size(self, arrays: Arrays) -> int:
        return arrays["mean"].size

    def wiring(self, arrays: Arrays) -> Wiring:
        return Wiring([], [], arrays["mean"].tolist(), arrays["scale"].tolist(), [])

    def hyperparameters(self, arrays: Arrays, task: Task) -> dict[str, Any]:
        return {"actor_layers": _widths(arrays)}


def _name(index: int) -> str:
    return f"own{index // 2}_{('weight', 'bias')[index % 2]}"


def _widths(arrays: Any) -> tuple[int, ...]:
    layers = sum(name.endswith("_bias") for name in arrays)
    return tuple(arrays[f"own{layer}_bias"].size for layer in range(layers - 1))
