"""A user's torch module as the actor. Its weights are stored, and its code never is."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from dis_agents.networks.architecture import MAX_LOG_STD, MEAN_LIMIT, Architecture, Arrays
from dis_agents.networks.ops import Ops
from dis_agents.networks.wiring import Sharing, Wiring
from dis_env import FunctionalEnv, InputError, checks
from dis_env._utils.arrays import Array
from dis_env._utils.generators import borrowed_generators
from dis_env.tasks import Task, first_moment, observation_size

_PREFIX = "module."
_PROBE, _RESULTS = "probe", "probe_results"
"""Some observations, and what the trained module gave for them. A rebuilt one must agree."""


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

    def __init__(
        self,
        make: Callable[..., Any],
        task: Task,
        critic: Architecture,
        trained_on: Task | None = None,
    ) -> None:
        if isinstance(make, nn.Module) or not _takes_an_environment(make):
            raise InputError(
                "module must be a function that builds a new torch module, such as "
                f"lambda env: MyNetwork(env), not {checks.show(make)}."
            )
        self._make, self._task, self._critic = make, task, critic
        self._trained_on = trained_on or task
        self._loaded: tuple[Arrays, nn.Module] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_loaded": None}

    def for_task(self, task: Task) -> "Own":
        return Own(self._make, task, self._critic, self._trained_on)

    def check_trainable(self) -> None:
        """Refuse now a module that cannot learn, or that its stored weights would not restore."""
        module = self._checked_module(self._task, seed=1)  # `_module` builds it with another
        with borrowed_generators(0), torch.enable_grad():
            results = module(torch.from_numpy(first_moment(self._task).observe()))
        if not (results.requires_grad and any(one.requires_grad for one in module.parameters())):
            raise InputError("The module has no weights to learn; score it with dis_env.evaluate.")
        self._module(self._arrays_of(module))

    def has_real_weights(self) -> bool:
        weights = self._checked_module(self._task).parameters()
        return not any(weight.is_complex() for weight in weights)

    def _checked_module(self, task: Task, seed: int = 0) -> nn.Module:
        """A new module that has given the right shape. The caller's generators stay as they are."""
        seen = torch.from_numpy(first_moment(task).observe())
        with borrowed_generators(seed), torch.no_grad():
            module, second = self._new(task), self._new(task)
            if _trained_parts(module) & _trained_parts(second):
                raise InputError(
                    "module(env) gave the same layers twice, so runs and their policies would "
                    "overwrite each other's weights; build them inside the function, or return "
                    "copy.deepcopy(network)."
                )
            module.float().eval()
            for batch in (seen, seen[:1]):
                _check_result(module, batch, task.controls.size)
        return module

    def _new(self, task: Task) -> nn.Module:
        module = self._make(FunctionalEnv(task))
        if not isinstance(module, nn.Module):
            raise InputError(f"module(env) gave {checks.show(module)}; return a torch module.")
        return module

    def shared_layout(self, task: Task) -> Sharing | None:
        return self._critic.shared_layout(task)

    def wire(self, task: Task, share_weights: bool, initial_rho: float, seed: int) -> Wiring:
        return self._critic.wire(task, share_weights, initial_rho, seed)

    def network(
        self, wiring: Wiring, layers: Sequence[int], width: int, start: Sequence[float] = ()
    ) -> nn.Module:
        if not start:
            return self._critic.network(wiring, layers, width)
        module = self._new(self._task).float().eval()
        with torch.no_grad():  # a lazy layer makes its weights on first use
            module(torch.from_numpy(first_moment(self._task).observe()))
        return _Actor(module.train(), wiring, width > len(wiring.start))

    def export(self, network: nn.Module, wiring: Wiring) -> Arrays:
        assert isinstance(network, _Actor)
        arrays = self._arrays_of(network.module)
        if network.log_std is not None:  # as `Actions` and SAC bound it
            log_std = MEAN_LIMIT * torch.tanh(network.log_std / MEAN_LIMIT)
            arrays["log_std"] = log_std.clamp(max=MAX_LOG_STD).numpy(force=True)
        return arrays

    def _arrays_of(self, module: nn.Module) -> Arrays:
        arrays = {"size": np.array(observation_size(self._task))}
        for name, value in module.state_dict().items():
            if not isinstance(value, Tensor) or value.layout != torch.strided:
                raise InputError(
                    f"The module's state_dict holds {name}, which is no dense tensor and cannot "
                    "be stored; make it one, with register_buffer."
                )
            arrays[_PREFIX + name] = value.numpy(force=True).copy()
        probe = np.array(first_moment(self._task).observe())
        return arrays | {_PROBE: probe, _RESULTS: _results(module, probe)}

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
            module = self._restored(self._task, arrays)
            if _PROBE in arrays and arrays[_PROBE].shape[-1] == observation_size(self._trained_on):
                results = _results(self._restored(self._trained_on, arrays), arrays[_PROBE])
                _check_same_results(results, arrays[_RESULTS])
            self._loaded = arrays, module
        return self._loaded[1]

    def _restored(self, task: Task, arrays: Arrays) -> nn.Module:
        module, names = self._checked_module(task), (n for n in arrays if n.startswith(_PREFIX))
        weights = {name.removeprefix(_PREFIX): torch.tensor(arrays[name]) for name in names}
        try:
            module.load_state_dict(weights)
        except RuntimeError as error:
            raise InputError(
                "The stored weights do not fit the module that your function builds for these "
                "settings; give the function that it trained with, and the same sizes unless "
                f"its weights fit any. {' '.join(str(error).split())[:300]}"
            ) from None
        return module.cpu()

    def compute(self, ops: Ops, batch: Any, noise: bool = False) -> Array:
        with torch.no_grad():
            results = self._module(ops.arrays)(torch.tensor(batch))  # type: ignore[arg-type]
        return np.asarray(MEAN_LIMIT * torch.tanh(results.detach() / MEAN_LIMIT))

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


