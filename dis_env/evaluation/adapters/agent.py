"""Users' policies, from any library, behind one interface."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np

from dis_env import checks
from dis_env.checks import InputError
from dis_env.evaluation.adapters.local import Act, Rows

Wrap = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]


@dataclass(frozen=True, eq=False)
class Agent:
    """A policy with all that it needs in order to act as it did in training."""

    policy: Any
    deterministic: bool = True
    wrap: Wrap | None = None
    """Puts its wrappers on an environment."""
    normalize: Act | None = None
    """Applied to the observations that come out of those."""
    rows: Rows | None = None
    """Where the task's units are local, what gives the policy their rows if it takes those."""

    def __post_init__(self) -> None:
        checks.flag("deterministic", self.deterministic)
        if hasattr(self.policy, "predict") or _is_module(self.policy):
            return
        if not callable(self.policy):
            raise InputError(
                f"policy is {checks.show(self.policy)}, but must be a function from a batch of "
                "observations to actions, an SB3 model, a torch module, or a baseline's name."
            )
        if not self.deterministic:
            raise InputError(
                "deterministic=False cannot reach a plain function; drop it, and sample inside "
                "the function."
            )

    def start(self) -> Act:
        """Its way of acting from the start of an episode, with any memory cleared."""
        act = self._act()
        if self.rows:
            act = self.rows.adapt(act, self.policy, lambda one: replace(self, policy=one)._act())
        normalize = self.normalize
        return act if normalize is None else lambda observations: act(normalize(observations))

    @contextmanager
    def playing(self, seed: int) -> Iterator[None]:
        """No dropout and repeatable sampling within, and the caller's state as it was after."""
        with ExitStack() as stack:
            if _is_module(self.policy):
                for module in self.policy.modules():
                    stack.callback(setattr, module, "training", module.training)
                    module.training = False
            if not self.deterministic:  # SB3 samples from the global generators
                stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
                np.random.seed(seed % 2**32)  # noqa: NPY002
                if isinstance(space := getattr(self.policy, "action_space", None), gym.Space):
                    stack.callback(setattr, space, "_np_random", space.np_random)
                    space.seed(seed)
                if torch := sys.modules.get("torch"):
                    stack.enter_context(torch.random.fork_rng())
                    torch.manual_seed(seed % 2**63)
            yield

    def _act(self) -> Act:
        if hasattr(self.policy, "predict"):
            return self._predictor()
        act: Act = self._forward if _is_module(self.policy) else self.policy
        return act

    def _predictor(self) -> Act:
        memory: dict[str, Any] = {}

        def act(observations: Any) -> Any:
            actions, state = self.policy.predict(
                observations, **memory, deterministic=self.deterministic
            )
            if state is not None:  # a recurrent model
                memory["state"] = state
            return actions

        return act

    def _forward(self, observations: Any) -> Any:
        torch = sys.modules["torch"]
        like = next((p for p in self.policy.parameters() if p.is_floating_point()), None)
        where = {} if like is None else {"dtype": like.dtype, "device": like.device}
        with torch.no_grad():
            try:
                result = self.policy(
                    map_arrays(lambda array: torch.as_tensor(array, **where), observations)
                )
            except (AttributeError, TypeError):  # it converts NumPy's arrays itself
                result = self.policy(observations)
            if isinstance(result, torch.distributions.Distribution):
                return _drawn(result, self.deterministic)
        if not self.deterministic or isinstance(result, tuple | dict):
            wanted = "actions, or a distribution" if self.deterministic else "a distribution"
            raise InputError(
                f"The module returned a {type(result).__name__}, but with deterministic="
                f"{self.deterministic} it must return {wanted} from torch.distributions; or pass "
                "a function that picks the actions."
            )
        return result.float() if getattr(result, "dtype", None) is torch.bfloat16 else result


def _drawn(distribution: Any, deterministic: bool) -> Any:
    if not deterministic:
        return distribution.sample()
    if not hasattr(distribution, "transforms"):
        return distribution.mode
    action = _drawn(distribution.base_dist, deterministic)
    for transform in distribution.transforms:  # as SAC does with its tanh
        action = transform(action)
    return action


def _is_module(policy: Any) -> bool:
    torch = sys.modules.get("torch")  # whoever has a module has imported it
    return torch is not None and isinstance(policy, torch.nn.Module)


def map_arrays(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a function to a value of any Gymnasium space, part by part."""
    if isinstance(value, dict):
        return {name: map_arrays(function, part) for name, part in value.items()}
    if isinstance(value, tuple):
        return tuple(map_arrays(function, part) for part in value)
    return function(value)
