"""The randomness for the next blocks of some episodes, and what those episodes remember."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.channels.normals import IN_TURN, Generators, complex_normal


@dataclass(frozen=True, eq=False)
class Sampler:
    """A request for `count` blocks of several episodes. Results have a row for each episode."""

    rngs: Generators
    """Each sub-environment's generator. A row that comes from no other is alike in any batch."""
    count: int
    """The number of blocks that are wanted."""
    time: int = 0
    """The number of blocks of these episodes that have been drawn before."""
    carried: dict[str, Array] = field(default_factory=dict)
    """Arrays put here are here again at these episodes' next draw. It starts empty."""
    asked: Counter[tuple[str, int]] = field(default_factory=Counter, repr=False)
    """The number of times that `distinct` has been given each name, at each time."""

    def uniform(self, *shape: int) -> Array:
        """Uniform numbers from 0 to 1, with a row for each sub-environment.

        Args:
            shape: The shape of a row.
        """
        values = np.empty((len(self.rngs), math.prod(shape)))
        with IN_TURN:
            for rng, row in zip(self.rngs, values, strict=True):
                rng.random(out=row)
        return values.reshape(len(self.rngs), *shape)

    def complex_normal(self, *shape: int) -> Array:
        """Independent CN(0, 1) numbers, with a row for each sub-environment.

        Args:
            shape: The shape of a row.
        """
        return complex_normal(self.rngs, *shape)

    def distinct(self, name: str) -> str:
        """A key for `carried`, so that two links drawn under one name never share their state.

        Args:
            name: The name of what is drawn.
        """
        self.asked[name, self.time] += 1
        return f"{name} #{self.asked[name, self.time]}"

    def lasting(self, name: str, make: Callable[[], Array]) -> Array:
        """The array that `make` gave at the start of these episodes.

        Args:
            name: The name under which the array is kept.
            make: A function of nothing, which returns (copies, ...).
        """
        if name not in self.carried:
            self.carried[name] = make()
        return self.carried[name]
