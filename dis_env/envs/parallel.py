"""The PettingZoo environment for any task whose units are local. It needs the extra."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.utils import seeding
from pettingzoo import ParallelEnv

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.features import FEATURE_BOUND
from dis_env.core.records import Outcome
from dis_env.core.registry import TASKS, known_id
from dis_env.core.spaces import spaces
from dis_env.envs.actions import decide
from dis_env.envs.base import BaseEnv
from dis_env.envs.episodes import Episodes
from dis_env.envs.rows import UnitRows, check_unit_reward
from dis_env.envs.viewer import RENDERING

Infos = dict[str, dict[str, Any]]
_API_TEST_OPTIONS = {"options": 1}  # PettingZoo's own test resets with these, which ask nothing


class ParallelSteeringEnv(BaseEnv, ParallelEnv[str, Array, Array]):  # type: ignore[misc]
    """A single environment, with an agent for each unit. Build it with `dis_env.parallel_env`."""

    def __init__(
        self, env_id: str, reward: str = "team", render_mode: str | None = None, **settings: Any
    ) -> None:
        env_id = known_id(env_id)
        if settings.get("observation") is None and "local" in TASKS[env_id].task.observations:
            settings["observation"] = "local"
        self._open(env_id, 1, render_mode, _with_horizon(settings))
        self._np_random = self._np_random_seed = None
        self._unpickled = False
        parts = self.task.parts
        units = parts.units
        if not (units and units.local and units.actions.unit.size == self.task.controls.size):
            raise InputError(
                f"{env_id} with observation={self.scenario.observation!r} has no agents that each "
                "observe and act for themselves; use gym.make for it, or parallel_env("
                '"DIS/HetNet-v0", observation="local"). Your own task must declare local units.'
            )
        self._rows, self._reward = UnitRows.of(self.task), check_unit_reward(self.task, reward)
        if reward == "own" and parts.users is None:
            raise InputError(f'{env_id} declares no users to reward; use reward="team".')
        self.render_mode = render_mode
        self.metadata = {**RENDERING, "name": env_id, "is_parallelizable": True}
        self.agents: list[str] = []
        self.possible_agents = [f"{units.name}_{index}" for index in range(len(self._rows.seen))]
        observations, actions = spaces(self.task)
        self.observation_spaces = self._parts_of(observations, self._rows.seen)
        self.action_spaces = self._parts_of(actions, self._rows.chosen)
        if parts.central_view:
            sample = Episodes(self.task, 1)
            sample.reset([0])
            shape = parts.central_view(sample.now).shape[1:]
            self.state_space = Box(-FEATURE_BOUND, FEATURE_BOUND, shape, np.float32)

    def _parts_of(self, whole: Box, places: Array) -> dict[str, Any]:
        return self._by_agent(type(whole)(whole.low[own], whole.high[own]) for own in places)

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[checks.choice("agent", agent, self.observation_spaces)]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[checks.choice("agent", agent, self.action_spaces)]

    @property
    def max_cycles(self) -> int:
        """PettingZoo's name for `horizon`. Setting it takes effect from the next episode on."""
        return int(self._setting("horizon"))

    @max_cycles.setter
    def max_cycles(self, blocks: int) -> None:
        self.configure(horizon=blocks)

    def configure(self, /, **settings: Any) -> None:
        """Change settings from the next episode on. None puts one back to the id's default.

        A change that would alter the agents or their spaces is refused.
        """
        if "observation" in settings and settings["observation"] is None:
            settings["observation"] = self.scenario.observation
        for name in ("reward", "render_mode"):
            if name in settings:
                raise _kept_for_life(name)
        super().configure(**_with_horizon(settings))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _unpickled=True)

    def __deepcopy__(self, memo: dict[int, Any]) -> "ParallelSteeringEnv":
        memo[id(self)] = twin = object.__new__(type(self))
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "reward":
            raise _kept_for_life(name)
        super().__setattr__(name, value)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], Infos]:
        """Start an episode. `options` are settings, and are changed as `configure` does."""
        seed = None if seed is None else checks.seed(seed)
        if options is not None and not isinstance(options, Mapping):
            raise InputError(f"options must be a dict of settings, not {checks.show(options)}.")
        if options and options != _API_TEST_OPTIONS:
            self.configure(**{str(name): value for name, value in options.items()})
        if self._unpickled and seed is None and not self._unseeded.any():
            warnings.warn(
                "This environment is a pickled copy of one that had been reset, so all such copies "
                "give the same episodes, as under SuperSuit's concat_vec_envs_v1. Copy it before "
                "its first reset, or reset each copy with a seed of its own.",
                stacklevel=2,
            )
        self._unpickled = False
        if seed is not None:
            self._np_random, self._np_random_seed = seeding.np_random(seed)
        self._episodes.reset(self._completed([seed]))
        if self._viewer:
            self._viewer.after_change()
        self.agents = list(self.possible_agents)
        return self._observe(), {agent: {} for agent in self.agents}

    def step(
        self, actions: dict[str, Array]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Act on one block. Every agent must act, and all of them finish together."""
        if not self.agents and actions == {} and self._episodes.started:  # as black_death_v3 asks
            return {}, {}, {}, {}, {}
        if not self.agents:
            raise ResetNeeded("No episode is under way; call reset() before the next step().")
        task, viewer = self.task, self._viewer
        now, whole = self._episodes.lasting_moment(), self._joined(actions)[None]
        decision = decide(now, whole)
        if viewer:
            viewer.before_step(decision)
        outcome = self._episodes.step(decision)
        if viewer:
            viewer.after_change()
        ended = bool(self.moment.time == task.scenario.horizon)
        if ended:
            self.agents = []
        terminated = dict.fromkeys(self.possible_agents, ended and task.terminates)
        truncated = dict.fromkeys(self.possible_agents, ended and not task.terminates)
        rewards = self._rows.rewards(self._reward, now, whole, outcome)
        earned = self._by_agent(rewards[0].tolist())
        return self._observe(), earned, terminated, truncated, self._infos(outcome)

    def _joined(self, actions: Mapping[str, Array]) -> Array:
        if not isinstance(actions, Mapping):
            raise InputError(
                f"actions must be a dict from each agent to its action, not {checks.show(actions)}."
            )
        for agent in actions.keys() - self.action_spaces.keys():
            checks.choice("agent", agent, self.action_spaces)
        whole = np.empty(self._rows.chosen.size)
        for agent, places in zip(self.possible_agents, self._rows.chosen, strict=True):
            if agent not in actions:
                raise InputError(f"{agent} has no action; give one for each of env.agents.")
            action = checks.numeric_array(f"The action of {agent}", actions[agent], float)
            if action.shape != places.shape or np.isnan(action).any():
                raise InputError(
                    f"The action of {agent} is {checks.show(action)}, of the shape {action.shape}, "
                    f"but must have the shape {places.shape}, with values from -1 to 1."
                )
            whole[places] = action
        return whole

    def _observe(self) -> dict[str, Array]:
        return self._by_agent(self.moment.observe()[0][self._rows.seen])

    def _infos(self, outcome: Outcome) -> Infos:
        """An agent gets its own part of what has a row for each unit, and all of the rest."""
        infos: list[dict[str, Any]] = [{} for _ in self.possible_agents]
        for name, (values,) in outcome.info.items():
            divided = np.shape(values)[:1] == (len(infos),)
            for index, info in enumerate(infos):
                info[name] = values[index] if divided else values.copy()
        return self._by_agent(infos)

    def state(self) -> Array:
        """A central critic's view of the block that the next step acts on."""
        if (view := self.task.parts.central_view) is None:
            raise NotImplementedError(f"{self._env_id} declares no central_view, so has no state.")
        return np.array(view(self.moment)[0], np.float32)

    def oracle_actions(self) -> dict[str, Array]:
        """The oracle's actions for the next step. They are for scoring, never for learning."""
        return self._by_agent(self._oracle_actions()[0][self._rows.chosen])

    def render(self) -> Any:
        """A picture of the last step, or after a reset of the first block."""
        frames = self._viewer.frames() if self._viewer else None
        return frames[0] if frames else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()


def _with_horizon(settings: dict[str, Any]) -> dict[str, Any]:
    if "max_cycles" in settings and "horizon" in settings:
        raise InputError("max_cycles is another name for horizon; give only one of them.")
    return {"horizon" if name == "max_cycles" else name: value for name, value in settings.items()}


def _kept_for_life(name: str) -> InputError:
    return InputError(f"An environment keeps its {name}; call parallel_env({name}=...) again.")
