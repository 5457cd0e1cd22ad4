"""A critic against the exact reward, among the actions of one block."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, divide
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.envs.actions import decide
from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.adapters.torch_modules import is_module, without_dropout
from dis_env.evaluation.climbing import MeanReward

ALONG = np.linspace(-1, 1, 41)
"""The values of an entry of the action at which a critic is drawn."""
_ACTIONS, _DEVIATION = 32, 0.2


def own_critic(policy: Any) -> Any:
    """The Q networks of an off-policy SB3 model, or else None."""
    model = getattr(policy, "policy", None)
    return getattr(model, "critic", None) if hasattr(model, "replay_buffer") else None


def check_critic(
    critic: Any, policy: Any, now: Moment, action: Array, reward: MeanReward, rng: Any
) -> dict[str, Array]:
    """Each block's rank correlation, and both values along the first entry that the critic sees.

    A critic takes what its policy does. One of rows is asked about one unit, whose action varies.
    """
    seen, entries = now.observe(), np.arange(action.shape[1])
    if isinstance(policy, Agent) and policy.normalize:
        seen = policy.normalize(seen)
    if isinstance(policy, Agent) and policy.rows:
        units = policy.rows.units
        unit = rng.integers(len(units))
        seen, entries = units.split(seen)[unit :: len(units)], units.chosen[unit]
        if policy.rows.normalize:
            seen = policy.rows.normalize(seen)

    def both(own: Array) -> Array:
        whole = action.copy()
        whole[:, entries] = own
        return np.array([_values(critic, seen, own), reward(decide(now, whole))])

    own = action[:, entries]
    nearby = (own + rng.normal(0, _DEVIATION, (_ACTIONS, *own.shape))).clip(-1, 1)
    values, rewards = np.stack([both(one) for one in nearby], axis=-1)
    along = own[None].repeat(len(ALONG), axis=0)
    along[..., 0] = ALONG[:, None]
    curves = np.stack([both(one) for one in along], axis=-1)
    return {
        "rank_correlation": _rank_correlation(values, rewards),
        "critic_along": curves[0],
        "reward_along": curves[1],
        "entry": np.full(len(now), entries[0]),
    }


def _values(critic: Callable[..., Any], observations: Array, actions: Array) -> Array:
    count, actions = len(actions), actions.astype(np.float32)
    try:
        if is_module(critic):
            answer = _module_values(critic, observations, actions)
        else:
            answer = critic(observations.copy(), actions)
    except Exception as error:  # each library has its own for an input of the wrong width
        raise InputError(
            f"critic(observations, actions) raised {error!r} for the shapes {observations.shape} "
            f"and {actions.shape}; it must take what the policy takes and gives."
        ) from error
    values = checks.numeric_array("The critic's answer", answer, float)
    if values.shape not in ((count,), (count, 1)) or not np.isfinite(values).all():
        raise InputError(
            f"The critic must give a finite value for each of {count} actions, and gave "
            f"{checks.show(values)}, of the shape {values.shape}."
        )
    return values.ravel()


def _module_values(module: Any, *arrays: Array) -> Any:
    """A torch module's values. Those of twin critics, or of several quantiles, are averaged."""
    torch, like = sys.modules["torch"], next(module.parameters())
    with torch.no_grad(), without_dropout(module):
        values = module(*(torch.as_tensor(array).to(like) for array in arrays))
    if isinstance(values, tuple):
        values = torch.stack(values, dim=1)
    return values.reshape(len(values), -1).mean(dim=1)


def _rank_correlation(values: Array, rewards: Array) -> Array:
    """Spearman's, of each row. It is 0 where the values are flat, and NaN where the rewards are."""
    from scipy.stats import rankdata

    own, exact = (rankdata(one, axis=1) - (one.shape[1] + 1) / 2 for one in (values, rewards))
    scale = np.linalg.norm(own, axis=1) * np.linalg.norm(exact, axis=1)
    return np.where(exact.any(axis=1), divide((own * exact).sum(axis=1), scale), np.nan)
