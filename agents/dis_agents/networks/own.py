"""A user's torch module as the actor. Its weights are stored, and its code never is."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from dis_agents.networks.architecture import MEAN_LIMIT, Architecture, Arrays
from dis_agents.networks.ops import Ops
from dis_agents.networks.wiring import Sharing, Wiring
from dis_env import FunctionalEnv, InputError, checks
from dis_env._utils.arrays import Array
from dis_env._utils.generators import borrowed_generators
from dis_env.tasks import Task, first_moment, observation_size

_PREFIX = "module."


class _Actor(nn.Module):
    """The module's results by unit, and for SAC a learned log deviation of each action."""

    places: Tensor

    def __init__(self, module: nn.Module, wiring: Wiring, noisy: bool) -> None:
        super().__init__()
        self.module = module
        self.register_buffer("places", torch.tensor(wiring.outputs))
        self.log_std = nn.Parameter(torch.full((self.places.numel(),), -1.0)) if noisy else None

    def forward(self, values: Tensor) -> Tensor:
        means: Tensor = self.module(values)[:, self.places]
        if self.log_std is None:
            return means
        return torch.cat([means, self.log_std[self.places].expand_as(means)], -1)


class Own(Architecture):
    """The actor that `make` gives for one task. `critic` is the architecture of any critic."""

    def __init__(self, make: Callable[..., Any], task: Task, critic: Architecture) -> None:
        self.make, self._task, self._critic = make, task, critic
        self._loaded: tuple[Arrays, nn.Module] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_loaded": None}

    def checked_module(self) -> nn.Module:
        """A new module that has given the right shape. The caller's generators stay as they are."""
        if isinstance(self.make, nn.Module) or not callable(self.make):
            raise InputError(
                "module must be a function that builds a new torch module, such as "
                f"lambda env: MyNetwork(env), not {checks.show(self.make)}."
            )
        seen = torch.from_numpy(first_moment(self._task).observe())
        with borrowed_generators(0), torch.no_grad():
            module = self._new().eval()
            for batch in (seen, seen[:1]):
                self._check_result(module, batch)
        return module

    def _check_result(self, module: nn.Module, batch: Tensor) -> None:
        wanted = len(batch), self._task.controls.size
        rule = f"it must map observations {tuple(batch.shape)} to a finite tensor {wanted}"
        try:
            result = module(batch)
        except (IndexError, RuntimeError) as error:
            raise InputError(f"The module failed ({error}); {rule}.") from error
        if not isinstance(result, Tensor):
            raise InputError(f"The module gave a {type(result).__name__}; {rule}.")
        if result.shape != wanted or not result.isfinite().all():
            fault = tuple(result.shape) if result.shape != wanted else "NaN or infinity"
            raise InputError(f"The module gave {fault}; {rule}.")

    def _new(self) -> nn.Module:
        module = self.make(FunctionalEnv(self._task))
        if not isinstance(module, nn.Module):
            raise InputError(f"module(env) gave {checks.show(module)}; return a torch module.")
        return module.float()

    def shared_layout(self, task: Task) -> Sharing | None:
        return self._critic.shared_layout(task)

    def wire(self, task: Task, share_weights: bool, initial_rho: float, seed: int) -> Wiring:
        return self._critic.wire(task, share_weights, initial_rho, seed)

    def network(
        self, wiring: Wiring, layers: Sequence[int], width: int, start: Sequence[float] = ()
    ) -> nn.Module:
        if not start:
            return self._critic.network(wiring, layers, width)
        module = self._new().eval()
        with torch.no_grad():  # a lazy layer makes its weights on first use
            module(torch.from_numpy(first_moment(self._task).observe()))
        return _Actor(module.train(), wiring, width > len(wiring.start))

    def export(self, network: nn.Module, wiring: Wiring) -> Arrays:
        state = {
            n: x.cpu().numpy().copy() for n, x in network.state_dict().items() if n != "places"
        }
        return state | {"size": np.array(observation_size(self._task))}

    def restore(self, network: nn.Module, wiring: Wiring, arrays: Arrays) -> None:
        raise TypeError("No run starts from a user's module.")

    def sized(self, arrays: Arrays) -> Arrays:
        """The arrays for this task's sizes, provided that the module takes their weights."""
        sized = arrays | {"size": np.array(observation_size(self._task))}
        count = self._task.controls.size
        if "log_std" in arrays and arrays["log_std"].size != count:
            sized["log_std"] = np.full(count, arrays["log_std"].mean())
        self._module(sized)
        return sized

    def _module(self, arrays: Arrays) -> nn.Module:
        if self._loaded is None or self._loaded[0] is not arrays:
            module, names = self.checked_module(), (n for n in arrays if n.startswith(_PREFIX))
            weights = {name.removeprefix(_PREFIX): torch.tensor(arrays[name]) for name in names}
            try:
                module.load_state_dict(weights)
            except RuntimeError as error:
                raise InputError(
                    "The stored weights do not fit the module that your function builds for these "
                    "settings; give the function that it trained with, and the same sizes unless "
                    f"its weights fit any. {' '.join(str(error).split())[:300]}"
                ) from None
            self._loaded = arrays, module.cpu()
        return self._loaded[1]

    def compute(self, ops: Ops, batch: Any, noise: bool = False) -> Array:
        with torch.no_grad():
            results = self._module(ops.arrays)(torch.tensor(batch))  # type: ignore[arg-type]
        return np.asarray(MEAN_LIMIT * torch.tanh(results / MEAN_LIMIT))

    def rows_at_once(self, arrays: Arrays) -> int:
        return max(2**17 // self.observation_size(arrays), 1)

    def has_noise(self, arrays: Arrays) -> bool:
        return False

    def observation_size(self, arrays: Arrays) -> int:
        return int(arrays["size"])

    def wiring(self, arrays: Arrays) -> Wiring:
        raise TypeError("No run starts from a user's module.")

    def hyperparameters(self, arrays: Arrays, task: Task) -> dict[str, Any]:
        return {}
