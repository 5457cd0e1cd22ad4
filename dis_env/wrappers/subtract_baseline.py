"""Rewards that are free of the channel's luck, for a single environment."""

from typing import Any

import gymnasium as gym

from dis_env.wrappers.layers import single_base_of
from dis_env.wrappers.shadow import Policy, Shadow


class SubtractBaseline(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Subtract from each reward what a baseline earns on the same block.

    The learner's actions never move the baseline, so the best policy stays as it is. Put any
    wrapper that scales or compresses the reward around this one.

    Args:
        env: An environment from `gymnasium.make`, under any wrappers.
        rho: The baseline is this fixed ρ, at nominal power.
        policy: Or it is this function, from a batch of the unwrapped environment's observations to
            a batch of its actions.
    """

    def __init__(
        self, env: gym.Env[Any, Any], rho: float | None = None, policy: Policy | None = None
    ) -> None:
        self._base = single_base_of(env, "SubtractBaseline")
        gym.utils.RecordConstructorArgs.__init__(
            self, rho=rho, policy=policy, _disable_deepcopy=True
        )
        gym.Wrapper.__init__(self, env)
        self._shadow = Shadow(rho, policy)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take a step, and lower its reward by the baseline's.

        Args:
            action: The action.
        """
        baseline = self._shadow.step(self._base.moment).item()
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, float(reward) - baseline, terminated, truncated, info
