"""What the single, vector and parallel environments share: settings, seeds and rendering."""

import difflib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env._utils.threads import check_threads, using
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.core.registry import all_settings, make_task
from dis_env.core.spaces import announce, spaces
from dis_env.core.task import Task
from dis_env.envs.actions import to_action
from dis_env.envs.episodes import Episodes
from dis_env.envs.viewer import Viewer
from dis_env.scenario import Scenario, is_off, overlay


class BaseEnv:
    """One of Gymnasium's interfaces to the loop."""

    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    spec: Any
    _seed_stride = 1
    """Sub-environment i of the seed s is seeded s times this, plus i."""

    def _open(
        self,
        env_id: str,
        copies: int,
        render_mode: str | None,
        settings: Mapping[str, Any],
        threads: int = 1,
        group_size: int = 1,
    ) -> None:
        self._env_id, self._settings, self._ever = env_id, dict(settings), dict(settings)
        self._episodes = Episodes(
            make_task(env_id, settings), copies, check_threads(threads), group_size
        )
        announce(self.task)
        self._unseeded = np.ones(self._episodes.groups, bool)
        self._viewer = None if render_mode is None else Viewer(self._episodes, render_mode)

    @property
    def scenario(self) -> Scenario:
        """The settings of the current episode. `configure` changes them."""
        scenario: Scenario = self.task.scenario
        return scenario

    @property
    def task(self) -> Task:
        """The task of the current episode."""
        return self._episodes.task

    @property
    def moment(self) -> Moment:
        """The block that the next step acts on, as an oracle gets it. It is valid until that
        step."""
        return self._episodes.now

    def _oracle_actions(self) -> Array:
        if (oracle := self.task.parts.oracle) is None:
            raise InputError(f"{self._env_id} has no oracle; its task can declare one.")
        with using(self._episodes.threads):
            return to_action(self.moment, oracle.decide(self.moment)).astype(np.float32)

    @property
    def observation_names(self) -> tuple[str, ...]:
        """The name of each entry of one sub-environment's observation."""
        return self.task.observation_names

    @property
    def action_names(self) -> tuple[str, ...]:
        """The name of each entry of one sub-environment's action."""
        return self.task.action_names

    @property
    def channel_notes(self) -> tuple[str, ...]:
        """The notes on how the channels were read."""
        return self.task.notes

    def configure(self, **settings: Any) -> None:
        """Change settings from the next episode on. None puts one back to the id's default.

        A change that would alter the observation or action space is refused.

        Args:
            settings: The settings to change, such as `inr_db=30`.
        """
        to_default = {name: None for name, value in settings.items() if value is None}
        merged = overlay(self._restored(settings), settings)
        kept = {name: value for name, value in merged.items() if name not in to_default}
        task = make_task(self._env_id, kept | to_default)
        if spaces(task) != spaces(self.task):
            raise InputError(
                f"Changing {', '.join(settings)} like this would change the observation or action "
                "space, which an environment keeps for life; make a new one with these settings."
            )
        self._episodes.change_task(task)
        if spec := getattr(self, "spec", None):
            others = {name: v for name, v in spec.kwargs.items() if name not in self._settings}
            self.spec = replace(spec, kwargs=others | kept)
        self._ever, self._settings = self._ever | kept, kept
        announce(task)

    def change_task(self, task: Task) -> None:
        """Use a task that is already built from the next episode on, as a curriculum does.

        Args:
            task: The task, such as another environment's. It must have the same spaces.
        """
        if not (isinstance(task, Task) and spaces(task) == spaces(self.task)):
            raise InputError(
                f"task must be a task with this environment's spaces, not {checks.show(task)}."
            )
        self._episodes.change_task(task)
        self._settings = task.scenario.to_mapping()

    def _restored(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The settings so far, with those back that gave way to one which is now switched off."""
        declared, back = self.scenario.__dataclass_fields__, {}
        for name in (name for name in changes if name in declared and is_off(changes[name])):
            for other in set(declared[name].metadata["replaces"]) - changes.keys():
                if declared[other].metadata["resizes"]:
                    back[other] = getattr(self.scenario, other)
                elif other in self._ever:
                    back[other] = self._ever[other]
        return back | self._settings

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "scenario":
            raise InputError("Assigning scenario changes nothing; call configure(inr_db=30).")
        is_new = name[0] != "_" and name not in vars(self)  # listing the settings is slow
        # Gymnasium closes even one whose construction failed, which has no episodes.
        if is_new and hasattr(self, "_episodes") and name in all_settings():
            return self.configure(**{name: value})
        super().__setattr__(name, value)

    def _setting(self, name: str) -> Any:
        """A setting's value from the next episode on."""
        return getattr((self._episodes.next_task or self.task).scenario, name)

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's generator. Setting it reseeds the channels at the next reset.

        The channels have streams of their own, so a wrapper that draws from it changes none.
        """
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random()
        return self._np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        if not isinstance(value, np.random.Generator):
            raise InputError("np_random must be a NumPy Generator, such as default_rng(0).")
        self._np_random, self._np_random_seed = value, -1
        self._unseeded[:] = True

    def _completed(self, seeds: Sequence[int | None], chosen: Any = True) -> list[int | None]:
        """These seeds, with one from Gymnasium's generator for each chosen group that needs one."""
        seeds = list(seeds)
        for group in (self._unseeded & chosen).nonzero()[0].tolist():
            if seeds[group] is None:
                rng = self.np_random  # its first use chooses a seed
                first = self._np_random_seed
                if first is None or first == -1:
                    seeds[group] = int(rng.integers(2**63))
                else:
                    seeds[group] = first * self._seed_stride + group
            self._unseeded[group] = False
        return seeds


def check_limit(limit: int | None, horizon: int) -> None:
    """Warn if Gymnasium's limit on the steps is beyond the horizon, and so has no effect."""
    if limit is not None and limit > horizon:
        warnings.warn(
            f"max_episode_steps={limit} can only shorten an episode, and these end after "
            f"horizon={horizon} blocks; pass horizon={limit} for longer ones.",
            stacklevel=3,
        )


def settings_in(options: Mapping[str, Any] | None, *also: str) -> dict[str, Any]:
    """The options of a reset that name a setting. Wrappers and checkers pass others.

    One that is near a setting's name, or near one of `also`, is refused.
    """
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options must be a dict of settings, not {checks.show(options)}.")
    if not options:
        return {}
    settings = sorted(all_settings())
    names = [*also, *settings]
    for option in (str(name) for name in options if name not in names):
        near = difflib.get_close_matches(option.lower(), names, 1, 0.8)
        near += [name for name in names if option.lower() in name.split("_", 1)]
        if near:
            raise InputError(
                f"Unknown option {option!r}. Did you mean {near[0]!r}? If it is meant for a "
                "wrapper, rename it, or let the wrapper take it out of the options."
            )
    return {name: value for name, value in options.items() if name in settings}
