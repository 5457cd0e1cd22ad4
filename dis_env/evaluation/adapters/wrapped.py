"""Playing an agent through its wrappers, while noting what reaches the environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.task import Task
from dis_env.envs.actions import to_fractions
from dis_env.evaluation.adapters.agent import Agent, map_arrays


class _Tape(gym.Wrapper[Any, Any, Any, Any]):
    """It lies under the user's wrappers, where actions and rewards are the environment's own."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.played: list[tuple[Array, float]] = []

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        assert self.action_space.shape is not None
        self.played.append((to_fractions(action, self.action_space.shape)[0], float(result[1])))
        return result


def single_env(env_id: str, task: Task) -> gym.Env[Any, Any]:
    return gym.make(env_id, disable_env_checker=True, **task.scenario.to_mapping())


def play_wrapped(env_id: str, task: Task, agent: Agent, seeds: range) -> tuple[Array, Array]:
    """The agent's actions in [0, 1], (episodes, horizon, size), and each episode's SE.

    One environment plays the episodes in turn, since a wrapper may remember earlier ones.
    """
    assert agent.wrap is not None
    tape, horizon = _Tape(single_env(env_id, task)), task.scenario.horizon
    fractions, se = np.empty((len(seeds), horizon, task.controls.size)), np.empty(len(seeds))
    with agent.wrap(tape) as env:
        for episode, seed in enumerate(seeds):
            tape.played.clear()
            act, (observation, _), ended = agent.start(), env.reset(seed=seed), False
            while not ended and len(tape.played) < horizon:
                actions = act(map_arrays(lambda part: np.asarray(part)[None], observation))
                observation, _, terminated, truncated, _ = env.step(_only(actions, env))
                ended = terminated or truncated
            if len(tape.played) != horizon:
                raise InputError(
                    f"The wrapper ended an episode after {len(tape.played)} of its {horizon} "
                    f"blocks; pass horizon={len(tape.played)}, or leave that wrapper out."
                )
            fractions[episode] = [one for one, _ in tape.played]
            se[episode] = np.mean([reward for _, reward in tape.played])
    return fractions, se


def _only(actions: Any, env: gym.Env[Any, Any]) -> Any:
    """The action in a batch of one."""
    shape = env.action_space.shape
    if shape is None:
        return map_arrays(lambda part: checks.as_array(part)[0], actions)
    array = checks.as_array(actions)
    whole = np.issubdtype(env.action_space.dtype, np.integer)
    if array.shape != (1, *shape) or (whole and (array != array.round()).any()):
        raise InputError(
            f"For a batch of one observation the policy gave {checks.show(array)}, of the shape "
            f"{array.shape}, but must give a batch of one action from {env.action_space}."
        )
    return array.astype(env.action_space.dtype)[0] if whole else array[0]
