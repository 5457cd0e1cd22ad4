"""Running an agent through its wrappers, while noting what reaches the environment."""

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
from dis_env.envs.actions import decide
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
        chosen = checks.numeric_array("The action", action, float)
        self.played.append((chosen.copy(), float(result[1])))
        return result


def single_env(env_id: str, task: Task) -> gym.Env[Any, Any]:
    """An environment of this very task, which may be a piece of what its settings name."""
    env: Any = gym.make(env_id, disable_env_checker=True, **task.scenario.to_mapping())
    env.unwrapped._episodes.change_task(task)
    return cast(gym.Env[Any, Any], env)


def play_wrapped(env_id: str, blocks: Blocks, agent: Agent) -> NewRule:
    """Run an agent through its wrappers, and give rules that repeat what it did.

    One environment runs the episodes in turn, since a wrapper may remember earlier ones.
    """
    assert agent.wrap is not None
    task, seeds = blocks.task, blocks.seeds
    tape, horizon = _Tape(single_env(env_id, task)), task.scenario.horizon
    actions = np.empty((len(seeds), horizon, task.controls.size))
    rewards = np.empty((len(seeds), horizon))
    with agent.wrap(tape) as env, blocks.progress() as progress:
        for episode, seed in enumerate(seeds):
            tape.played.clear()
            act, (observation, _), ended = agent.start(), env.reset(seed=seed), False
            while not ended and len(tape.played) < horizon:
                batch = act(map_arrays(lambda part: np.asarray(part)[None], observation))
                batch = checked_actions(batch, env.action_space, 1)
                action = map_arrays(lambda part: part[0], batch)
                observation, _, terminated, truncated, _ = env.step(action)
                ended = terminated or truncated
            check_whole_episode(len(tape.played), horizon)
            actions[episode], rewards[episode] = zip(*tape.played, strict=True)
            progress.update(horizon)
    return replay(actions, rewards)


def check_whole_episode(played: int, horizon: int) -> None:
    if played != horizon:
        raise InputError(
            f"The wrapper ended an episode after {played} of its {horizon} blocks; pass "
            f"horizon={played}, or leave that wrapper out."
        )


def replay(actions: Array, rewards: Array) -> NewRule:
    """Rules that repeat actions, (episodes, horizon, size), which must earn these rewards again."""

    def repeat(rows: slice, now: Moment) -> Decision:
        decision = decide(now, actions[rows, now.time])
        if not np.allclose(
            now.play(decision).reward, rewards[rows, now.time], rtol=1e-9, equal_nan=True
        ):
            raise InputError(
                "The wrapper changed the episodes, so the baselines cannot be compared with "
                "them; let it pass reset's seed on, and leave the settings alone."
            )
        return decision

    return lambda rows: partial(repeat, rows)


def checked_actions(actions: Any, space: gym.Space[Any], count: int) -> Any:
    """A policy's answer as a batch of so many actions from a space."""
    if space.shape is None:
        return map_arrays(checks.as_array, actions)
    array = checks.as_array(actions)
    whole = np.issubdtype(space.dtype, np.integer)
    if array.shape != (count, *space.shape) or (whole and (array != array.round()).any()):
        raise InputError(
            f"For a batch of {count} the policy gave {checks.show(array)}, of the shape "
            f"{array.shape}, but must give a batch of {count} from {space}."
        )
    return array.astype(space.dtype) if whole else array
