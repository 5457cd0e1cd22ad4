"""The Gymnasium environment for any task."""

from typing import Any

import gymnasium as gym
from gymnasium.error import ResetNeeded

from dis_env import checks
from dis_env.arrays import Array
from dis_env.envs.actions import to_action, to_levels
from dis_env.envs.episodes import Episodes
from dis_env.envs.registry import make_task
from dis_env.envs.viewer import RENDERING, Viewer
from dis_env.phy.link import Link


class SteeringEnv(gym.Env[Array, Array]):
    """One copy of a task. Build it with `gym.make(id, **settings)`."""

    metadata: dict[str, Any] = RENDERING

    def __init__(self, env_id: str, render_mode: str | None = None, **settings: Any) -> None:
        self._task = make_task(env_id, settings)
        self._episodes = Episodes(self._task, 1)
        self._action_shape = (self._task.action_size,)
        self._ended = False
        self.scenario, self.channel_notes = self._task.scenario, self._task.announce()
        self.observation_space, self.action_space = self._task.spaces()
        self.render_mode = render_mode
        self.metadata = dict(RENDERING)  # wrappers write to it
        self._viewer = None if render_mode is None else Viewer(self._episodes, render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=None if seed is None else checks.seed(seed))
        if seed is None and not self._episodes.started:
            seed = int(self.np_random.integers(2**63))
        self._episodes.reset([seed])
        self._ended = False
        if self._viewer:
            self._viewer.after_change()
        return self._episodes.observe()[0], {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if self._ended:
            raise ResetNeeded("The episode has ended; call reset() before the next step().")
        episodes = self._episodes
        levels = to_levels(action, self._action_shape)
        if self._viewer:
            self._viewer.before_step(levels)
        se, info = episodes.step(levels)
        if self._viewer:
            self._viewer.after_change()
        for name, values in info.items():
            info[name] = values[0]
        self._ended = ended = episodes.blocks.time == self.scenario.horizon
        terminated = ended and self._task.terminates
        return episodes.observe()[0], se.item(), terminated, ended and not terminated, info

    def render(self) -> Any:
        """The block that was played last, or after a reset the first one."""
        frames = self._viewer.frames() if self._viewer else None
        return frames[0] if frames else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()

    @property
    def link(self) -> Link:
        """The block that the next step acts on, as the agent knows it."""
        return self._task.link(self._episodes.blocks)[0]

    @property
    def state(self) -> dict[str, Array]:
        """What the task's oracle needs beyond `link`."""
        state = self._task.state(self._episodes.blocks)
        return {name: values[0].copy() for name, values in state.items()}

    def oracle_action(self) -> Array:
        """The oracle's action for the next step. It is for scoring, never for learning."""
        action: Array = to_action(self._task.oracle_levels(self._episodes.blocks))[0]
        return action
