"""Playing an agent through its wrappers, while noting what reaches the environment."""

from functools import partial
from typing import Any, cast

import gymnasium as gym
import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.core.records import Decision
from dis_env.core.task import Task
from dis_env.envs.actions import to_fractions
from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.adapters.torch_modules import map_arrays
from dis_env.evaluation.playing import Blocks, NewRule


class _Tape(gym.Wrapper[Any, Any, Any, Any]):
    """A recorder under the user's wrappers, where actions and rewards are the environment's own."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.played: list[tuple[Array, float]] = []

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        assert self.action_space.shape is not None
        self.played.append((to_fractions(action, self.action_space.shape)[0], float(result[1])))
        return result


def single_env(env_id: str, task: Task) -> gym.Env[Any, Any]:
    """An environment of this very task, which may be a piece of what its settings name."""
    env: Any = gym.make(env_id, disable_env_checker=True, **task.scenario.to_mapping())
    env.unwrapped._episodes.change_task(task)
    return cast(gym.Env[Any, Any], env)


def play_wrapped(env_id: str, blocks: Blocks, agent: Agent) -> NewRule:
    """Play an agent through its wrappers, and give rules that repeat what it did.

    One environment plays the episodes in turn, since a wrapper may remember earlier ones.
    """
    assert agent.wrap is not None
    task, seeds = blocks.task, blocks.seeds
    tape, horizon = _Tape(single_env(env_id, task)), task.scenario.horizon
    fractions = np.empty((len(seeds), horizon, task.controls.size))
    rewards = np.empty((len(seeds), horizon))
    with agent.wrap(tape) as env, blocks.progress() as progress:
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
            fractions[episode], rewards[episode] = zip(*tape.played, strict=True)
            progress.update(horizon)

    def repeat(rows: slice, now: Moment) -> Decision:
        decision = task.controls.split(fractions[rows, now.time])
        if not np.allclose(
            now.play(decision).reward, rewards[rows, now.time], rtol=1e-9, equal_nan=True
        ):
            raise InputError(
                "The wrapper changed the blocks that were played, so the baselines' would not "
                "compare; let it pass reset's seed on, and leave the settings alone."
            )
        return decision

    return lambda rows: partial(repeat, rows)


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
