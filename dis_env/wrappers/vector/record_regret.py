"""Each step's regret in `info`, for a vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from dis_env._utils.arrays import Array
from dis_env.wrappers.layers import base_of
from dis_env.wrappers.regret import check_regret, oracle_rewards


class RecordRegret(VectorWrapper):
    """Put the oracle's reward less each action's in `info["regret"]`, on the bandit ids.

    It is for watching a learner, never for teaching it. Each step runs the oracle, once for each
    group. The regret is of the task's own reward, whatever other wrappers do. With `PerUnit`, every
    row has the regret of its whole sub-environment.

    Args:
        env: An environment from `gymnasium.make_vec`, under any wrappers.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        self._base = base_of(env, "RecordRegret")
        check_regret(self._base.task)
        super().__init__(env)

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """Take a step, and note its regrets. A step that only resets an episode has none.

        Args:
            actions: The actions.
        """
        base, played = self._base, ~self._base.idle
        firsts = base.moment.take(np.arange(0, base.num_envs, base.group_size))
        best = oracle_rewards(firsts).repeat(base.group_size)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        rows = self.num_envs // base.num_envs
        regret = np.where(played, best - base.last_rewards, 0.0).repeat(rows)
        info = info | {"regret": regret, "_regret": played.repeat(rows)}
        if "final_info" in info:  # episodes were reset in the same step
            info["final_info"] |= {"regret": regret.copy(), "_regret": info["_final_info"]}
        return observations, rewards, terminated, truncated, info
