"""Running a `torch.nn.Module`. Whoever has one has imported torch, so this file does not."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from dis_env.checks import InputError


def is_module(policy: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(policy, torch.nn.Module)


@contextmanager
def without_dropout(policy: Any) -> Iterator[None]:
    """Put a module and its parts in evaluation mode, and afterwards each back as it was."""
    with ExitStack() as stack:
        for module in policy.modules() if is_module(policy) else ():
            stack.callback(setattr, module, "training", module.training)
            module.training = False
        yield


def forward(module: Any, deterministic: bool, observations: Any) -> Any:
    """A module's actions, whether it returns them or their distribution."""
    torch = sys.modules["torch"]
    like = next((p for p in module.parameters() if p.is_floating_point()), None)
    where = {} if like is None else {"dtype": like.dtype, "device": like.device}
    with torch.no_grad():
        try:
            result = module(map_arrays(lambda array: torch.as_tensor(array, **where), observations))
        except (AttributeError, TypeError):  # it converts NumPy's arrays itself
            result = module(observations)
        if isinstance(result, torch.distributions.Distribution):
            return _mode(result) if deterministic else result.sample()
    if not deterministic or isinstance(result, tuple | dict):
        wanted = "actions, or a distribution" if deterministic else "a distribution"
        raise InputError(
            f"The module returned a {type(result).__name__}, but with deterministic="
            f"{deterministic} it must return {wanted} from torch.distributions; or pass a "
            "function that picks the actions."
        )
    return result.float() if getattr(result, "dtype", None) is torch.bfloat16 else result


def _mode(distribution: Any) -> Any:
    """The mode, or that of the base distribution under any transforms, as SAC takes it."""
    if not hasattr(distribution, "transforms") and type(distribution).__name__ != "Independent":
        return distribution.mode
    action = _mode(distribution.base_dist)
    for transform in getattr(distribution, "transforms", ()):
        action = transform(action)
    return action


def map_arrays(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a function to a value of any Gymnasium space, part by part."""
    if isinstance(value, dict):
        return {name: map_arrays(function, part) for name, part in value.items()}
    if isinstance(value, tuple):
        return tuple(map_arrays(function, part) for part in value)
    return function(value)
