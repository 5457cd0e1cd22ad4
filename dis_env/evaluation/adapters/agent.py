"""Users' policies, from any library, behind one interface."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from dis_env import checks
from dis_env._utils.generators import borrowed_generators
from dis_env.checks import InputError
from dis_env.core.parts import Rule
from dis_env.core.task import Task
from dis_env.envs.actions import decide
from dis_env.evaluation.adapters.local import Act, Rows
from dis_env.evaluation.adapters.sb3 import predictor
from dis_env.evaluation.adapters.torch_modules import forward, is_module, without_dropout

Wrap = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]
OpenBatch = Callable[[Task, int], VectorEnv[Any, Any, Any]]


@dataclass(frozen=True, eq=False)
class Agent:
    """A policy with all that it needs in order to act as it did in training."""

    policy: Any
    deterministic: bool = True
    wrap: Wrap | None = None
    """A function that puts the policy's wrappers on an environment."""
    open_batch: OpenBatch | None = None
    """A function that opens so many episodes of a task, under the policy's vector wrappers."""
    normalize: Act | None = None
    """A function that is applied to the observations that come out of the wrappers."""
    rows: Rows | None = None
    """The rows of the task's units, if the policy takes those and not whole observations."""
    kind: str | None = None
    """How the policy is called: "predict", "module" or "function". None takes what fits."""

    def __post_init__(self) -> None:
        checks.flag("deterministic", self.deterministic)
        if not self._kind:
            raise InputError(
                f"policy is {checks.show(self.policy)}, but must be a function from a batch of "
                "observations to actions, an SB3 model, a torch module, or a baseline's name, and "
                "of any policy_kind that is given."
            )
        if self._kind == "function" and not self.deterministic:
            raise InputError(
                "deterministic=False cannot reach a plain function; drop it, and sample inside "
                "the function."
            )

    def start(self) -> Act:
        """The policy as a function from the start of an episode, with any memory cleared."""
        act = self._act()
        if self.rows:
            act = partial(self.rows.act, act)
        normalize = self.normalize
        return act if normalize is None else lambda observations: act(normalize(observations))

    def rule(self, task: Task) -> Rule:
        """Its decisions through one batch of episodes. It sees observations and nothing else."""
        act = self.start()
        return lambda now: decide(now, act(now.observe()))

    @contextmanager
    def playing(self, seed: int) -> Iterator[None]:
        """Switch dropout off and make sampling repeatable, then restore the caller's state."""
        with ExitStack() as stack:
            stack.enter_context(without_dropout(self.policy))
            if not self.deterministic:  # SB3 samples from the global generators
                stack.enter_context(borrowed_generators(seed))
                space = getattr(self.policy, "action_space", None)
                if isinstance(space, gym.Space):  # and its DQN from the space's
                    bits = space.np_random.bit_generator
                    stack.callback(setattr, bits, "state", bits.state)
                    bits.state = type(bits)(seed).state
            yield

    def _act(self) -> Act:
        if self._kind == "predict":
            return predictor(self.policy, self.deterministic)
        act: Act = self.policy
        return partial(forward, act, self.deterministic) if self._kind == "module" else act

    @property
    def _kind(self) -> str:
        fitting = {
            "predict": hasattr(self.policy, "predict"),
            "module": is_module(self.policy),
            "function": callable(self.policy),
        }
        kinds = fitting if self.kind is None else [checks.choice("policy_kind", self.kind, fitting)]
        return next((kind for kind in kinds if fitting[kind]), "")
