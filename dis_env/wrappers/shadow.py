"""A baseline policy that acts on an environment's blocks beside the learner."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.envs.actions import decide, to_action
from dis_env.envs.rows import UnitRows

Policy = Callable[[Array], Any]


class Shadow:
    """A fixed ρ or a policy. It has a memory of its own, so no action of the learner moves it."""

    def __init__(self, rho: float | None, policy: Policy | None) -> None:
        if (rho is None) == (policy is None):
            raise InputError("A baseline is a fixed ρ or a policy; give one of rho and policy.")
        if not (policy is None or callable(policy)):
            raise InputError(
                f"policy must be a function of observations, not {checks.show(policy)}."
            )
        self._rho = 0.0 if rho is None else checks.number("rho", rho, 0, 1)
        self._policy = policy
        self._memory: Array | None = None

    def step(self, shared: Moment, rows: UnitRows | None = None, kind: str = "team") -> Array:
        """Its reward on the current block: (copies,), or with `rows` one of this kind for each."""
        now = self._own(shared)
        if self._policy is None:
            decision = now.constant(self._rho)
        else:
            seen = rows.split(now.observe()) if rows else now.observe()
            answer = checks.numeric_array("The baseline's action", self._policy(seen), float)
            decision = decide(now, rows.join(answer) if rows else answer)
        outcome = now.checked_play(decision)
        self._memory = now.memory if outcome.memory is None else outcome.memory
        if rows is None:
            return outcome.reward
        return rows.rewards(kind, now, to_action(now, decision), outcome).ravel()

    def _own(self, shared: Moment) -> Moment:
        memory = shared.task.initial_memory(len(shared))
        if self._memory is not None:
            under_way = np.broadcast_to(shared.time, len(shared)) > 0
            memory = np.where(under_way.reshape(-1, *[1] * (memory.ndim - 1)), self._memory, memory)
        return shared.remembering(memory)
