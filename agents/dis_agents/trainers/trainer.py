"""What a run needs of an algorithm."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dis_agents._utils.formats import plain_settings
from dis_agents._utils.reading import USUAL_AXES
from dis_agents._utils.task_modules import module_of
from dis_agents._utils.training_data import training_data
from dis_agents.networks import ARCHITECTURES, OWN
from dis_agents.networks.architecture import Architecture, Arrays
from dis_agents.policy.saved import Policy, weights_sha256
from dis_agents.trainers.hyperparameters import Hyperparameters
from dis_env.scenario import overlay
from dis_env.tasks import Task, make_task

_FOR_MODEL, _FOR_WIRING, _FOR_SEGMENT = range(3)


def spread_seed(seed: int, *purpose: int) -> int:
    """A seed s for one purpose, far from all others: in training, sub-environment i takes s + i."""
    return int(np.random.SeedSequence(seed, spawn_key=purpose).generate_state(1, np.uint64)[0])


@dataclass(frozen=True)
class Plan:
    """All that decides what is learned."""

    env_id: str
    algo: str
    steps: int
    seed: int
    settings: dict[str, Any]
    hyperparameters: Hyperparameters
    task: Task = field(repr=False, compare=False)
    initial_policy: Policy | None = field(repr=False, compare=False)
    module: Callable[..., Any] | None = field(default=None, repr=False, compare=False, kw_only=True)

    @property
    def architecture(self) -> Architecture:
        ours = ARCHITECTURES[self.hyperparameters.architecture]
        if self.module is None:
            return ours
        from dis_agents.networks.own import Own

        return Own(self.module, self.task, ours)

    def training_tasks(self) -> list[Task]:
        """One for each of the `variants`, or else the run's own."""
        hyper, tasks = self.hyperparameters, []
        for variant in hyper.variants or ({},):
            base = dict(self.settings)
            if "channels" in variant and base.get("axes") in USUAL_AXES:  # noted for the run's file
                del base["axes"]
            task = make_task(self.env_id, overlay(base, variant)) if variant else self.task
            if hyper.episode_steps and not task.terminates:
                horizon = min(task.scenario.horizon, hyper.episode_steps)
                task = make_task(self.env_id, task.scenario.to_mapping() | {"horizon": horizon})
            tasks.append(task)
        return tasks


class Trainer(ABC):
    """A trainer learns in segments, each of which can be repeated exactly.

    Every segment draws all its randomness from `segment_seed`. A checkpoint therefore needs no
    generator or environment, only tensors, and a resumed run ends bit for bit where an unbroken
    one does.

    Attributes:
        total_steps: The plan's steps, rounded up to whole rollouts.
        model_seed: The seed of the initial weights.
    """

    def __init__(self, plan: Plan, device: str) -> None:
        self.plan, self.device = plan, device
        hyper, task = plan.hyperparameters, plan.task
        self.model_seed = spread_seed(plan.seed, _FOR_MODEL) % 2**32
        seed = spread_seed(plan.seed, _FOR_WIRING)
        self.wiring = plan.architecture.wire(task, hyper.share_weights, hyper.initial_rho, seed)
        self._purpose: tuple[int, ...] = (_FOR_SEGMENT,)
        self._data = training_data([task, *plan.training_tasks()])
        if initial := plan.initial_policy:
            self._data = tuple(dict.fromkeys(self._data + initial._data))
            # So that a new critic standardises as the actor does.
            stored = plan.architecture.wiring(initial.arrays)
            self.wiring = self.wiring._replace(mean=stored.mean, scale=stored.scale)
            # Or a run of the same seed would meet the episodes that the agent has seen.
            self._purpose += (int(weights_sha256(initial)[:8], 16),)
        unit = rollout = hyper.rollout_steps
        if task.terminates and hyper.needs_whole_episodes:
            unit *= math.ceil(hyper.n_envs * task.scenario.horizon / rollout)
        self.total_steps = math.ceil(plan.steps / rollout) * rollout
        self._segment_steps = math.ceil(self.total_steps / hyper.checkpoints / unit) * unit

    @property
    def segment_seed(self) -> int:
        """The seed of the next segment."""
        return spread_seed(self.plan.seed, *self._purpose, self.steps)

    @property
    def segment_end(self) -> int:
        """The value that `steps` will have after the next segment."""
        return min(self.steps + self._segment_steps, self.total_steps)

    def policy(self) -> Policy:
        plan, arrays = self.plan, self.actor_arrays()
        own: Any = plan.architecture if plan.module else None
        if own:  # built now, before anything that its function reads can change
            arrays = own.sized(arrays)
        return Policy(
            plan.env_id,
            plan.algo,
            plain_settings(plan.settings),
            arrays,
            architecture=OWN if plan.module else plan.hyperparameters.architecture,
            module=module_of(plan.env_id),
            variants=plan.hyperparameters.variants,
            _own=own,
            _data=self._data,
        )

    @property
    @abstractmethod
    def steps(self) -> int:
        """Environment steps so far."""

    @abstractmethod
    def learn_segment(self, on_steps: Callable[[int], object]) -> dict[str, float]:
        """Learn up to `segment_end`, telling `on_steps` each new count. Return figures to log."""

    @abstractmethod
    def actor_arrays(self) -> Arrays:
        """The architecture's export of the actor, with `log_std` if its noise is a constant."""

    @abstractmethod
    def weights(self) -> dict[str, Any]:
        """A copy of the networks' tensors, for `set_weights`."""

    @abstractmethod
    def set_weights(self, weights: dict[str, Any]) -> None: ...

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """Tensors and numbers that `restore` goes on from."""

    @abstractmethod
    def restore(self, state: dict[str, Any]) -> None: ...

    def model_zip(self) -> bytes | None:
        """The model in its library's own format, if it has one."""
        return None
