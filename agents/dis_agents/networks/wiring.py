"""How a network meets a task."""

from typing import Any, NamedTuple

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.envs import AFFORDABLE, Episodes, bytes_per_copy, to_action
from dis_env.tasks import Task, observation_size


class Sharing(NamedTuple):
    """The uses of one set of weights, as the places of each one's inputs and outputs."""

    inputs: Array
    outputs: Array

    @classmethod
    def whole(cls, task: Task) -> "Sharing":
        """A single use of the weights, on everything."""
        return cls(np.arange(observation_size(task))[None], np.arange(task.controls.size)[None])


class Wiring(NamedTuple):
    """A `Sharing`, and what a network starts from. It holds lists, as `model.zip` stores them."""

    inputs: list[list[int]]
    """For each unit, its places in the observation. One row of all gives a plain MLP."""
    outputs: list[list[int]]
    """For each unit, its places in the action."""
    mean: list[float]
    scale: list[float]
    """The scale that, with `mean`, standardises an observation."""
    start: list[float]
    """The output of an untrained actor for each action of a unit, before the tanh."""
    units: dict[str, Any] | None = None
    """The description of the task that a size-free architecture needs."""

    @classmethod
    def unscaled(cls, observations: int, actions: int, units: dict[str, Any]) -> "Wiring":
        """The wiring of a network that takes the whole observation as it is."""
        inputs, outputs = [list(range(observations))], [list(range(actions))]
        mean, scale = [0.0] * observations, [1.0] * observations
        return cls(inputs, outputs, mean, scale, [0.0] * actions, units)


def measure_wiring(task: Task, sharing: Sharing, initial_rho: float, seed: int) -> Wiring:
    """A wiring with the spread of the observations on training channels."""
    inputs, outputs = sharing
    size = bytes_per_copy(task)
    episodes = Episodes(task, min(max(2**27 // size, 16 if size < 2**26 else 2), 1024))
    episodes.reset(range(seed, seed + episodes.copies))
    observations = episodes.now.observe().astype(float)
    mean, scale = observations.mean(axis=0), observations.std(axis=0)
    # Units that share weights must share a scale, or equal inputs would mean different things.
    mean[inputs] = observations[:, inputs].mean(axis=(0, 1))
    scale[inputs] = observations[:, inputs].std(axis=(0, 1))
    # What is constant at the start of an episode, such as the time left, need not stay so.
    scale[scale < 1e-6] = 0.5
    # An affordable action for one ρ differs from block to block, and is flat beyond ±0.8.
    actions = to_action(episodes.now, episodes.now.constant(initial_rho))
    action = np.median(actions, axis=0).astype(np.float32)
    limit = 0.7 if task.scenario.action == AFFORDABLE else 0.9
    start = np.arctanh(action[outputs[0]].clip(-limit, limit))
    return Wiring(inputs.tolist(), outputs.tolist(), mean.tolist(), scale.tolist(), start.tolist())
