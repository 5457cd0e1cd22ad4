"""Running an agent through its vector wrappers, many episodes at a time."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.core.task import Task
from dis_env.envs.vector import SteeringVectorEnv
from dis_env.evaluation.adapters.agent import Agent, OpenBatch
from dis_env.evaluation.adapters.wrapped import check_whole_episode, checked_actions, replay
from dis_env.evaluation.adapters.wrapping import wrap
from dis_env.evaluation.playing import Blocks, NewRule
from dis_env.wrappers.layers import wrappers_of
from dis_env.wrappers.vector import SubtractBaseline


class _TapedBatch(SteeringVectorEnv):
    """Episodes of this very task. It notes the actions and rewards of the first of each group."""

    def __init__(self, env_id: str, task: Task, episodes: int, group_size: int) -> None:
        settings = task.scenario.to_mapping()
        super().__init__(env_id, episodes * group_size, group_size=group_size, **settings)
        self._episodes.change_task(task)
        self.played: list[tuple[Array, Array]] = []

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        result = super().step(actions)
        chosen = checks.numeric_array("The action", actions, float)
        firsts = slice(None, None, self.group_size)
        self.played.append((chosen[firsts].copy(), result[1][firsts].copy()))
        return result


def batch_opener(
    env_id: str, task: Task, steps: Sequence[Any], trained: Sequence[Any]
) -> OpenBatch:
    """A function that opens episodes under the wrappers of `steps`, as those were in training."""
    # `SubtractBaseline` may need a group. Each episode then has a twin, which is not scored.
    with closing(wrap(steps, trained, _TapedBatch(env_id, task, 1, 2))) as envs:
        in_pairs = any(isinstance(one, SubtractBaseline) for one in wrappers_of(envs))
    size = 2 if in_pairs else 1
    return lambda task, episodes: wrap(steps, trained, _TapedBatch(env_id, task, episodes, size))


def play_in_batches(blocks: Blocks, agent: Agent) -> NewRule:
    """Run an agent through its vector wrappers, and give rules that repeat what it did."""
    assert agent.open_batch is not None
    task, horizon = blocks.task, blocks.task.scenario.horizon
    actions = np.empty((blocks.episodes, horizon, task.controls.size))
    rewards = np.empty((blocks.episodes, horizon))
    with blocks.progress() as progress:
        for rows in blocks.slices():
            seeds = list(blocks.seeds[rows])
            with closing(agent.open_batch(task, len(seeds))) as envs:
                for time, played in enumerate(_play(envs, agent, seeds, horizon)):
                    actions[rows, time], rewards[rows, time] = played
            progress.update(len(seeds) * horizon)
    return replay(actions, rewards)


def _play(envs: Any, agent: Agent, seeds: list[int], horizon: int) -> list[tuple[Array, Array]]:
    tape: _TapedBatch = envs.unwrapped
    act, (observations, _), ended = agent.start(), envs.reset(seed=seeds), False
    while not ended and len(tape.played) < horizon:
        actions = checked_actions(act(observations), envs.single_action_space, envs.num_envs)
        observations, _, terminated, truncated, _ = envs.step(actions)
        ended = (terminated | truncated).any()
    check_whole_episode(len(tape.played), horizon)
    return tape.played
