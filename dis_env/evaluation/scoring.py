"""`evaluate`, `rollout` and `diagnose`: an `Evaluator` that is used once."""

from typing import Any

from dis_env.core.registry import DEFAULT_ENV_ID
from dis_env.evaluation.diagnosis import Diagnosis
from dis_env.evaluation.episode_set import Seed, episodes_or, with_split
from dis_env.evaluation.evaluator import HOW_IT_ACTS, Evaluator
from dis_env.evaluation.rollouts import Rollout
from dis_env.evaluation.score import Score


def evaluate(
    policy: Any,
    env_id: str = DEFAULT_ENV_ID,
    episodes: int | None = None,
    seed: Seed = 0,
    *,
    wrapper: Any = None,
    vector_wrapper: Any = None,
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
        seed: The seed that fixes the channels, or a list with one for each episode.
        wrapper: The Gymnasium wrappers that the policy trained under, as for `Evaluator.score`.
        vector_wrapper: The vector wrappers that it trained under, as for `Evaluator.score`.
        vec_normalize: The `VecNormalize` that it trained under, or that one's file (a pickle).
        deterministic: False samples a model's actions, repeatably for a given `seed`.
        local: Whether the policy takes one unit's rows, as for `Evaluator.score`.
        policy_kind: How the policy is called: "predict", "module" or "function".
        fallback: "zf" lets ZF take over where steering is unaffordable, as in the paper's Fig. 11.
            Otherwise the matched filter does.
        oracle: False skips the oracle, which may be slow. There is then no regret or gap closed.
        quiet: Whether to show no progress.
        threads: The number of threads that draw the blocks and search. They change no result.
        settings: The environment's settings. `split` is "test" unless given.
    """
    evaluator = Evaluator(
        env_id, episodes, seed, oracle=oracle, quiet=quiet, threads=threads, **settings
    )
    return evaluator.score(
        policy,
        wrapper=wrapper,
        vector_wrapper=vector_wrapper,
        vec_normalize=vec_normalize,
        deterministic=deterministic,
        local=local,
        policy_kind=policy_kind,
        fallback=fallback,
    )


def rollout(
    policy: Any,
    env_id: str = DEFAULT_ENV_ID,
    episodes: int | None = None,
    seed: Seed = 0,
    **settings: Any,
) -> Rollout:
    """Run a policy and keep every block, as the environment beneath any wrappers has it.

    Args:
        policy: A policy or a baseline's name, as for `evaluate`.
        env_id: The environment.
        episodes: The number of episodes: 200, or one for each seed listed.
        seed: The seed that fixes the channels, or a list with one for each episode.
        settings: The environment's settings, and the other arguments of `evaluate` but `fallback`.
            `split` is "train" unless given, so that the blocks can be learned from.
    """
    how = {name: settings.pop(name) for name in HOW_IT_ACTS if name in settings}
    episodes = episodes_or(200, episodes, seed)
    return Evaluator(env_id, episodes, seed, **with_split(settings, "train")).rollout(policy, **how)


def diagnose(
    policy: Any,
    env_id: str = DEFAULT_ENV_ID,
    episodes: int | None = None,
    seed: Seed = 0,
    *,
    critic: Any = None,
    **settings: Any,
) -> Diagnosis:
    """Find out why a policy falls short of the oracle, and what to try next.

    Args:
        policy: A policy or a baseline's name, as for `evaluate`.
        env_id: The environment.
        episodes: The number of episodes: 100, or one for each seed listed. All their blocks are
            scored, and about ten of each are examined.
        seed: The seed that fixes the channels, or a list with one for each episode.
        critic: A function or a torch module, from a batch of what the policy takes and a batch of
            its actions to their values, (batch,). By default it is an SB3 model's own, if any.
        settings: The environment's settings, and the other arguments of `evaluate` but `fallback`.
            `split` is "validation" unless given, since a diagnosis guides tuning.
    """
    how = {name: settings.pop(name) for name in HOW_IT_ACTS if name in settings}
    episodes = episodes_or(100, episodes, seed)
    evaluator = Evaluator(env_id, episodes, seed, **with_split(settings, "validation"))
    return evaluator.diagnose(policy, critic, **how)
