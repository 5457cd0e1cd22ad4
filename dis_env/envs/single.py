"""The Gymnasium environment for any task."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.core.spaces import spaces
from dis_env.envs.actions import decide
from dis_env.envs.base import BaseEnv, check_limit, settings_in
from dis_env.envs.reward import RewardFunction
from dis_env.envs.set_attr import Wrapper, assigned_settings, calling_wrappers
from dis_env.envs.viewer import RENDERING
from dis_env.phy.link import Link


class SteeringEnv(BaseEnv, gym.Env[Array, Array]):
    """A single environment. Build it with `gym.make(id, **settings)`.

    Args:
        env_id: The environment.
        render_mode: The mode of rendering: "rgb_array" or "human".
        settings: The settings of a `Scenario`.
    """

    metadata: dict[str, Any] = RENDERING

    def __init__(self, env_id: str, render_mode: str | None = None, **settings: Any) -> None:
        self._open(env_id, 1, render_mode, settings)
        self.observation_space, self.action_space = spaces(self.task)
        self._action_shape = (self.task.controls.size,)
        self.render_mode = render_mode
        self.metadata = dict(RENDERING)  # wrappers write to it
        self._assigned: dict[str, Any] = {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode, and return the observation, (size,), and a step's `info` with all at 0.

        Args:
            seed: The seed that restarts the channels' random stream.
            options: Options that name settings change them, as `configure` does.
        """
        seed = None if seed is None else checks.seed(seed)
        wrappers = calling_wrappers(self)
        assigned = assigned_settings(wrappers, self.scenario.__dataclass_fields__)
        settings = {
            name: value
            for name, value in assigned.items()
            if name not in self._assigned or self._assigned[name] is not value
        }
        settings |= settings_in(options)
        if settings:
            self.configure(**settings)
        self._assigned = assigned
        super().reset(seed=seed)
        has_new_settings = self._episodes.next_task or not self._episodes.started
        self._episodes.reset(self._completed([seed]))
        if has_new_settings:
            self._take_up_settings(wrappers)
        if self._viewer:
            self._viewer.after_change()
        return self.moment.observe()[0], {name: x.copy()[0] for name, x in self._blank.items()}

    def _take_up_settings(self, wrappers: list[Wrapper]) -> None:
        info = self.moment.play(self.moment.constant(0)).info
        self._blank = {name: np.zeros_like(values) for name, values in info.items()}
        for wrapper in wrappers:
            wrapper._cached_spec = None  # or its `spec` would keep the old settings
            if isinstance(wrapper, gym.wrappers.TimeLimit) and wrapper.spec:
                check_limit(wrapper.spec.max_episode_steps, self.scenario.horizon)

    def has_wrapper_attr(self, name: str) -> bool:
        return name in self.scenario.__dataclass_fields__ or super().has_wrapper_attr(name)

    def get_wrapper_attr(self, name: str) -> Any:
        is_setting = name in self.scenario.__dataclass_fields__
        return self._setting(name) if is_setting else super().get_wrapper_attr(name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if name not in self.scenario.__dataclass_fields__:
            return super().set_wrapper_attr(name, value, force=force)
        self.configure(**{name: value})
        return True

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Act on one block. The reward is in bit/s/Hz.

        Args:
            action: The action, from −1 to 1, (size,).
        """
        episodes, viewer = self._episodes, self._viewer
        task, time = episodes.task, episodes.now.time
        if time == task.scenario.horizon:
            raise _ended(time)
        decision = decide(episodes.now, action, self._action_shape)
        if viewer:
            viewer.before_step(decision)
        outcome = episodes.step(decision)
        if viewer:
            viewer.after_change()
        info = outcome.info
        for name, values in info.items():
            info[name] = values[0]
        ended = time + 1 == task.scenario.horizon
        terminated = ended and task.terminates
        observation = episodes.now.observe()[0]
        return observation, outcome.reward.item(), terminated, ended and not terminated, info

    def reward_function(self) -> RewardFunction:
        """A function from an action to the next step's reward. It outlasts that step."""
        if self.moment.time == self.scenario.horizon:
            raise _ended(self.moment.time)
        return RewardFunction(self.moment, batched=False)

    def render(self) -> Any:
        """A picture of the last step, or after a reset of the first block."""
        frames = self._viewer.frames() if self._viewer else None
        return frames[0] if frames else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()

    @property
    def link(self) -> Link:
        """The block that the next step acts on, as the agent knows it."""
        return self.moment.link[0]

    @property
    def state(self) -> dict[str, Array]:
        """The quantities that the task's oracle needs beyond `link`."""
        state = self.task.state(self.moment)
        return {name: values[0].copy() for name, values in state.items()}

    def oracle_action(self) -> Array:
        """The oracle's action for the next step. It is for scoring, never for learning."""
        action: Array = self._oracle_actions()[0]
        return action


def _ended(horizon: object) -> ResetNeeded:
    return ResetNeeded(
        f"The episode has ended, after horizon={horizon} blocks; call reset() before the next "
        "step()."
    )
