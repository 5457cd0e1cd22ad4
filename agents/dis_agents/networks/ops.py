"""What a network is written in, so that one text serves NumPy, torch and an export."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dis_env._utils.arrays import Array


class Ops:
    """A network's steps in NumPy. The first axis is the batch, and no step mixes its rows."""

    xp: Any = np

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self.arrays = arrays

    def linear(self, name: str, x: Any, width: int, gain: float = 1.0, bias: bool = True) -> Any:
        """A layer on the last axis. `width` and `gain`, its initial scale, are for a new one."""
        offset = self.arrays[f"{name}_bias"] if bias else None
        return self.affine(x, self.arrays[f"{name}_weight"], offset)

    def affine(self, x: Any, weight: Array, bias: Array | None = None) -> Any:
        total = x.reshape(-1, x.shape[-1]) @ weight.T
        if bias is not None:
            total += bias
        return total.reshape(*x.shape[:-1], len(weight))

    def relu(self, x: Any) -> Any:
        return np.maximum(x, np.float32(0))

    def sigmoid(self, x: Any) -> Any:
        return 1 / (1 + np.exp(-x.clip(-60, 60)))

    def pick(self, x: Any, places: Any) -> Any:
        """Entries of the last axis."""
        return x.take(places, axis=-1)
