"""`evaluate`, and the memory of baselines that makes a second call cheap."""

from collections.abc import Mapping
from typing import Any

from dis_env import checks
from dis_env._utils.threads import using
from dis_env.core.registry import DEFAULT_ENV_ID, known_id, make_task
from dis_env.core.spaces import announce
from dis_env.evaluation.adapters.training_setup import fitted
from dis_env.evaluation.score import Score
from dis_env.evaluation.trial import Record, Trial

_REMEMBERED_BYTES = 2**28
_REMEMBERED_TRIALS = 256
_remembered: dict[str, dict[str, Record]] = {}  # by trial, the most recently used last


def open_trial(env_id: str, episodes: int, seed: int, settings: Mapping[str, Any]) -> Trial:
    """A trial, on the test split by default, with the baselines already played on it."""
    settings = {**settings, "split": settings.get("split") or "test"}
    trial = Trial(known_id(env_id), make_task(env_id, settings), episodes, seed)
    trial.records = _remembered.pop(trial.key, {})
    while len(_remembered) >= _REMEMBERED_TRIALS or _remembered_bytes() > _REMEMBERED_BYTES:
        del _remembered[next(iter(_remembered))]
    _remembered[trial.key] = trial.records
    return trial


def _remembered_bytes() -> int:
    records = [record for trial in _remembered.values() for record in trial.values()]
    arrays = (array for one in records for array in (one.se, one.rho, one.user_se))
    return sum(array.nbytes for array in arrays if array is not None)


def evaluate(
    policy: Any,
    env_id: str = DEFAULT_ENV_ID,
    episodes: int = 1000,
    seed: int = 0,
    *,
    wrapper: Any = None,
    vec_normalize: Any = None,
    deterministic: bool = True,
    quiet: bool = False,
    threads: int = 1,
    **settings: Any,
) -> Score:
    """Score a policy against the oracle and the best fixed ρ, all on the same blocks.

    Args:
        policy: A function from a batch of observations to a batch of actions; a model with
            Stable-Baselines3's `predict`; a `torch.nn.Module`; or a baseline's name: "oracle",
            "paper", "fixed", "ois", "mf", or one of the task's own. With `observation="local"`, it
            may map one cell's rows to that cell's actions instead, and is then played in each.
        env_id: The environment.
        episodes: How many. Episode i is the first one of an environment seeded `seed + i`.
        seed: It fixes the channels.
        wrapper: A function that puts an environment in the Gymnasium wrappers that the policy
            trained under, or a list of them, innermost first. The score is of the true SE,
            whatever they do to the reward.
        vec_normalize: The `VecNormalize` that a loaded model trained under, or the file that it
            saved. That file is a pickle, which can run any code: give only your own. A live
            model's is applied unasked, and False says that there is none.
        deterministic: False samples a model's actions, repeatably for a given `seed`.
        quiet: Show no progress. Otherwise a terminal gets a bar after a few seconds.
        threads: How many draw the blocks and search. They change no result, and the policy is
            called on your own thread alone.
        settings: The environment's. `split` is "test" unless given.
    """
    trial = open_trial(env_id, episodes, seed, settings)
    announce(trial.task)
    if hasattr(policy, "fitted_to"):
        policy = policy.fitted_to(env_id, **settings)
    agent = fitted(policy, trial.env_id, trial.task, wrapper, vec_normalize, deterministic)
    quiet = checks.flag("quiet", quiet)
    with using(threads), trial.showing_progress([agent], quiet, in_log=False):
        return trial.score(agent)
