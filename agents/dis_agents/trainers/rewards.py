"""The reward that model-free agents learn from, as vector wrappers. None uses the oracle."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.wrappers.vector import TransformReward

from dis_agents.trainers.hyperparameters import ModelFreeHyperparameters
from dis_agents.trainers.vec_env import BatchedVecEnv
from dis_env import wrappers
from dis_env._utils.arrays import Array
from dis_env.envs import SteeringVectorEnv, decide, to_action
from dis_env.tasks import Decision, Moment, Outcome, Task, has_future

_Step = tuple[Array, Array, Array, Array, dict[str, Any]]
_Policy = Callable[[Array], Array]


class TrainingVecEnv(BatchedVecEnv):
    """The sub-environments under the wrappers that a run's hyperparameters ask for."""

    def __init__(
        self,
        env_id: str,
        tasks: Sequence[Task],
        hyper: ModelFreeHyperparameters,
        noiseless_actions: _Policy,
    ) -> None:
        batch = SteeringVectorEnv(env_id, hyper.n_envs, **tasks[0].scenario.to_mapping())
        turns = _Turns(batch, tasks, bool(hyper.gamma))
        self.penalised: _Penalised | _EachCell
        envs: VectorEnv[Any, Any, Any]
        if hyper.per_unit:
            envs = self.penalised = _EachCell(turns, hyper, noiseless_actions)
        else:
            self.penalised = _Penalised(turns, hyper)
            envs = _less_baseline(self.penalised, tasks, hyper, noiseless_actions)
        if knee := hyper.reward_knee:
            envs = TransformReward(envs, lambda rewards: np.arcsinh(rewards / knee))
        super().__init__(envs)

    def seed(self, seed: Any = None) -> Sequence[int | None]:
        """Sub-environment i takes `seed + i`. A trainer's seeds are far apart already."""
        self._episodes.clear()  # nothing reads them, and a long run has millions
        self._seeds = [seed + index for index in range(self.batch.num_envs)]
        return self._seeds


class _Turns(VectorWrapper):
    """The tasks take turns by episode, from one that the seed picks. SB3 gets no needless work."""

    def __init__(self, env: SteeringVectorEnv, tasks: Sequence[Task], discounts: bool) -> None:
        super().__init__(env)
        self._batch, self._tasks, self._discounts, self._turn = env, tasks, discounts, 0

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self._turn = self._turn + 1 if seed is None else seed[0]
        task = self._tasks[self._turn % len(self._tasks)]
        if task is not self._batch.task:
            self._batch.change_task(task)
        return self._batch.reset(seed=seed, options=options)

    def step(self, actions: Array) -> _Step:
        observations, rewards, terminated, truncated, _ = self._batch.step(actions)
        if not self._discounts:  # what follows has no value, so SB3 need not estimate it
            terminated = terminated | truncated
        return observations, rewards, terminated, truncated, {}


class _Penalised(VectorWrapper):
    """The reward less the penalties on saturation and overdrafts, and less the price of energy."""

    def __init__(self, env: VectorEnv[Any, Any, Any], hyper: ModelFreeHyperparameters) -> None:
        super().__init__(env)
        self._batch, self._hyper = wrappers.base_of(env, "Training"), hyper
        self.saturation_penalty = 0.0

    def step(self, actions: Array) -> _Step:
        now = self._batch.moment
        decision = decide(now, actions)
        charge = self._charge(now, decision)  # first, since a moment lasts only until the step
        observations, _, terminated, truncated, info = self.env.step(actions)
        outcome = self._batch.last_outcome
        assert outcome is not None
        now.check_finite(decision, outcome.reward)
        return observations, self._sloped(outcome, actions) - charge, terminated, truncated, info

    def preview(self, now: Moment, actions: Array) -> Array:
        """The rewards that `step` would give at this moment."""
        decision = decide(now, actions)
        return self._sloped(now.checked_play(decision), actions) - self._charge(now, decision)

    def _charge(self, now: Moment, decision: Decision) -> Array | float:
        """Every episode pays for its whole budget, spent or left, so returns shift alike."""
        if (price := self._hyper.power_price) and (overspending := now.task.parts.overspending):
            charge: Array = price * overspending(now, now.play(decision))
            return charge
        return 0.0

    def _sloped(self, outcome: Outcome, actions: Array) -> Array:
        task, reward = self._batch.task, outcome.reward.astype(float)
        if self.saturation_penalty:
            powers = task.controls.split(actions).power
            reward -= self.saturation_penalty * _saturation(powers).sum(axis=1)
        if (penalty := self._hyper.overdraft_penalty) and outcome.fell_back.any():
            # Beyond ρ_max the SE is flat. This slope leads back, and costs the best policy
            # nothing, since ρ = 0 earns all that falling back does.
            copies, streams = np.nonzero(outcome.fell_back)
            asked = task.controls.split(actions).rho[copies, streams]
            users = task.parts.users
            se = users.se(outcome) if users else np.log2(1 + outcome.sinr)
            loss = se[copies, streams] + penalty * (asked.mean(-1) + 1) / 2
            reward -= np.bincount(copies, loss, len(reward))
        return reward


