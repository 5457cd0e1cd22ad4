"""Each step's regret in `info`, for a single environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from dis_env.checks import InputError
from dis_env.envs.actions import decide
from dis_env.wrappers.layers import single_base_of
from dis_env.wrappers.regret import check_regret, oracle_rewards


class RecordRegret(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Put the oracle's reward less the action's in `info["regret"]`, on the bandit ids.

    It is for watching a learner, never for teaching it. Each step runs the oracle. Put any wrapper
    that changes actions or rewards around this one.

    Args:
        env: An environment from `gymnasium.make`.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._base = single_base_of(env, "RecordRegret")
        check_regret(self._base.task)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode. Its `info` has a regret of 0, and so the keys of a step's.

        Args:
            seed: The seed, as the environment takes it.
            options: Its options.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"regret": 0.0}

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take a step, and note its regret.

        Args:
            action: The action.
        """
        now, best = self._base.moment, oracle_rewards(self._base.moment).item()
        earned = now.play(decide(now, action, self._base.action_space.shape)).reward.item()
        observation, reward, terminated, truncated, info = self.env.step(action)
        if not np.isclose(float(reward), earned):
            raise InputError(
                "A wrapper beneath RecordRegret changes the actions or the rewards; put it around "
                "RecordRegret."
            )
        return observation, reward, terminated, truncated, info | {"regret": best - earned}
