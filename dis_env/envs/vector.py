"""The natively batched Gymnasium vector environment for any task."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.records import Decision, Outcome
from dis_env.core.spaces import spaces
from dis_env.envs.actions import decide
from dis_env.envs.base import BaseEnv, check_limit, settings_in
from dis_env.envs.reward import RewardFunction
from dis_env.envs.seeds import SEED_STRIDE, check_length, is_list, seeds_of
from dis_env.envs.viewer import RENDERING
from dis_env.phy.link import Link
from dis_env.scenario import MAX_HORIZON

_METHODS = ("configure", "oracle_action", "render")


class SteeringVectorEnv(BaseEnv, VectorEnv[Array, Array, Array]):
    """A vector environment. Build it with `gym.make_vec(id, num_envs, **settings)`.

    Under the seed s, sub-environment i generates the episodes of a single environment that is
    seeded s·2³² + i. Two seeds therefore share no episode.

    Args:
        env_id: The environment.
        num_envs: The number of sub-environments.
        autoreset_mode: Any of Gymnasium's three modes.
        max_episode_steps: A limit that can only shorten the `horizon`.
        render_mode: The mode of rendering: "rgb_array" or "human".
        threads: The number of threads that draw blocks and run the oracle. They change no result.
        group_size: So many neighbouring sub-environments meet the same blocks, each with its own
            actions and memory. Seeds then count groups, and not sub-environments.
        settings: The settings of a `Scenario`.

    Attributes:
        last_rewards: The rewards of the last step, as they were before any wrapper changed them.
        last_outcome: The task's `Outcome` of the last step that was no reset, or None.
    """

    metadata: dict[str, Any] = RENDERING | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _seed_stride = SEED_STRIDE

    def __init__(
        self,
        env_id: str,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        threads: int = 1,
        group_size: int = 1,
        **settings: Any,
    ) -> None:
        self._open(env_id, num_envs, render_mode, settings, threads, group_size)
        self.num_envs, self.group_size = self._episodes.copies, self._episodes.group_size
        self.last_rewards = np.zeros(self.num_envs)
        self.last_outcome: Outcome | None = None
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(checks.choice("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.render_mode = render_mode
        self._limit = MAX_HORIZON + 1
        if max_episode_steps not in (None, -1):  # to `gym.make`, -1 means no limit
            self._limit = checks.integer("max_episode_steps", max_episode_steps, 1, MAX_HORIZON)
            check_limit(self._limit, self.scenario.horizon)
        self._ended = np.zeros(self.num_envs, bool)
        self.single_observation_space, self.single_action_space = spaces(self.task)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Start new episodes, and return the observations, (num_envs, size), and an empty `info`.

        Args:
            seed: One seed for all, or a list with a single environment's seed for each.
            options: Settings to change, as `configure` does; or "reset_mask", (num_envs,) of bool,
                for the sub-environments to reset.
        """
        settings = settings_in(options, "reset_mask")
        mask = self._reset_mask(options)
        seeds = self._seeds(seed)
        if not mask.all():
            if settings or self._episodes.next_task:
                raise InputError(
                    "The sub-environments share their settings, so new ones need a reset of them "
                    "all; drop reset_mask this once."
                )
            self.moment  # noqa: B018 (the others must have started)
        if settings:
            super().configure(**settings)
        if seed is not None:
            self._note_seeds(seeds)
        self._episodes.reset(self._completed(seeds, mask[:: self.group_size]), mask)
        self._ended = self._ended & ~mask
        if self._viewer:
            self._viewer.after_change()
        return self.moment.observe(), {}

    def configure(self, **settings: Any) -> None:
        """Change the settings of every sub-environment, from its next episode on.

        Args:
            settings: The settings to change, such as `inr_db=30`.
        """
        if not self._episodes.in_step:
            raise InputError(
                "The sub-environments share their settings, and after a partial reset their "
                "episodes end at different times; pass the settings to reset(options=...) instead."
            )
        super().configure(**settings)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute or a setting, as each sub-environment would have it if it stood alone.

        Args:
            name: The name of the attribute or the setting.
        """
        rows = range(self.num_envs)
        if name == "link":
            link = self.link
            return tuple(link[row] for row in rows)
        if name == "state":
            state = self.state
            return tuple({key: values[row] for key, values in state.items()} for row in rows)
        if name == "np_random_seed" and self.np_random_seed != -1:
            seeds = seeds_of(self.np_random_seed, self._episodes.groups)
            return tuple(seeds[row // self.group_size] for row in rows)
        return (self._shared_attribute(name),) * self.num_envs

    def _shared_attribute(self, name: str) -> Any:
        if name in self.scenario.__dataclass_fields__:
            return self._setting(name)
        if name == "spec":
            return gym.make(self._env_id, render_mode=self.render_mode, **self._settings).spec
        if name == "metadata":
            return {key: value for key, value in self.metadata.items() if key != "autoreset_mode"}
        return getattr(self, f"single_{name}" if name.endswith("_space") else name)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each sub-environment's result of a method, or its attribute, as in `SyncVectorEnv`.

        Args:
            name: "render", "oracle_action", "configure", or the name of an attribute.
            args: The method's arguments.
            kwargs: The method's keyword arguments.
        """
        if not callable(getattr(type(self), name, None)):
            return self.get_attr(name)
        checks.choice("method of the sub-environments", name, _METHODS)
        results = getattr(self, name)(*args, **kwargs)
        return (None,) * self.num_envs if results is None else tuple(results)

    def set_attr(self, name: str, values: Any) -> None:
        """Change one setting of every sub-environment, in the form that Gymnasium uses.

        Args:
            name: The setting's name.
            values: Its value, or a list that repeats the value for each sub-environment.
        """
        if isinstance(values, list) and len(values) == self.num_envs:
            if not all(data_equivalence(one, values[0], exact=True) for one in values):
                raise InputError(
                    "The sub-environments share their settings; give one value, or a tuple."
                )
            values = values[0]
        self.configure(**{name: values})

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step every sub-environment. Rewards are in bit/s/Hz, (num_envs,).

        Args:
            actions: The actions, from −1 to 1, (num_envs, size).
        """
        decision = decide(self.moment, actions)
        if self._viewer:
            self._viewer.before_step(decision)
        result = self._step(decision)
        self.last_rewards = result[1].copy()
        if self._viewer:
            self._viewer.after_change()
        return result

    def render(self) -> Any:
        """A frame for each sub-environment."""
        return self._viewer.frames() if self._viewer else None

    def close_extras(self, **kwargs: Any) -> None:
        if viewer := getattr(self, "_viewer", None):  # Gymnasium closes even a half-built one
            viewer.close()

    def _step(self, decision: Decision) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        episodes = self._episodes
        idle, played = self._ended, ~self._ended
        if not idle.any():
            outcome = self._play(decision)
            se, values = outcome.reward, outcome.info
        elif self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"Sub-environment {idle.argmax()} has ended and autoreset is disabled; call "
                "reset(options={'reset_mask': terminated | truncated}) before the next step()."
            )
        else:
            se, values = np.zeros(self.num_envs), {}
            if not idle.all():
                outcome = self._play(decision, idle)
                se, values = np.where(idle, 0, outcome.reward), outcome.info
            self._restart(idle)

        time = episodes.now.time
        at_horizon = played & (time == self.scenario.horizon)
        terminated = at_horizon & self.task.terminates
        truncated = (at_horizon & ~terminated) | (time == self._limit)
        self._ended = ended = terminated | truncated
        if self.autoreset_mode != AutoresetMode.SAME_STEP or not ended.any():
            return episodes.now.observe(), se, terminated, truncated, _masked(values, played)

        final = np.full(self.num_envs, None)
        final[ended] = np.fromiter(episodes.now.observe()[ended], object)
        info = _masked(values, ~ended) | {
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": _masked(values, ended),
            "_final_info": ended.copy(),
        }
        self._restart(ended)
        self._ended = np.zeros(self.num_envs, bool)
        return episodes.now.observe(), se, terminated, truncated, info

    def _play(self, decision: Decision, idle: Array | None = None) -> Outcome:
        outcome = self._episodes.step(decision, idle)
        self.last_outcome = outcome._replace(extras=dict(outcome.extras))  # so that it pickles
        return outcome

    def _restart(self, mask: Array) -> None:
        seeds = None
        if self._unseeded.any():
            seeds = self._completed(self._seeds(None), mask[:: self.group_size])
        self._episodes.reset(seeds, mask)

    @property
    def idle(self) -> Array:
        """Whether each episode has ended, so that the next step only resets its sub-environment."""
        return self._ended.copy()

    @property
    def link(self) -> Link:
        """The blocks that the next step acts on, as the agent knows them."""
        return self.moment.link

    @property
    def state(self) -> dict[str, Array]:
        """The quantities that the task's oracle needs beyond `link`."""
        state = self.task.state(self.moment)
        return {name: values.copy() for name, values in state.items()}

    def oracle_action(self) -> Array:
        """The oracle's actions for the next step. They are for scoring, never for learning."""
        return self._oracle_actions()

    def reward_function(self) -> RewardFunction:
        """A function from actions to the next step's rewards. It outlasts that step.

        A sub-environment whose episode has ended earns 0, since that step only resets it.
        """
        return RewardFunction(self.moment, True, self._ended.copy() if self._ended.any() else None)

    def preview(self, actions: Array) -> tuple[Array, dict[str, Array]]:
        """The rewards and `info` that these actions would get in the next step, untaken.

        Args:
            actions: The actions, from −1 to 1, (num_envs, size).
        """
        outcome = self.moment.play(decide(self.moment, actions))
        return outcome.reward, outcome.info

    def fixed_rho_reward(self, rho: float) -> Array:
        """The reward that one ρ at nominal power would earn in the next step.

        No action changes it, so subtracting it from the reward cuts the variance of a policy
        gradient and leaves the best policy as it is.

        Args:
            rho: The steering factor, from 0 to 1.

        Returns:
            In bit/s/Hz, (num_envs,).
        """
        now = self.moment.after_nominal_play()
        return now.play(now.constant(checks.number("rho", rho, 0, 1))).reward

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self._episodes.groups
        if not is_list(seed):
            return list(seeds_of(seed, self._episodes.groups))
        check_length(seed, self._episodes.groups)
        return [None if one is None else checks.seed(one) for one in seed]

    def _note_seeds(self, seeds: list[int | None]) -> None:
        """`np_random_seed` is a number that replays these seeds, or Gymnasium's -1 if none does."""
        given = [one for one in seeds if one is not None]
        if not given:
            return
        single = given[0] // SEED_STRIDE
        if seeds == list(seeds_of(single, len(seeds))):
            super().reset(seed=single)
        else:
            self._np_random, self._np_random_seed = np.random.default_rng(given), -1

    def _reset_mask(self, options: dict[str, Any] | None) -> Array:
        if options is None or options.get("reset_mask") is None:
            return np.ones(self.num_envs, bool)
        mask = np.asarray(options["reset_mask"])
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(
                f"reset_mask is {mask.dtype} of shape {mask.shape}, but must be bool of shape "
                f"({self.num_envs},)."
            )
        if (mask != mask[:: self.group_size].repeat(self.group_size)).any():
            raise InputError(
                f"reset_mask splits a group; each {self.group_size} neighbouring sub-environments "
                "share their blocks, so reset all of them or none."
            )
        return mask


def _masked(values: dict[str, Array], valid: Array) -> dict[str, Any]:
    """Gymnasium's vector `info`: zero where a row has no value, with a `_name` mask for each."""
    info: dict[str, Any] = {}
    everywhere = valid.all()
    if everywhere or valid.any():
        for name, array in values.items():
            if not everywhere:
                array = array.copy()
                array[~valid] = 0
            info[name], info[f"_{name}"] = array, valid.copy()
    return info