def _less_baseline(
    envs: _Penalised, tasks: Sequence[Task], hyper: ModelFreeHyperparameters, policy: _Policy
) -> VectorEnv[Any, Any, Any]:
    """`SubtractBaseline`, unless its baseline would have another memory or miss a penalty."""
    if hyper.reward_baseline == "none":
        return envs
    if not any(map(has_future, tasks)):
        if hyper.reward_baseline == "fixed":
            return wrappers.vector.SubtractBaseline(envs, rho=hyper.baseline_rho)
        penalties = hyper.overdraft_penalty or hyper.saturation_penalty or hyper.power_price
        if hyper.reward_baseline == "own" and not penalties:
            return wrappers.vector.SubtractBaseline(envs, policy=policy)
    return _SubtractAlike(envs, hyper, policy)


class _SubtractAlike(VectorWrapper):
    """Subtract a baseline that has the learner's memory and, if it is its own action, penalties.

    With a discount the memory is that of nominal play, so that no action moves a later baseline.
    """

    def __init__(self, env: _Penalised, hyper: ModelFreeHyperparameters, policy: _Policy) -> None:
        super().__init__(env)
        self._batch, self._penalised = wrappers.base_of(env, "Training"), env
        self._hyper, self._policy = hyper, policy

    def step(self, actions: Array) -> _Step:
        now = self._batch.moment
        if self._hyper.gamma:
            now = now.after_nominal_play()
        if self._hyper.reward_baseline == "own":
            baseline = self._penalised.preview(now, self._policy(now.observe()))
        else:
            baseline = now.checked_play(_constant(now, self._hyper)).reward
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return observations, rewards - baseline, terminated, truncated, info


class _EachCell(VectorWrapper):
    """A row for each cell. It earns the reward, less that with its own action alone replaced."""

    def __init__(self, env: _Turns, hyper: ModelFreeHyperparameters, policy: _Policy) -> None:
        reward = "difference" if hyper.reward_baseline == "silent" else "team"
        per_unit = wrappers.vector.PerUnit(env, reward)
        super().__init__(per_unit)
        self._batch, self._rows = wrappers.base_of(env, "Training"), per_unit.rows
        self._hyper, self._policy = hyper, policy
        self.saturation_penalty = 0.0

    def step(self, actions: Array) -> _Step:
        now, less = self._batch.moment, self.saturation_penalty * _saturation(actions[:, -1])
        rows, whole = self._rows, self._rows.join(actions)
        if self._hyper.reward_baseline == "own":
            usual = self._policy(rows.split(now.observe()))
            less += rows.with_each_replaced(now, whole, rows.join(usual)).ravel()
            less -= self.saturation_penalty * _saturation(usual[:, -1])
        elif self._hyper.reward_baseline == "fixed":
            fixed = to_action(now, now.constant(self._hyper.baseline_rho))
            less += rows.with_each_replaced(now, whole, fixed).ravel()
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return observations, rewards - less, terminated, truncated, info


def _saturation(powers: Array) -> Array:
    return np.asarray(np.arctanh(powers.clip(-0.99999, 0.99999)) ** 2, float)


def _constant(now: Moment, hyper: ModelFreeHyperparameters) -> Decision:
    """The decision of the baseline "fixed" or "silent"."""
    if hyper.reward_baseline == "fixed":
        return now.constant(hyper.baseline_rho)
    return decide(now, np.full((len(now), now.task.controls.size), -1.0))
