"""One MLP applied to every stream. Its inner layers also see the mean over the streams."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dis_agents.networks.architecture import MEAN_LIMIT, Architecture, Arrays
from dis_agents.networks.ops import Ops
from dis_agents.networks.wiring import Sharing, Wiring
from dis_env._utils.arrays import Array
from dis_env.tasks import Places, Task

if TYPE_CHECKING:
    from torch import nn

_NOISE = {"weight": "log_std_weight", "bias": "log_std_bias"}


class StreamMLP(Architecture):
    """The shared MLP. Its arrays are those of `module.StreamNetwork`, and `Wiring.outputs`.

    The rows of the last layer that give log deviations are apart, under the names in `_NOISE`.
    """

    format_version = 1

    def shared_layout(self, task: Task) -> Sharing | None:
        units = task.parts.units
        # The mean over the units has no result for them all, and cannot tell one from another.
        if units is None or units.actions.common.size or units.partner == units.name:
            return None
        return Sharing(_rows(units.observations), _rows(units.actions))

    def network(
        self, wiring: Wiring, layers: Sequence[int], width: int, start: Sequence[float] = ()
    ) -> "nn.Module":
        from dis_agents.networks.stream_mlp.module import StreamNetwork

        return StreamNetwork(wiring, layers, width, start)

    def export(self, network: "nn.Module", wiring: Wiring) -> Arrays:
        arrays = {name: value.cpu().numpy().copy() for name, value in network.state_dict().items()}
        arrays["outputs"] = np.array(wiring.outputs)
        last = f"own.{_depth(arrays) - 1}"
        if arrays[f"{last}.bias"].size > len(wiring.outputs[0]):
            for part, noise in _NOISE.items():
                arrays[f"{last}.{part}"], arrays[noise] = np.split(arrays[f"{last}.{part}"], 2)
        return arrays

    def restore(self, network: "nn.Module", wiring: Wiring, arrays: Arrays) -> None:
        import torch

        present = self.export(network, wiring)
        arrays, last = present | arrays, f"own.{_depth(present) - 1}"
        if self.has_noise(present):
            for part, noise in _NOISE.items():
                arrays[f"{last}.{part}"] = np.concatenate([arrays[f"{last}.{part}"], arrays[noise]])
        network.load_state_dict({name: torch.tensor(arrays[name]) for name in network.state_dict()})

    def compute(self, ops: Ops, batch: Any, noise: bool = False) -> Any:
        arrays, last = ops.arrays, _depth(ops.arrays) - 1
        hidden = ops.pick((batch - arrays["mean"]) / arrays["scale"], arrays["inputs"])
        for layer in range(last):
            total = ops.affine(hidden, arrays[f"own.{layer}.weight"], arrays[f"own.{layer}.bias"])
            if (pooled := arrays.get(f"pooled.{layer}.weight")) is not None:
                total = total + ops.affine(hidden.mean(1)[:, None], pooled)
            hidden = ops.relu(total)
        weight, bias = (arrays[_NOISE[part] if noise else f"own.{last}.{part}"] for part in _NOISE)
        values = ops.affine(hidden, weight, bias).reshape(len(batch), -1)
        in_order = ops.pick(values, arrays["outputs"].ravel().argsort())
        return MEAN_LIMIT * ops.xp.tanh(in_order / MEAN_LIMIT)

    def has_noise(self, arrays: Arrays) -> bool:
        return _NOISE["weight"] in arrays

    def observation_size(self, arrays: Arrays) -> int:
        return arrays["mean"].size

    def wiring(self, arrays: Arrays) -> Wiring:
        inputs, outputs = arrays["inputs"].tolist(), arrays["outputs"].tolist()
        mean, scale = arrays["mean"].tolist(), arrays["scale"].tolist()
        return Wiring(inputs, outputs, mean, scale, start=[])

    def hyperparameters(self, arrays: Arrays, task: Task) -> dict[str, Any]:
        widths = tuple(arrays[f"own.{layer}.bias"].size for layer in range(_depth(arrays) - 1))
        shared = self.shared_layout(task)
        if shared is None or len(shared.inputs) == 1:  # sharing changes nothing
            return {"actor_layers": widths}
        return {"actor_layers": widths, "share_weights": len(arrays["inputs"]) > 1}


def _depth(arrays: Mapping[str, Array]) -> int:
    return sum(name.endswith(".bias") for name in arrays)


def _rows(places: Places) -> Array:
    """Each unit's places: its own and those of its pairs, once each, then the common ones."""
    own = [np.union1d(unit, pair) for unit, pair in zip(places.unit, places.pair, strict=True)]
    return np.array([[*row[row >= 0], *places.common] for row in own], int)
