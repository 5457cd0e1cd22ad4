"""What must hold for every id, as a function to run on a task of one's own."""

import importlib
import math
import pickle
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import check_env, data_equivalence

from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.affordable import AFFORDABLE
from dis_env.core.layout import size_of
from dis_env.core.moment import Moment
from dis_env.core.parts import BEST_KNOWN, Rule
from dis_env.core.records import Decision
from dis_env.core.registry import known_id, make_task
from dis_env.core.spaces import has_future
from dis_env.envs.actions import decide
from dis_env.envs.vector import SteeringVectorEnv
from dis_env.evaluation.baselines import check_link, headline_names, rules
from dis_env.evaluation.evaluator import Evaluator
from dis_env.evaluation.intervals import surely_below

_COPIES = 5
Settings = dict[str, Any]


class _Fault(Exception):
    pass


def check_task(env_id: str, **settings: Any) -> None:
    """Run an environment for a few seconds, and raise `InputError` at the first rule it breaks.

    It checks Gymnasium's interface, the shapes and bounds, that a sub-environment behaves alike
    alone, in a batch and after pickling, that `play` is pure, the declared units, and that nothing
    simple beats an oracle that claims to be optimal. It also checks `reward_function` and its
    gradient in torch, and warns of a reward that has none. A `largest_rho` must give the most that
    is affordable.

    Args:
        env_id: A registered id, or `module:ID`.
        settings: The environment's settings, as for `gymnasium.make`.
    """
    env_id = known_id(env_id)
    for check in (_steps, _copies, _gymnasium, _units, _oracle, _link, _gradient, _affordable):
        try:
            check(env_id, settings)
        except _Fault as fault:
            raise InputError(f"{env_id}: {fault}.") from None


def _require(condition: Any, fault: str) -> None:
    if not np.all(condition):
        raise _Fault(fault)


def _started(env_id: str, settings: Settings, copies: int = _COPIES) -> SteeringVectorEnv:
    envs = SteeringVectorEnv(env_id, copies, **settings)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    return envs


def _steps(env_id: str, settings: Settings) -> None:
    envs = _started(env_id, settings)
    shape, each = envs.action_space.sample().shape, (_COPIES, envs.task.controls.rho[0])
    for step in range(min(envs.scenario.horizon, 12)):
        if step % 3 == 2:  # each bound in turn
            actions = np.full(shape, -1 if step % 6 == 2 else 1)
        else:
            actions = envs.action_space.sample()
        before = pickle.dumps((tuple(envs.moment.block), envs.moment.memory))
        first, info = envs.preview(actions)
        unchanged = before == pickle.dumps((tuple(envs.moment.block), envs.moment.memory))
        _require(unchanged, "play changed its block or memory; return new arrays")
        wanted = {"reward": each[:1], "sinr": each, "fell_back": each, "steering_share": each[:1]}
        for name, values in (info | {"reward": first}).items():
            fits = np.shape(values) == wanted.get(name, (_COPIES, *np.shape(values)[1:]))
            _require(fits, f"play gave {name} of the shape {np.shape(values)} for {_COPIES} rows")
            _require(np.isfinite(values), f"play gave {name} that is not finite")
        seen, rewards, *_ = envs.step(actions)
        _require(rewards == first, "play is not repeatable; draw all that is random in draw")
        _require(
            seen in envs.observation_space,
            "an observation is NaN, not float32, or outside its space; scale powers by log_scale",
        )


def _copies(env_id: str, settings: Settings) -> None:
    """Compare a sub-environment alone and in a batch, past an episode's end and every draw."""
    envs = _started(env_id, settings)
    alone = SteeringVectorEnv(env_id, 1, **settings)
    alone.reset(seed=[_COPIES - 1])
    for step in range(min(envs.scenario.horizon, 300) + 3):
        if step == 2:
            seen = alone.moment.observe()
            alone = pickle.loads(cloudpickle.dumps(alone))
            _require(data_equivalence(alone.moment.observe(), seen), "pickling changes it")
        actions = envs.action_space.sample()
        for many, one in zip(envs.step(actions)[:2], alone.step(actions[-1:])[:2], strict=True):
            _require(
                np.isclose(many[-1], one[0], rtol=1e-5, atol=1e-6),
                "a sub-environment behaves differently alone and in a batch; take each row's "
                "randomness from the sampler, keep no state on the task, and mix no rows",
            )


def _gymnasium(env_id: str, settings: Settings) -> None:
    check_env(gym.make(env_id, **settings).unwrapped, skip_render_check=True)


def _units(env_id: str, settings: Settings) -> None:
    envs = _started(env_id, settings, 1)
    size = len(envs.task.observation_names)
    if "observation_layout" in vars(type(envs.task)):
        declared = size_of(envs.task.observation_layout())
        _require(declared <= size, f"its layout has {declared} entries, and observes {size}")
    named = len(envs.task.action_names) == envs.task.controls.size
    _require(named, "its action_layout must have each entry of the action once")
    if units := envs.task.parts.units:
        seen, acted = (
            np.hstack([p.ravel() for p in one]) for one in (units.observations, units.actions)
        )
        _require(seen < size, f"its units name places beyond its {size} observations")
        whole = sorted(acted[acted >= 0]) == list(range(envs.task.controls.size))
        _require(whole, "its units must name each entry of the action once")


