"""Scoring a Stable-Baselines3 model against the oracle while it trains."""

import os
import pickle
import time
from functools import partial
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from dis_env import Evaluator, InputError, Score, checks
from dis_env._utils.output import atomic, together, write_bytes

_MODEL, _NORMALIZER = "best_model.zip", "best_vecnormalize.pkl"


class OracleEvalCallback(BaseCallback):
    """SB3's `EvalCallback`, on fixed validation episodes, so that luck cannot choose the model.

    It logs `eval/gap_closed`, `eval/regret` and `eval/reward`, the mean reward of a block.

    Args:
        env_id: The environment.
        every_steps: The model is scored at its first update after each multiple of so many steps,
            as its `num_timesteps` counts them, and at the end of training.
        best_model_save_path: A folder for the best model so far, best_model.zip, and for any
            `VecNormalize` as it was then, best_vecnormalize.pkl.
        episodes: The number of validation episodes.
        seed: The seed that fixes them.
        wrapper: The Gymnasium wrappers that the model trains under, as for `dis_env.evaluate`.
        vector_wrapper: The vector wrappers that it trains under, as for `dis_env.evaluate`.
        overwrite: Whether to replace a model that the folder already holds.
        verbose: 1 prints each score.
        settings: The environment's settings, and `oracle` and `threads` as for `Evaluator`.

    Attributes:
        learning_curve: A dict for each score, as `add_to_benchmark` takes them: `steps`, `seconds`
            of training without the scoring, `se`, `regret` and `gap_closed`.
        best_score: The `Score` of the best model so far, or None.
    """

    def __init__(
        self,
        env_id: str,
        every_steps: int = 50_000,
        best_model_save_path: str | os.PathLike[str] | None = None,
        episodes: int = 200,
        seed: int = 0,
        *,
        wrapper: Any = None,
        vector_wrapper: Any = None,
        overwrite: bool = False,
        verbose: int = 0,
        **settings: Any,
    ) -> None:
        super().__init__(verbose)
        self._every = checks.integer("every_steps", every_steps, 1, 10**15)
        self._folder = None
        if best_model_save_path is not None:
            self._folder = checks.path("best_model_save_path", best_model_save_path)
            if not checks.flag("overwrite", overwrite) and (self._folder / _MODEL).exists():
                raise InputError(
                    f"{self._folder / _MODEL} exists; choose another best_model_save_path, or "
                    "replace it with overwrite=True."
                )
        if settings.pop("split", None) not in (None, "validation"):
            raise InputError("A model is chosen on the validation split alone; drop split.")
        self._evaluator = Evaluator(env_id, episodes, seed, split="validation", **settings)
        self._adapt = partial(self._evaluator.adapt, wrapper=wrapper, vector_wrapper=vector_wrapper)
        self.learning_curve: list[dict[str, float]] = []
        self.best_score: Score | None = None
        self._steps, self._seconds = 0, 0.0

    def _on_training_start(self) -> None:
        if self.model.num_timesteps < self._steps:
            raise InputError(
                "This callback holds the curve of an earlier run; make a new one, or continue "
                "that run with learn(..., reset_num_timesteps=False)."
            )
        self._agent()  # a model that cannot be scored is refused before it trains
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
        self._steps, self._resumed_at = self.model.num_timesteps, time.perf_counter()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps // self._every > self._steps // self._every:
            self._score()

    def _on_training_end(self) -> None:
        if self.model.num_timesteps > self._steps:
            self._score()

    def _agent(self) -> Any:
        return self._adapt(self.model, vec_normalize=self.model.get_vec_normalize_env() or False)

    def _score(self) -> None:
        self._seconds += time.perf_counter() - self._resumed_at
        self._steps, score = self.model.num_timesteps, self._evaluator.score(self._agent())
        figures = {"regret": score.regret, "gap_closed": score.gap_closed}
        point = {"steps": self._steps, "seconds": self._seconds, "se": score.se}
        self.learning_curve.append(point | figures)
        for name, value in (figures | {"reward": score.reward}).items():
            self.logger.record(f"eval/{name}", value)
        self.logger.dump(self._steps)
        if self.verbose:
            print(f"After {self._steps:,} steps: {score}")
        if self.best_score is None or score.reward > self.best_score.reward:
            self.best_score = score
            self._save()
        self._resumed_at = time.perf_counter()

    def _save(self) -> None:
        if self._folder is None:
            return
        normalizer = self.model.get_vec_normalize_env()
        with together(), atomic(self._folder / _MODEL) as file:
            self.model.save(file)  # type: ignore[arg-type]
            if normalizer is not None:
                write_bytes(self._folder / _NORMALIZER, pickle.dumps(normalizer))
        if normalizer is None:  # an earlier model's must not be taken for this one's
            (self._folder / _NORMALIZER).unlink(missing_ok=True)
