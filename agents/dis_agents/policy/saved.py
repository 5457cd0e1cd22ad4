"""A trained policy as plain arrays. With one of our networks it needs no torch."""

import hashlib
import io
import json
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dis_agents._utils.formats import check_given, plain_settings
from dis_agents._utils.migrations import action_of, with_defaults
from dis_agents._utils.reading import changed
from dis_agents._utils.task_modules import address
from dis_agents._utils.training_data import TrainingData, place_of
from dis_agents.networks import ARCHITECTURES, STREAM_MLP, Architecture
from dis_agents.policy import differences
from dis_agents.policy.export import export
from dis_env import InputError, checks
from dis_env._utils.arrays import Array
from dis_env._utils.output import write_bytes
from dis_env.scenario import overlay
from dis_env.tasks import TASKS, Task, known_id, make_task, observation_size

POLICY_FILE = "policy.npz"


@dataclass(frozen=True, eq=False)
class Policy:
    """A trained agent: call it with observations, (size,) or (batch, size), for its actions.

    The actions are deterministic, float32 and from −1 to 1, with the same leading axes.

    Attributes:
        env_id: The environment that it trained on.
        algo: The algorithm: "ppo", "sac" or "gradient".
        settings: The settings that it trained on.
        arrays: The architecture's arrays, and `log_std` if the exploration noise is a constant.
        architecture: The name of its network.
        module: The module that registers `env_id`, for your own task. It is never imported.
        variants: The changes to `settings` that took turns in its training.
        fitted: The id and settings that `fitted_to` last sized it for, if any.
    """

    env_id: str
    algo: str
    settings: dict[str, Any]
    arrays: dict[str, Array] = field(repr=False)
    architecture: str = STREAM_MLP
    module: str | None = None
    variants: tuple[dict[str, Any], ...] = ()
    fitted: tuple[str, dict[str, Any]] | None = None
    _own: Any = field(default=None, repr=False)
    _data: tuple[TrainingData, ...] = field(default=(), repr=False)
    """The user's data in its training: that of `settings` first, then variants and earlier runs."""

    def __call__(self, observations: ArrayLike) -> Array:
        return np.asarray(np.tanh(self._network.forward(self.arrays, self._checked(observations))))

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        **_: Any,
    ) -> tuple[Array, None]:
        """The actions and None, in the form that Stable-Baselines3's tools call.

        Args:
            observation: The observations, (size,) or (batch, size).
            state: This is unused, as the policy has no memory.
            episode_start: This is unused too.
            deterministic: False adds the exploration noise that the agent had when it was saved.
                That comes from NumPy's global generator, which `evaluate` and SB3 both seed.
        """
        if checks.flag("deterministic", deterministic):
            return self(observation), None
        if "log_std" in self.arrays or self._network.has_noise(self.arrays):
            return self._network.sample(self.arrays, self._checked(observation)), None
        if self.algo != "gradient":
            raise InputError(
                "This policy was stored without its exploration noise, so it cannot be sampled; "
                "give deterministic=True, or load its run's model.zip with Stable-Baselines3."
            )
        message = "deterministic=False has no effect: a gradient agent has no exploration noise."
        warnings.warn(message, stacklevel=2)
        return self(observation), None

    @property
    def action(self) -> str:
        """The kind of its actions, "physical" or "affordable": its environment's `action`."""
        return action_of(self.settings)

    @property
    def _network(self) -> Architecture:
        network: Architecture = self._own or ARCHITECTURES[self.architecture]
        return network

    @property
    def _observation_size(self) -> int:
        return self._network.observation_size(self.arrays)

    @cached_property
    def _lookalike(self) -> str | None:
        """Another value of `observation` whose entries are as many as this policy's, if any."""
        if self.fitted and self.fitted[0] in TASKS:
            env_id, settings = self.fitted
            for other in set(TASKS[env_id].task.observations) - {settings["observation"], "csi"}:
                with suppress(InputError):  # its files may have gone
                    task = make_task(env_id, settings | {"observation": other})
                    if observation_size(task) == self._observation_size:
                        return other
        return None

    def has_seen(self, task: Task) -> bool:
        """Whether the policy trained on any of the user's data that is in this task's split.

        Args:
            task: The task, such as `env.unwrapped.task`.
        """
        if not isinstance(task, Task):
            raise InputError(f"task must be such as env.unwrapped.task, not {checks.show(task)}.")
        return any(
            trained.overlaps(data, place_of(task, name))
            for trained in self._data
            for name, data in task.data.items()
        )

    @property
    def _data_hashes(self) -> set[str]:
        """The hashes of the data in its own `settings`."""
        first = {data.setting: data for data in reversed(self._data)}.values()
        return {one for data in first for one in (data.digest, data.file_sha256) if one}

    def _changed(self, base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """Its `settings`, or those that it is sized for, with changes on top."""
        return changed(self.env_id, base, changes, self._data_hashes)

    def _trained_settings(self, task: Task) -> dict[str, Any]:
        """Its settings, in which data differs from the task's by its contents and not its place."""
        trained = with_defaults(self.env_id, self.settings)
        asked = plain_settings(task.scenario.to_mapping())
        for name, data in task.data.items():
            known = [one for one in self._data if one.setting == name]
            if any(one.is_same(data) for one in known):
                trained[name] = asked[name]
            elif trained.get(name) == asked[name] and any(one.digest for one in known):
                trained[name] = "other data"
        return trained

    def _checked(self, observations: ArrayLike) -> Array:
        batch = checks.numeric_array("The observation", observations, float).astype(np.float32)
        if batch.shape[-1:] != (self._observation_size,):
            if self.settings.get("observation") == "local":
                raise InputError(
                    f"The observation has the shape {batch.shape}, but this local agent takes the "
                    f"rows of all its cells side by side, {self._observation_size} numbers, as "
                    "gym.make gives them. From PettingZoo, give "
                    "np.concatenate(list(rows.values())). For another size, use fitted_to."
                )
            raise InputError(
                f"The observation has the shape {batch.shape}, but this policy was trained on "
                f"{self.env_id} with {self._observation_size} numbers an observation; use the "
                "settings in `policy.settings`, or size it with `policy.fitted_to(id, ...)`."
            )
        if self._lookalike and not self._network.recognises(self.arrays, batch):
            raise InputError(
                f"These are not the observations of observation={self.settings['observation']!r}, "
                f"on which this policy trained. At this size {self._lookalike!r} has the same "
                "length; use the one that it trained on."
            )
        return batch

    def check_fit(self, env_id: str, **settings: Any) -> None:
        """Refuse a scenario that the policy cannot act in; warn of one outside its training.

        Args:
            env_id: The environment.
            settings: The environment's settings, as for `gymnasium.make`.
        """
        self.fitted_to(env_id, **settings)

    def fitted_to(self, env_id: str, **settings: Any) -> "Policy":
        """This policy for other settings, after the checks of `check_fit`.

        A size-free one takes any number of streams or cells. `dis_env.evaluate` calls this itself.

        Args:
            env_id: The environment.
            settings: The environment's settings, as for `gymnasium.make`.
        """
        task = make_task(env_id, settings)
        self._check_same_task(env_id, task)
        trained, own = self._trained_settings(task), None
        arrays = self._network.resized(self.arrays, task)
        misfits = [] if arrays else differences.other_sizes(trained, task)
        if self._own:  # its function builds it for any size, and its weights may fit
            misfits = [one for one in misfits if one.startswith("observation=")]
            if not misfits:
                own = self._own.for_task(task)
                arrays = own.sized(self.arrays)
        if not (misfits or arrays) and observation_size(task) != self._observation_size:
            misfits = [f"other antenna counts than {task.source.antennas}"]
        if misfits:
            raise InputError(
                f"This policy was trained for {'; '.join(misfits)}. Use the settings that it "
                "was trained on, or train one for these. The docs' page on training says which "
                "architectures take any size."
            )
        for message in self._cautions(task, settings, trained, size_free=bool(arrays)):
            warnings.warn(message, OutsideTrainingWarning, stacklevel=3)
        fitted = known_id(env_id), plain_settings(task.scenario.to_mapping())
        return replace(self, arrays=arrays or self.arrays, fitted=fitted, _own=own)

    def _check_same_task(self, env_id: str, task: Task) -> None:
        if self.env_id not in TASKS or TASKS[self.env_id].task is not type(task):
            raise InputError(
                f"This policy was trained for the task of {self.env_id}, not that of {env_id}. "
                "Train one for it; or if its observations and actions mean the same, score the "
                "plain function `lambda observations: policy(observations)` from Python."
            )
        if task.scenario.action != self.action:
            raise InputError(
                f"This policy was trained with action={self.action!r}, and its actions mean "
                f"something else with action={task.scenario.action!r}; give action="
                f"{self.action!r}, or train one for the other."
            )

    def _cautions(
        self, task: Task, given: Mapping[str, Any], trained: Mapping[str, Any], size_free: bool
    ) -> Iterator[str]:
        """The warnings for a task that the policy can act in."""
        sized_for = self.fitted[1] if self.fitted else {}
        for change in differences.other_sizes(sized_for, task):
            if change.partition("=")[0] in sized_for.keys() - given.keys():
                yield f"This policy was sized for {change}; give that setting here too."
        if task.scenario.split in ("validation", "test") and task.held_out and self.has_seen(task):
            yield f"This policy trained on blocks that are in this {task.scenario.split} split."
        met = [trained, *(overlay(trained, variant) for variant in self.variants)]
        others = (differences.other_conditions(one, task, size_free) for one in met)
        if changes := min(others, key=len):
            yield f"This policy is used outside what it was trained on: {'; '.join(changes)}."

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as plain arrays, for `dis_agents.load`.

        Args:
            path: The file, such as "policy.npz".
        """
        write_bytes(checks.path("path", path), policy_bytes(self))

    def export(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, **settings: Any
    ) -> list[Path]:
        """Write the whole map from observations to actions, and return the files.

        Args:
            path: An ONNX model such as "agent.onnx", or for MATLAB and Octave a file such as
                "agent.mat", which gets the function "agent.m" beside it.
            overwrite: Whether to replace a file that is no exported agent.
            settings: Changes to the settings that it is sized for, such as `cells=64`.
        """
        file, overwrite = checks.path("path", path), checks.flag("overwrite", overwrite)
        if self._own:
            raise InputError(
                "This agent's network is your own module, which only torch can export; give it "
                "the weights in policy.arrays, and call torch.onnx.export."
            )
        env_id, sized_for = self.fitted or (self.env_id, self.settings)
        if settings:
            sized_for = self._changed(sized_for, settings)
            check_given(sized_for)
            return self.fitted_to(env_id, **sized_for).export(path, overwrite=overwrite)
        return export(file, self._network, self.arrays, self.algo, env_id, sized_for, overwrite)


def policy_bytes(policy: Policy) -> bytes:
    """The contents of a policy's file."""
    about = {
        "env_id": address(policy.env_id, policy.module),
        "algo": policy.algo,
        "settings": policy.settings,
        "architecture": policy.architecture,
        "variants": policy.variants,
        "fitted": policy.fitted,
        "data": [data._asdict() for data in policy._data],
    }
    version = policy._network.format_version
    contents: dict[str, Any] = {"format_version": version, "about": json.dumps(about)}
    contents |= policy.arrays
    file = io.BytesIO()
    np.savez_compressed(file, **contents)
    return file.getvalue()


def weights_sha256(policy: Policy) -> str:
    arrays = policy.arrays
    return hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays))).hexdigest()


class OutsideTrainingWarning(UserWarning):
    """A policy can act in a scenario, but was not trained for it."""
