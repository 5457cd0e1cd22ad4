"""Climbing the reward's own gradient, which is that of the environments' `reward_function`.

A rollout runs the current policy and keeps the blocks. They are then shuffled, and each gradient
step evaluates some of them again in torch: one at a time or, where actions have a future, in runs
through which the memory carries the gradient.
"""

import copy
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from dis_agents.networks.actions import Actions
from dis_agents.networks.architecture import Arrays
from dis_agents.trainers.hyperparameters import GradientHyperparameters
from dis_agents.trainers.trainer import Plan, Trainer
from dis_env import InputError
from dis_env._utils.arrays import Array
from dis_env.envs import Episodes, decide, to_physical
from dis_env.tasks import Task, has_future, map_record

_WARM_UP = 0.02  # of the run, over which the learning rate rises


class _Runs(NamedTuple):
    """Runs of consecutive blocks. Each tensor is (blocks of a run, runs, ...)."""

    block: Any
    seen: Tensor
    memory: Tensor


class _Variant(NamedTuple):
    copies: Episodes
    actor: nn.Module
    """The one set of weights, wired for this size."""
    has_future: bool


class GradientTrainer(Trainer):
    def __init__(self, plan: Plan, device: str) -> None:
        super().__init__(plan, device)
        assert isinstance(plan.hyperparameters, GradientHyperparameters)
        self._hyper, self._steps = plan.hyperparameters, 0
        self._sloped = self._steered = False  # in any step of the first rollout
        with torch.random.fork_rng([]):
            torch.manual_seed(self.model_seed)
            self._actor = self._new_actor(self.wiring)
            tasks = plan.training_tasks()
            count = max(self._hyper.n_envs // len(tasks), 1)
            self._variants = [
                _Variant(Episodes(task, count), self._wired(task), has_future(task))
                for task in tasks
            ]
        if plan.initial_policy:
            plan.architecture.restore(self._actor[0], self.wiring, plan.initial_policy.arrays)
        self._optimizer = torch.optim.Adam(
            self._actor.parameters(), betas=(0.9, 0.99), fused=plan.architecture.has_real_weights()
        )

    def _new_actor(self, wiring: Any) -> nn.Sequential:
        layers, start = self._hyper.actor_layers, wiring.start
        network = self.plan.architecture.network(wiring, layers, len(start), start)
        return nn.Sequential(network, Actions(wiring)).to(self.device)

    def _wired(self, task: Task) -> nn.Module:
        architecture = self.plan.architecture
        if (arrays := architecture.resized(self.actor_arrays(), task)) is None:
            return self._actor
        actor = self._new_actor(architecture.wiring(arrays))
        actor[0].weights = self._actor[0].weights
        return actor

    @property
    def steps(self) -> int:
        return self._steps

    def learn_segment(self, on_steps: Callable[[int], object]) -> dict[str, float]:
        rng, end, rewards = np.random.default_rng(self.segment_seed), self.segment_end, []
        for copies, *_ in self._variants:
            first = int(rng.integers(2**62))
            copies.reset(range(first, first + copies.copies))
        while self._steps < end:
            batches = [(v, b) for v in self._variants for b in self._batches(v, rng)]
            for turn, index in enumerate(rng.permutation(len(batches))):
                done = (
                    self._steps + self._hyper.rollout_steps * turn / len(batches)
                ) / self.total_steps
                variant, runs = batches[index]
                rewards.append(self._climb(variant, runs, done))
            if self._steered and not (self._sloped or self._steps):
                raise InputError(
                    f"The reward of {self.plan.env_id} has no gradient in the action, as with a "
                    "threshold; use ppo or sac."
                )
            self._steps += self._hyper.rollout_steps
            on_steps(self._steps)
        return {"train/reward": float(np.mean(rewards))}

    def _batches(self, variant: _Variant, rng: np.random.Generator) -> Iterator[_Runs]:
        """One rollout. A run never crosses the end of an episode."""
        copies, left = variant.copies, self._hyper.n_steps
        while left:
            if copies.now.time == (horizon := copies.task.scenario.horizon):
                copies.reset()
            count = min(left, horizon - int(copies.now.time))
            left -= count
            runs = self._roll_out(variant, count)
            length, total = runs.seen.shape[:2]
            order = torch.from_numpy(rng.permutation(total)).to(self.device)
            for rows in order.tensor_split(max(round(length * total / self._hyper.batch_size), 1)):
                if len(rows):
                    block = map_record(lambda x, rows=rows: x[:, rows], runs.block)  # type: ignore[misc]
                    yield _Runs(block, runs.seen[:, rows], runs.memory[:, rows])

    def _roll_out(self, variant: _Variant, count: int) -> _Runs:
        copies, kept = variant.copies, []
        length = min(self._hyper.unroll, count) if variant.has_future else 1
        for _ in range(count):
            now = copies.now
            kept.append([np.array(x) for x in (*now.block, now.seen, now.memory)])
            if variant.has_future and length < copies.task.scenario.horizon:
                with torch.no_grad():
                    actions = variant.actor(self._tensor(now.observe())).tanh().cpu().numpy()
                copies.step(decide(now, actions))
            else:  # only a run's first memory is used, and here no action changes it
                copies.skip()

        def in_runs(blocks: tuple[Array, ...]) -> Tensor:
            whole = np.array(blocks[: count // length * length])
            runs = whole.reshape(-1, length, *whole.shape[1:]).swapaxes(0, 1)
            return self._tensor(
                runs.reshape(length, runs.shape[1] * runs.shape[2], *whole.shape[2:])
            )

        *block, seen, memory = map(in_runs, zip(*kept, strict=True))
        return _Runs(now.block._make(block), seen, memory)

    def _tensor(self, array: Array) -> Tensor:
        single = {"f": np.float32, "c": np.complex64}.get(array.dtype.kind, array.dtype)
        return torch.from_numpy(np.ascontiguousarray(array, single)).to(self.device)

    def _climb(self, variant: _Variant, runs: _Runs, done: float) -> float:
        """One gradient step, at this share of the run. It returns the mean reward."""
        hyper, task, memory = self._hyper, variant.copies.task, runs.memory[0]
        rewards, penalty = [], torch.zeros((), device=self.device)
        saturation = hyper.saturation_at(done)
        for time, seen in enumerate(runs.seen):
            block: Any = map_record(lambda x, time=time: x[time], runs.block)  # type: ignore[misc]
            try:
                unsquashed: Any = variant.actor(task.observe_memory(seen, block, memory))  # type: ignore[arg-type]
                chosen = task.controls.split((2 * unsquashed).sigmoid())
                decision = to_physical(task, block, memory, chosen)  # type: ignore[arg-type]
                outcome: Any = task.play(block, decision, memory)  # type: ignore[arg-type]
            except (AttributeError, RuntimeError, TypeError) as error:
                raise InputError(
                    f"{self.plan.env_id} cannot be run in torch ({error}); "
                    "take play's functions from dis_env.tasks.namespace(decision.rho), and not "
                    "from NumPy, or use ppo or sac."
                ) from error
            self._steered |= not self._steps and not outcome.fell_back.all()
            rewards.append(outcome.reward.mean())
            if saturation:
                penalty = (
                    penalty
                    + saturation * (task.controls.split(unsquashed).power ** 2).sum(1).mean()
                )
            if hyper.overdraft_penalty and decision.rho.shape[-1]:  # there the reward is flat in ρ
                asked = (decision.rho.mean(-1) * outcome.fell_back).sum(1).mean()
                penalty = penalty + hyper.overdraft_penalty * asked
            memory = memory if outcome.memory is None else outcome.memory
        if hyper.memory_penalty:
            penalty = penalty + hyper.memory_penalty * memory.square().mean()
        reward = torch.stack(rewards).mean()
        if not (self._sloped or self._steps) and reward.requires_grad:
            weights = [weight for weight in self._actor.parameters() if weight.requires_grad]
            slopes = torch.autograd.grad(reward, weights, retain_graph=True, allow_unused=True)
            self._sloped = any(slope is not None and bool(slope.any()) for slope in slopes)
        self._optimizer.zero_grad()
        (penalty / len(rewards) - reward + 0 * unsquashed.sum()).backward()
        if not nn.utils.clip_grad_norm_(
            self._actor.parameters(), hyper.max_grad_norm, foreach=True
        ).isfinite():
            raise InputError(
                f"The gradient of {self.plan.env_id}'s reward is not finite in single precision; "
                "use less extreme powers, or check the task with dis_env.check_task."
            )
        rate = hyper.learning_rate * min(done / _WARM_UP + 0.05, 1 - done)
        self._optimizer.param_groups[0]["lr"] = rate
        self._optimizer.step()
        return reward.item()

    def actor_arrays(self) -> Arrays:
        return self.plan.architecture.export(self._actor[0], self.wiring)

    def weights(self) -> dict[str, Any]:
        return copy.deepcopy(self._actor.state_dict())

    def set_weights(self, weights: dict[str, Any]) -> None:
        self._actor.load_state_dict(weights)

    def state(self) -> dict[str, Any]:
        optimizer = self._optimizer.state_dict()
        return {"steps": self._steps, "weights": self.weights(), "optimizer": optimizer}

    def restore(self, state: dict[str, Any]) -> None:
        self._steps = state["steps"]
        self.set_weights(state["weights"])
        self._optimizer.load_state_dict(state["optimizer"])
