"""The reward that model-free agents learn from. No part of it uses the oracle."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn

from dis_agents.trainers.hyperparameters import ModelFreeHyperparameters
from dis_agents.trainers.vec_env import BatchedVecEnv
from dis_env._utils.arrays import Array
from dis_env.envs import SteeringVectorEnv, to_decision
from dis_env.tasks import Decision, Moment, Outcome, Task


class TrainingVecEnv(BatchedVecEnv):
    """The batched copies with shaped rewards, and with only the `info` that SB3 learns from."""

    def __init__(
        self,
        env_id: str,
        tasks: Sequence[Task],
        hyper: ModelFreeHyperparameters,
        noiseless_actions: Callable[[Array], Array],
    ) -> None:
        super().__init__(SteeringVectorEnv(env_id, hyper.n_envs, **tasks[0].scenario.to_mapping()))
        self._tasks, self._hyper, self._noiseless_actions = tasks, hyper, noiseless_actions
        self._task, self._turn, self._copies = tasks[0], 0, self.batch._episodes
        self.saturation_penalty = 0.0

    def seed(self, seed: Any = None) -> Sequence[int | None]:
        """Sub-environment i takes `seed + i`. A trainer's seeds are far apart already."""
        return VecEnv.seed(self, seed)

    def reset(self) -> Array:
        if len(self._tasks) > 1:  # they take turns, from one that the seed picks
            self._turn = self._turn + 1 if self._seeds[0] is None else self._seeds[0]
            self._task = self._tasks[self._turn % len(self._tasks)]
        if self._task is not self._copies.task:
            self._copies.change_task(self._task)
        return super().reset()

    def step_wait(self) -> VecEnvStepReturn:
        now, decision = self._copies.now, self._decision(self._actions)
        # These come first, since a moment lasts only until the step.
        baseline, charge = self._baseline(now), self._charge(now, decision)
        outcome = self._copies.step(decision)
        now.check_finite(decision, outcome.reward)
        rewards = self._sloped(outcome, self._actions) - charge - baseline
        if knee := self._hyper.reward_knee:
            rewards = np.arcsinh(rewards / knee)
        observations = self._copies.now.observe()
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        ended = self._copies.now.time == self._task.scenario.horizon  # all of them at once
        if ended:
            if self._hyper.gamma:  # or what follows has no value, and SB3 need not estimate it
                cut = not self._task.terminates
                infos = [
                    {"terminal_observation": o, "TimeLimit.truncated": cut} for o in observations
                ]
            observations = self.reset()
        return observations, rewards.astype(np.float32), np.full(self.num_envs, ended), infos

    def _baseline(self, now: Moment) -> Array | float:
        """The reward to subtract. No action whose value it lowers has any part in it."""
        if self._hyper.reward_baseline == "none":
            return 0.0
        now = now.after_nominal_play() if self._hyper.gamma else now
        if self._hyper.reward_baseline != "own":
            return self._played(now, now.constant(self._hyper.baseline_rho)).reward
        actions = self._noiseless_actions(now.observe())
        decision = self._decision(actions)
        return self._sloped(self._played(now, decision), actions) - self._charge(now, decision)

    @staticmethod
    def _played(now: Moment, decision: Decision) -> Outcome:
        outcome = now.play(decision)
        now.check_finite(decision, outcome.reward)
        return outcome

    def _decision(self, actions: Array) -> Decision:
        controls = self._task.controls
        return to_decision(actions, controls, (self.num_envs, controls.size))

    def _charge(self, now: Moment, decision: Decision) -> Array | float:
        """Every episode pays for its whole budget, spent or left, so returns shift alike."""
        if (price := self._hyper.power_price) and (overspending := self._task.parts.overspending):
            return price * overspending(now, now.play(decision))
        return 0.0

    def _sloped(self, outcome: Outcome, actions: Array) -> Array:
        reward = outcome.reward.astype(float)
        if self.saturation_penalty:
            powers = self._task.controls.split(actions).power.clip(-0.99999, 0.99999)
            reward -= self.saturation_penalty * (np.arctanh(powers) ** 2).sum(axis=1)
        if (penalty := self._hyper.overdraft_penalty) and outcome.fell_back.any():
            # Beyond ρ_max the SE is flat. This slope leads back, and costs the best policy
            # nothing, since ρ = 0 earns all that falling back does.
            copies, streams = np.nonzero(outcome.fell_back)
            asked = self._task.controls.split(actions).rho[copies, streams]
            users = self._task.parts.users
            se = users.se(outcome) if users else np.log2(1 + outcome.sinr)
            loss = se[copies, streams] + penalty * (asked.mean(-1) + 1) / 2
            reward -= np.bincount(copies, loss, len(reward))
        return reward
