"""What the trainers over Stable-Baselines3 share."""

import copy
import io
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule, set_random_seed
from stable_baselines3.common.vec_env import VecEnv

from dis_agents.networks import SizeFree
from dis_agents.networks.architecture import Arrays
from dis_agents.trainers.hyperparameters import ModelFreeHyperparameters
from dis_agents.trainers.rewards import TrainingVecEnv
from dis_agents.trainers.trainer import Plan, Trainer
from dis_env._utils.arrays import Array

Model = TypeVar("Model", bound=BaseAlgorithm)
_STORED_LEARNING_RATE = 1e-5
"""The rate in `model.zip`, whose `learn` keeps it constant and has unshaped rewards."""


class SB3Trainer(Trainer, Generic[Model]):
    critic_only_share: ClassVar[float]
    """The share of a fine-tuning run in which only the critic learns, lest it mislead the actor."""

    def __init__(self, plan: Plan, device: str) -> None:
        super().__init__(plan, device)
        hyper = plan.hyperparameters
        assert isinstance(hyper, ModelFreeHyperparameters)
        self._constant_rate = hyper.constant_rate
        self.env = TrainingVecEnv(
            plan.env_id, plan.training_tasks(), hyper, self._noiseless_actions
        )
        self._outer = self._wrapped(self.env)
        self._rows_each = self.env.num_envs // hyper.n_envs  # SB3 counts each row as a step
        if hyper.per_unit:
            assert isinstance(plan.architecture, SizeFree)
            self.wiring = plan.architecture.wire_one_row(plan.task)
        self.model = self._new_model()
        if plan.initial_policy:
            plan.architecture.restore(self._actor, self.wiring, plan.initial_policy.arrays)

    @abstractmethod
    def _new_model(self) -> Model: ...

    def _wrapped(self, env: VecEnv) -> VecEnv:
        return env

    def _policy(self, ours: type, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        """The model's `policy` and `policy_kwargs`, given our class and SB3's arguments for it."""
        plan = self.plan
        return ours, arguments | {
            "wiring": tuple(self.wiring),
            "architecture": plan.architecture if plan.module else plan.hyperparameters.architecture,
            "optimizer_kwargs": {"fused": plan.architecture.has_real_weights()},
        }

    @property
    @abstractmethod
    def _actor(self) -> torch.nn.Module:
        """The architecture's network."""

    @abstractmethod
    def _mean_actions(self, observations: torch.Tensor) -> torch.Tensor:
        """The policy's actions without exploration noise."""

    @abstractmethod
    def _narrow_exploration(self, done: float) -> None:
        """Set the noise for this fraction of the run. Noise near ρ_max makes an agent timid."""

    @property
    def steps(self) -> int:
        return int(self.model.num_timesteps) // self._rows_each

    def _noiseless_actions(self, observations: Array) -> Array:
        with torch.no_grad():
            seen = torch.from_numpy(observations).to(self.model.device)
            return self._mean_actions(seen).cpu().numpy()

    def learn_segment(self, on_steps: Callable[[int], object]) -> dict[str, float]:
        model, seed, end = self.model, self.segment_seed, self.segment_end
        set_random_seed(seed % 2**32, using_cuda=model.device.type == "cuda")
        model.action_space.seed(seed)
        self.env.seed(seed)
        model.set_env(self._outer, force_reset=True)
        logger = Logger(None, [])
        model.set_logger(logger)
        # SB3 measures progress against `end`; this is the whole run's line, up to there.
        rate = self.plan.hyperparameters.learning_rate
        last_rate = rate if self._constant_rate else rate * (1 - end / self.total_steps)
        model.lr_schedule = LinearSchedule(rate, last_rate, 1.0)
        if self.plan.initial_policy:
            self._actor.requires_grad_(end > self.critic_only_share * self.total_steps)
        hooks = _Hooks(lambda: on_steps(self.steps), self._follow_schedules)
        rows = (end - self.steps) * self._rows_each
        model.learn(rows, hooks, log_interval=10**9, reset_num_timesteps=False)
        return {
            name: float(value)
            for name, value in logger.name_to_value.items()
            if "tensorboard" not in (logger.name_to_excluded[name] or ())
        }

    def _follow_schedules(self) -> None:
        done = self.steps / self.total_steps
        self._narrow_exploration(done)
        self.env.penalised.saturation_penalty = self.plan.hyperparameters.saturation_at(done)

    def actor_arrays(self) -> Arrays:
        architecture = self.plan.architecture
        arrays = architecture.export(self._actor, self.wiring) | self._noise()
        if self._rows_each == 1:
            return arrays
        for_all_cells = architecture.resized(arrays, self.plan.task)
        assert for_all_cells is not None
        return for_all_cells

    def _noise(self) -> Arrays:
        """The log deviations of the exploration noise, if they are no part of the network."""
        return {}

    def weights(self) -> dict[str, Any]:
        return copy.deepcopy(self.model.policy.state_dict())

    def set_weights(self, weights: dict[str, Any]) -> None:
        self.model.policy.load_state_dict(weights)

    def state(self) -> dict[str, Any]:
        return {"steps": self.steps, "parameters": self.model.get_parameters()}

    def restore(self, state: dict[str, Any]) -> None:
        self.model.set_parameters(state["parameters"])
        self.model.num_timesteps = state["steps"] * self._rows_each

    def model_zip(self) -> bytes | None:
        """The model in SB3's format, with a learning rate at which it is safe to go on."""
        if self.plan.module:  # the file would hold its code
            return None
        model = copy.copy(self.model)
        model.learning_rate = min(_STORED_LEARNING_RATE, self.plan.hyperparameters.learning_rate)
        file = io.BytesIO()
        model.save(file)
        return file.getvalue()


class _Hooks(BaseCallback):
    """A callback that calls two functions."""

    def __init__(
        self, after_step: Callable[[], object], before_rollout: Callable[[], object]
    ) -> None:
        super().__init__()
        self._after_step, self._before_rollout = after_step, before_rollout

    def _on_step(self) -> bool:
        self._after_step()
        return True

    def _on_rollout_start(self) -> None:
        self._before_rollout()
