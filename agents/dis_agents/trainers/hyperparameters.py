"""What the hyperparameters are. Their tuned values are data, in `hyperparameters.toml`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

from dis_agents._utils.formats import plain_settings
from dis_agents.networks import ARCHITECTURES, PLAIN, STREAM_MLP, STRETCHED
from dis_env import InputError, checks
from dis_env.envs import AFFORDABLE, MAX_COPIES, bytes_per_copy
from dis_env.scenario import Settings, setting
from dis_env.tasks import Task, first_moment, has_future, observation_size

OF_ROWS = ("pooled", STRETCHED)
"""The architectures that can learn from one cell's row at a time."""
_FINE_TUNING_RATE_SHARE = 0.1
_NO_OVERDRAFT = "with action=affordable no stream falls back"
_NOT_PLAIN = (
    "initial_rho",
    "share_weights",
    "log_std_final",
    "fixed_noise",
    "target_entropy_init",
    "target_entropy_final",
)


def _layers(name: str, value: Any) -> tuple[int, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value
    widths = value if isinstance(value, list | tuple) else [value]
    if not 1 <= len(widths) <= 16:
        raise InputError(f"{name} must list 1 to 16 widths, not {checks.show(value)}.")
    return tuple(checks.integer(f"A width in {name}", width, 1, 4096) for width in widths)


def _variants(name: str, value: Any) -> tuple[dict[str, Any], ...]:
    if isinstance(value, str) and value in ("", "none"):
        return ()
    if not isinstance(value, list | tuple) or not all(isinstance(one, Mapping) for one in value):
        raise InputError(
            f"{name} must be none, or a list of settings such as [{{'inr_db': 30}}], not "
            f"{checks.show(value)}."
        )
    return tuple(map(plain_settings, value))


def per_unit_refusal(task: Task) -> str | None:
    """The reason why an agent cannot learn from each cell's row of this task, or None."""
    units = task.parts.units
    if units is None or not units.local:
        return "it needs observation='local'"
    if units.observations.common.size or units.actions.common.size:
        return "some entries of the observation or the action belong to no cell"
    return None


def _count(doc: str, low: int = 1, high: int = 10**7) -> Any:
    return setting(None, doc, checks.integer, low, high)


def _number(doc: str, low: float, high: float) -> Any:
    return setting(None, doc, checks.number, low, high)


@dataclass(frozen=True)
class Hyperparameters(Settings, ABC):
    """The hyperparameters of every algorithm, and what a run must know before it has a trainer."""

    n_envs: int = _count("The number of sub-environments.", high=MAX_COPIES)
    learning_rate: float = _number("At the start; by default it falls linearly to zero.", 1e-9, 1)
    architecture: str = setting(STREAM_MLP, "The network.", checks.choice, ARCHITECTURES)
    actor_layers: tuple[int, ...] = setting(None, "Hidden widths.", _layers)
    initial_rho: float = _number("What the untrained actor picks, at nominal power.", 0, 1)
    share_weights: bool = setting(
        None,
        "One network for all the streams, if each has its own inputs and actions.",
        checks.flag,
    )
    validation_episodes: int = _count("The number of episodes that score each checkpoint.")
    checkpoints: int = setting(20, "The most that a run has.", checks.integer, 1, 10**4)
    own_actor: bool = setting(False, "Whether the actor is the run's `module`.", checks.flag)
    variants: tuple[dict[str, Any], ...] = setting(
        (), "Changes to the settings, each of which takes its turn in training.", _variants
    )
    episode_steps: int = setting(
        0,
        "In training, cut episodes that only truncate to this; 0 is off.",
        checks.integer,
        0,
        10**9,
    )
    saturation_penalty: float = setting(
        0.0,
        "On the square of each power before its tanh; it falls to zero by the run's middle.",
        checks.number,
        0,
        100,
    )

    needs_whole_episodes: ClassVar[bool] = True
    """Whether a rollout is so short that a checkpoint could cut episodes that terminate."""
    mixes_sizes: ClassVar[bool] = False
    """Whether the `variants` may have other spaces."""

    @classmethod
    def checked(cls, values: Mapping[str, Any], what: str) -> dict[str, Any]:
        """Some of the hyperparameters, each checked by itself."""
        declared = {spec.name: spec.metadata for spec in fields(cls)}
        checked = {}
        for name, value in values.items():
            about = declared[checks.choice(what, name, declared)]
            checked[name] = about["check"](name, value, *about["allowed"])
        return checked

    @property
    @abstractmethod
    def rollout_steps(self) -> int:
        """Environment steps from one update to the next."""

    @property
    def idle_steps(self) -> int:
        """The longest run that learns nothing: its only update, if any, has a rate of 0."""
        return 0

    def bytes_per_copy(self, task: Task) -> int:
        """The memory that each sub-environment takes in training."""
        kept = 4 * observation_size(task) * self.rollout_steps // self.n_envs
        return bytes_per_copy(task) + 2 * kept

    def unused(self, task: Task) -> dict[str, str]:
        """The hyperparameters that can have no effect on this task, each with the reason."""
        if self.own_actor:
            return dict.fromkeys(("actor_layers", "initial_rho"), "the actor is your own module")
        if self.architecture == PLAIN:
            return dict.fromkeys(_NOT_PLAIN, "the plain track leaves that to Stable-Baselines3")
        if self.architecture != STREAM_MLP:
            reasons = {"initial_rho": f"the architecture {self.architecture} has its own start"}
            if self.architecture == "invariant":
                reasons["share_weights"] = "invariant is a single MLP"
            elif not self.share_weights:
                reasons["share_weights"] = f"the architecture {self.architecture} always does"
            return reasons
        if not self.share_weights or ARCHITECTURES[self.architecture].shared_layout(task):
            return {}
        return {
            "share_weights": "with these settings, the task's streams have no observations and "
            "actions of their own, so the network is a plain MLP"
        }

    def evaluations_per_step(self, powers: int) -> int:
        """How often training computes a reward for each step, in a task with so many powers."""
        return 1

    def for_fine_tuning(self, tuned: Self) -> Self:
        """The defaults for going on from an agent that was trained with these."""
        return self

    def saturation_at(self, done: float) -> float:
        """The penalty at this share of the run.

        Without it an agent saturates at full power early in training, where its gradient vanishes.
        """
        return self.saturation_penalty * max(1 - 2 * done, 0) ** 2

    def _gentle_rate(self, tuned: Self) -> float:
        """A share of the tuned rate, so that it does not shrink further along a chain of runs."""
        return min(
            self.learning_rate, float(f"{tuned.learning_rate * _FINE_TUNING_RATE_SHARE:.6g}")
        )


@dataclass(frozen=True)
class ModelFreeHyperparameters(Hyperparameters):
    gamma: float = _number("The discount.", 0, 1)
    batch_size: int = _count("Samples in a gradient step.", low=2)
    critic_layers: tuple[int, ...] = setting(None, "Hidden widths.", _layers)
    reward_baseline: str = setting(
        None,
        "Learn from the reward less that of a fixed ρ, the agent's noiseless action, or silence.",
        checks.choice,
        ("none", "fixed", "own", "silent"),
    )
    baseline_rho: float = _number("That fixed ρ.", 0, 1)
    overdraft_penalty: float = _number(
        "In training, a stream that falls back earns minus this times its mean ρ; 0 is off.", 0, 100
    )
    power_price: float = _number(
        "In training on a budget, the value of a block's nominal energy; 0 is off.", 0, 100
    )
    reward_knee: float = _number(
        "In training, a reward r becomes asinh(r / this), so small ones count; 0 is off.", 0, 100
    )
    constant_rate: bool = setting(False, "Keep the learning rate as it starts.", checks.flag)
    per_unit: bool = setting(
        False,
        "With observation=local, each cell's row is a sample, and its baseline replaces that "
        "cell's action alone.",
        checks.flag,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.architecture == PLAIN and self.reward_baseline == "own":
            raise InputError("The plain track learns from the reward itself; drop reward_baseline.")
        if self.per_unit and (self.gamma or self.own_actor or self.architecture not in OF_ROWS):
            raise InputError(
                f"per_unit=true needs gamma=0 and the architecture {' or '.join(OF_ROWS)}, with no "
                "module of your own; give per_unit=false."
            )

    def evaluations_per_step(self, powers: int) -> int:
        baselines = powers if self.per_unit else 1
        return 1 if self.reward_baseline == "none" else 1 + baselines

    def unused(self, task: Task) -> dict[str, str]:
        reasons = super().unused(task)
        if self.reward_baseline != "fixed":
            reasons["baseline_rho"] = "it needs reward_baseline=fixed"
        if self.power_price and task.parts.overspending is None:
            reasons["power_price"] = "this task has no energy budget"
        if self.overdraft_penalty and self.per_unit:
            reasons["overdraft_penalty"] = "it needs per_unit=false"
        if self.overdraft_penalty and task.scenario.action == AFFORDABLE:
            reasons["overdraft_penalty"] = _NO_OVERDRAFT
        return reasons


@dataclass(frozen=True)
class PPOHyperparameters(ModelFreeHyperparameters):
    n_steps: int = _count("Steps of each sub-environment in a rollout.", high=10**5)
    n_epochs: int = _count("Passes over a rollout.")
    gae_lambda: float = _number("SB3's gae_lambda.", 0, 1)
    clip_range: float = _number("SB3's clip_range.", 1e-6, 10)
    ent_coef: float = _number("The bonus for the squashed action's entropy.", 0, 10)
    vf_coef: float = _number("SB3's vf_coef.", 0, 10)
    max_grad_norm: float = _number("SB3's max_grad_norm.", 1e-6, 1e6)
    log_std_init: float = _number("The exploration noise at the start.", -10, 2)
    log_std_final: float = _number("A ceiling on it falls linearly to this.", -10, 2)
    fixed_noise: bool = setting(False, "Keep the noise at that ceiling, unlearned.", checks.flag)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("n_envs × n_steps", self.rollout_steps, 2, 10**8)

    @property
    def rollout_steps(self) -> int:
        return self.n_envs * self.n_steps

    @property
    def idle_steps(self) -> int:
        return 0 if self.constant_rate else self.rollout_steps

    def unused(self, task: Task) -> dict[str, str]:
        reasons = super().unused(task)
        if self.fixed_noise and self.ent_coef:
            reasons["ent_coef"] = "with fixed_noise=true it cannot widen the noise"
        return reasons

    def for_fine_tuning(self, tuned: Self) -> Self:
        """The defaults for going on: small steps, and the noise that the agent ended on."""
        return replace(
            self, learning_rate=self._gentle_rate(tuned), log_std_init=self.log_std_final
        )


@dataclass(frozen=True)
class SACHyperparameters(ModelFreeHyperparameters):
    buffer_size: int = _count("SB3's buffer_size.")
    learning_starts: int = _count("SB3's learning_starts.", low=0)
    gradient_steps: int = _count("For each step of the sub-environments.")
    tau: float = _number("SB3's tau.", 0, 1)
    n_critics: int = _count("SB3's n_critics.", high=16)
    ent_coef_init: float = _number("The entropy coefficient at the start.", 1e-9, 100)
    target_entropy_init: float = _number("For each action dimension, at the start.", -20, 1)
    target_entropy_final: float = _number("It moves linearly to this.", -20, 1)

    @property
    def rollout_steps(self) -> int:
        return self.n_envs

    @property
    def idle_steps(self) -> int:
        waiting = self.learning_starts // self.n_envs * self.n_envs
        return waiting if self.constant_rate else waiting + self.n_envs


@dataclass(frozen=True)
class GradientHyperparameters(Hyperparameters):
    n_steps: int = _count("Blocks of each sub-environment in a rollout.", high=10**5)
    batch_size: int = _count("Blocks in a gradient step.")
    unroll: int = _count("Where actions have a future, the blocks that a gradient passes through.")
    max_grad_norm: float = _number("A longer gradient is cut to this.", 1e-6, 1e6)
    overdraft_penalty: float = _number(
        "In training, a stream that falls back pays this times its mean ρ; 0 is off.", 0, 100
    )

    memory_penalty: float = setting(
        0.0,
        "On the mean square of the memory that `unroll` blocks leave, such as the queues.",
        checks.number,
        0,
        100,
    )

    needs_whole_episodes = False
    mixes_sizes = True

    @property
    def rollout_steps(self) -> int:
        return self.n_envs * self.n_steps

    def bytes_per_copy(self, task: Task) -> int:
        now = first_moment(task)
        block = sum(array[0].nbytes for array in (*now.block, now.seen))
        return bytes_per_copy(task) + 4 * block * self.n_steps

    def unused(self, task: Task) -> dict[str, str]:
        reasons = super().unused(task)
        if self.own_actor:
            reasons["architecture"] = "the actor is your own module, and there is no critic"
        if self.memory_penalty and not has_future(task):
            reasons["memory_penalty"] = "this task has no memory"
        if self.overdraft_penalty and task.scenario.action == AFFORDABLE:
            reasons["overdraft_penalty"] = _NO_OVERDRAFT
        return reasons

    def for_fine_tuning(self, tuned: Self) -> Self:
        return replace(self, learning_rate=self._gentle_rate(tuned), saturation_penalty=0.0)
