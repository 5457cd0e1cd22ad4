"""`Evaluator` scores many policies on the same episodes, and `evaluate` scores one."""

from typing import Any

from dis_env import checks
from dis_env._utils.threads import check_threads, using
from dis_env.core.registry import DEFAULT_ENV_ID
from dis_env.core.spaces import announce
from dis_env.evaluation.adapters.training_setup import fitted
from dis_env.evaluation.score import Score
from dis_env.evaluation.trial import open_trial


class Evaluator:
    """A fixed set of episodes. It keeps the baselines' results, so each is played only once.

    Args:
        env_id: The environment.
        episodes: The number of episodes: 1,000, or fewer on a costly id. Episode i is the first of
            an environment seeded `seed + i`.
        seed: The seed that fixes the channels.
        oracle: False skips the oracle, which may be slow. There is then no regret or gap closed.
        quiet: Whether to show no progress. Otherwise a terminal gets a bar after a few seconds.
        threads: The number of threads that draw the blocks and search. They change no result,
            and a policy is called on your own thread alone.
        settings: The environment's settings. `split` is "test" unless given.
    """

    def __init__(
        self,
        env_id: str = DEFAULT_ENV_ID,
        episodes: int | None = None,
        seed: int = 0,
        *,
        oracle: bool = True,
        quiet: bool = False,
        threads: int = 1,
        **settings: Any,
    ) -> None:
        self._settings = settings
        self._trial = open_trial(env_id, episodes, seed, settings, oracle)
        self._trial.quiet = checks.flag("quiet", quiet)
        self._threads = check_threads(threads)
        announce(self._trial.task)

    def score(
        self,
        policy: Any,
        *,
        wrapper: Any = None,
        vec_normalize: Any = None,
        deterministic: bool = True,
        local: bool | None = None,
        policy_kind: str | None = None,
        fallback: str = "mf",
    ) -> Score:
        """Score a policy against the oracle and the best fixed ρ, all on the same blocks.

        Args:
            policy: A function from a batch of observations to a batch of actions; a model with
                Stable-Baselines3's `predict`; a `torch.nn.Module`; or a baseline's name: "oracle",
                "paper", "fixed", "ois", "mf", or one of the task's own. A number is a fixed ρ.
            wrapper: A function that puts an environment in the Gymnasium wrappers that the policy
                trained under, or a list of them, innermost first. The score is of the true reward,
                whatever they do to it.
            vec_normalize: The `VecNormalize` that a loaded model trained under, or the file that it
                saved. That file is a pickle, which can run any code: give only your own. A live
                model's is applied unasked, and False says that there is none.
            deterministic: False samples a model's actions, repeatably for a given `seed`.
            local: With `observation="local"`, whether the policy maps one cell's rows to that
                cell's actions. If None, its spaces or its first answer tell.
            policy_kind: How the policy is called: "predict", "module" or "function". If None, it is
                the first of these that fits.
            fallback: What takes over where this policy's steering is unaffordable: "mf", as in the
                environment, or "zf" on the whole block, as in the paper's Fig. 11. The oracle and
                the best fixed ρ keep "mf".
        """
        with using(self._threads):
            options = wrapper, vec_normalize, deterministic, local, policy_kind
            return self._trial.score(
                self._trial.falling_back(self._fitted(policy, *options), fallback)
            )

    def _fitted(self, policy: Any, *options: Any) -> Any:
        if hasattr(policy, "fitted_to"):
            settings = self._settings | {"split": self._trial.task.scenario.split}
            policy = policy.fitted_to(self._trial.env_id, **settings)
        return fitted(policy, self._trial.env_id, self._trial.task, *options)


def evaluate(
    policy: Any,
    env_id: str = DEFAULT_ENV_ID,
    episodes: int | None = None,
    seed: int = 0,
    *,
    wrapper: Any = None,
    vec_normalize: Any = None,
    deterministic: bool = True,
    local: bool | None = None,
    policy_kind: str | None = None,
    fallback: str = "mf",
    oracle: bool = True,
    quiet: bool = False,
    threads: int = 1,
    **settings: Any,
) -> Score:
    """Score a policy against the oracle and the best fixed ρ, with an `Evaluator` used once.

    Args:
        policy: A function of a batch of observations, an SB3 model, a torch module, a
            baseline's name such as "paper", or a number for a fixed ρ.
        env_id: The environment.
        episodes: The number of episodes, as for `Evaluator`.
        seed: The seed that fixes the channels.
        wrapper: The Gymnasium wrappers that the policy trained under, as for `Evaluator.score`.
        vec_normalize: The `VecNormalize` that it trained under, or that one's file (a pickle).
        deterministic: False samples a model's actions, repeatably for a given `seed`.
        local: Whether the policy takes one cell's rows. If None, that is found out.
        policy_kind: How the policy is called: "predict", "module" or "function".
        fallback: "zf" lets ZF take over where steering is unaffordable, as in the paper's Fig. 11.
            Otherwise the matched filter does.
        oracle: False skips the oracle, which may be slow. There is then no regret or gap closed.
        quiet: Whether to show no progress.
        threads: The number of threads that draw the blocks and search. They change no result.
        settings: The environment's settings. `split` is "test" unless given.
    """
    options: dict[str, Any] = {"oracle": oracle, "quiet": quiet, "threads": threads}
    return Evaluator(env_id, episodes, seed, **options, **settings).score(
        policy,
        wrapper=wrapper,
        vec_normalize=vec_normalize,
        deterministic=deterministic,
        local=local,
        policy_kind=policy_kind,
        fallback=fallback,
    )
