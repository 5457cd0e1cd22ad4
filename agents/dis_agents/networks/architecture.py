"""What an architecture is: a torch module to train, and the same function over plain arrays."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dis_agents.networks.ops import Ops
from dis_agents.networks.wiring import Sharing, Wiring, measure_wiring
from dis_env._utils.arrays import Array
from dis_env.tasks import Task

if TYPE_CHECKING:
    from torch import nn

Arrays = dict[str, Array]
"""A network as a policy's file holds it."""
MEAN_LIMIT = 6.0
"""The bound on an action before its tanh, which float32 can just undo. Files depend on it."""
CRITIC_SQUASH = 0.9999
"""SAC's critic takes atanh of this times the action, since its fine structure lies near ±1."""
MAX_LOG_STD = 2.0
"""The log deviation at which SB3's SAC clips its noise."""


class Architecture(ABC):
    """A kind of network. Only `network`, `export` and `restore` may import torch."""

    format_version: ClassVar[int] = 2
    """The format version of its policies' files. A file of version 1 always holds a stream-mlp."""

    def shared_layout(self, task: Task) -> Sharing | None:
        """The way in which the task's units share weights, or None if they cannot.

        By default the network takes the whole observation, and sorts it itself.
        """
        return Sharing.whole(task)

    def refusal(self, task: Task) -> str | None:
        """The reason why this architecture cannot serve the task, or None if it can."""
        return None

    def wire(self, task: Task, share_weights: bool, initial_rho: float, seed: int) -> Wiring:
        sharing = self.shared_layout(task) if share_weights else None
        return measure_wiring(task, sharing or Sharing.whole(task), initial_rho, seed)

    def has_real_weights(self) -> bool:
        """Whether no weight is complex, as torch's fused Adam requires."""
        return True

    def resized(self, arrays: Arrays, task: Task) -> Arrays | None:
        """The same actor for this task's sizes, or None if it is tied to others."""
        return None

    @abstractmethod
    def network(
        self, wiring: Wiring, layers: Sequence[int], width: int, start: Sequence[float] = ()
    ) -> "nn.Module":
        """A new module from (batch, size) to (batch, units, width), whose results are near `start`.

        An actor's results are each unit's actions before the tanh, then any log deviations.
        """

    def to_action(self, network: "nn.Module", observations: Any, squashed: Any) -> Any:
        """The environment's action, given the tanh of what SAC's actor has drawn."""
        return squashed

    @abstractmethod
    def export(self, network: "nn.Module", wiring: Wiring) -> Arrays:
        """An actor as arrays."""

    @abstractmethod
    def restore(self, network: "nn.Module", wiring: Wiring, arrays: Arrays) -> None:
        """Load an exported actor. Log deviations that `arrays` lacks stay as they are."""

    @abstractmethod
    def compute(self, ops: Ops, batch: Any, noise: bool = False) -> Any:
        """The actions before the tanh, or with `noise` their log deviations, for (batch, size)."""

    def recognises(self, arrays: Arrays, batch: Array) -> bool:
        """Whether observations of the right length may also have the meaning that it expects."""
        return True

    def rows_at_once(self, arrays: Arrays) -> int:
        """The number of rows to compute at once, so that a layer's results stay in the cache."""
        return 2**16

    def forward(self, arrays: Arrays, observations: Array, noise: bool = False) -> Array:
        """`compute` in NumPy, with any leading axes."""
        batch, size = observations.reshape(-1, observations.shape[-1]), self.rows_at_once(arrays)
        rows = batch if len(batch) else np.zeros((1, batch.shape[1]), np.float32)
        parts = [
            self.compute(Ops(arrays), rows[i : i + size], noise) for i in range(0, len(rows), size)
        ]
        whole = np.concatenate(parts, dtype=np.float32)[: len(batch)]
        return whole.reshape(*observations.shape[:-1], whole.shape[-1])

    def sample(self, arrays: Arrays, observations: Array) -> Array:
        """Actions with the exploration noise, which comes from NumPy's global generator."""
        means, log_std = self.forward(arrays, observations), arrays.get("log_std")
        if log_std is None:
            log_std = np.minimum(self.forward(arrays, observations, noise=True), MAX_LOG_STD)
        means += np.exp(log_std) * np.random.standard_normal(means.shape)  # noqa: NPY002
        return np.asarray(np.tanh(means))

    @abstractmethod
    def has_noise(self, arrays: Arrays) -> bool:
        """Whether this actor gives log deviations."""

    @abstractmethod
    def observation_size(self, arrays: Arrays) -> int: ...

    @abstractmethod
    def wiring(self, arrays: Arrays) -> Wiring:
        """The wiring of this actor, without `start`."""

    @abstractmethod
    def hyperparameters(self, arrays: Arrays, task: Task) -> dict[str, Any]:
        """The hyperparameters with which a new actor for this task has the shape of this one."""