def _check_same_results(rebuilt: Array, trained: Array) -> None:
    if not np.allclose(rebuilt, trained, rtol=1e-3, atol=1e-4, equal_nan=True):
        raise InputError(
            "With the trained weights, a new module from your function gives other results than "
            "the one that trained. Give the same function, and keep all that is random or changes "
            "in the state_dict: tensors in register_buffer (persistent), layers in nn.ModuleList."
        )


def _takes_an_environment(make: Any) -> bool:
    try:
        inspect.signature(make).bind("env")
    except (TypeError, ValueError):
        return False
    return True


def _trained_parts(module: nn.Module) -> set[int]:
    """The addresses of what training changes: weights, and layers that may keep statistics."""
    parts = {id(layer) for layer in module.modules() if list(layer.buffers(recurse=False))}
    for weight in module.parameters():
        if nn.parameter.is_lazy(weight):
            parts.add(id(weight))
        elif weight.requires_grad and weight.numel():
            parts.add(weight.data_ptr())
    return parts


def _check_result(module: nn.Module, batch: Tensor, actions: int) -> None:
    wanted = len(batch), actions
    rule = f"it must map observations {tuple(batch.shape)} to a finite, real tensor {wanted}"
    try:
        result = module(batch)
    except (IndexError, RuntimeError, TypeError) as error:
        raise InputError(f"The module failed ({error}); {rule}.") from error
    if not isinstance(result, Tensor):
        raise InputError(f"The module gave a {type(result).__name__}; {rule}.")
    if not result.is_floating_point():
        raise InputError(f"The module gave {result.dtype}; {rule}.")
    if result.shape != wanted or not result.isfinite().all():
        fault = tuple(result.shape) if result.shape != wanted else "NaN or infinity"
        raise InputError(f"The module gave {fault}; {rule}.")


def _results(module: nn.Module, observations: Array) -> Array:
    """What the module gives outside training. Its layers keep their modes."""
    modes = {layer: layer.training for layer in module.modules()}
    batch = torch.tensor(observations, device=next(module.parameters()).device)
    with borrowed_generators(0), torch.no_grad():
        results: Tensor = module.eval()(batch)
    for layer, mode in modes.items():
        layer.training = mode
    return results.numpy(force=True).copy()