def _oracle(env_id: str, settings: Settings) -> None:
    task = make_task(env_id, {"horizon": 10} | settings | {"split": "validation"})
    evaluator = Evaluator.of_task(env_id, task, 32)
    playable = [*rules(task), "fixed"]
    scores = {name: evaluator.score(name) for name in headline_names(task) if name in playable}
    oracle = task.parts.oracle
    if oracle and oracle.kind != BEST_KNOWN:
        envs = _started(env_id, settings, 1)
        _require(envs.oracle_action() in envs.action_space, "its oracle decides outside [0, 1]")
        for name, score in scores.items():
            gain, (low, _) = score.gain_over(scores["oracle"])
            _require(
                low < 1e-6,
                f"{name!r} earns {gain:.3g} more than its {oracle.kind} oracle; declare the oracle "
                f"as {BEST_KNOWN!r}, or mend it",
            )
        for change in (-0.005, 0.005):
            nudged = evaluator.follow(partial(_nudged, oracle.decide, change))
            _require(
                not surely_below(evaluator.record("oracle").se, nudged.se),
                f"steering a little {'more' if change > 0 else 'less'} beats its {oracle.kind} "
                "oracle; if you have changed the reward, drop declare, or give your own oracle",
            )


def _nudged(rule: Rule, change: float, now: Moment) -> Decision:
    """A rule's decision with ρ changed a little, least near 1, where the reward bends most."""
    rho, power = rule(now)
    return Decision(rho + change * rho * (1 - rho), power)


def _link(env_id: str, settings: Settings) -> None:
    envs = _started(env_id, settings)
    if envs.task.parts.link_is_all:
        check_link(envs.moment)


def _gradient(env_id: str, settings: Settings) -> None:
    torch = importlib.import_module("torch")  # nothing else in this package needs it
    envs = _started(env_id, settings)
    reward, inside = envs.reward_function(), 0.9 * envs.action_space.sample().astype(float)
    for actions in (np.sign(inside), -np.ones_like(inside), inside):
        tensor = torch.tensor(actions, requires_grad=True)
        try:
            rewards = reward(tensor)
            (rewards.sum() + 0 * tensor.sum()).backward()  # a reward may have no gradient
        except (AttributeError, RuntimeError, TypeError) as error:
            raise _Fault(
                f"play fails on torch's arrays ({error}); take its functions from "
                "dis_env.tasks.namespace(decision.rho), and not from NumPy"
            ) from None
        _require(np.isclose(rewards.detach(), reward(actions)), "torch gives other rewards")
        _require(np.isfinite(tensor.grad.numpy()), "the reward's gradient is not finite")
    _require(_is_slope(reward, inside, tensor.grad.numpy()), "the gradient is not the reward's")
    if not tensor.grad.any() and not has_future(envs.task):
        warnings.warn(
            f"The reward of {env_id} has no gradient in the action, as with a threshold; train it "
            "with ppo or sac.",
            stacklevel=3,
        )


def _affordable(env_id: str, settings: Settings) -> None:
    """Check a `largest_rho` that a task writes, or that its settings use.

    One that it only inherits may be of other physics, and then `action="affordable"` is refused.
    """
    envs = _started(env_id, settings)
    task, now = envs.task, envs.moment
    is_own = "largest_rho" in vars(type(task))
    if not task.controls.steers or not (is_own or task.scenario.action == AFFORDABLE):
        return
    each = (_COPIES, task.controls.rho[0])
    largest = task.largest_rho(now.block, now.constant(0), now.memory)
    _require(np.shape(largest) == each, f"largest_rho must give the shape {each} here")
    _require((largest >= 0) & (largest <= 1), "largest_rho must give values from 0 to 1")

    settings = settings | {"action": AFFORDABLE}
    envs = _started(env_id, settings)
    for _ in range(min(envs.scenario.horizon, 12)):
        actions = envs.action_space.sample()
        actions[:, : math.prod(task.controls.rho)] = 1
        _check_is_largest(envs.moment, decide(envs.moment, actions))
        envs.step(actions)
    if task.scenario.action != AFFORDABLE:  # or it has been checked already
        _gradient(env_id, settings)


def _check_is_largest(now: Moment, fullest: Decision) -> None:
    _require(~now.play(fullest).fell_back, "it cannot afford the steering that largest_rho gives")
    for unit in range(fullest.rho.shape[1]):
        rho = fullest.rho.copy()
        rho[:, unit] = np.minimum(rho[:, unit] + 0.01, 1)
        outcome = now.play(Decision(rho, fullest.power))
        is_silent = outcome.sinr[:, unit] == 0
        _require(
            outcome.fell_back[:, unit] | is_silent | (rho[:, unit, 0] == 1),
            "it can afford more steering than largest_rho gives; return the most that it can",
        )


def _is_slope(reward: Callable[[Array], Array], actions: Array, gradient: Array) -> bool:
    step = 1e-7 * np.random.default_rng(0).standard_normal(actions.shape)
    rise = (reward(actions + step) - reward(actions - step)) / 2
    return bool(np.allclose(rise, (gradient * step).sum(axis=-1), rtol=1e-3, atol=1e-12))
