"""What the trainers compute, against small cases that are worked out here."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC
from torch import nn

import dis_agents
import dis_env
from dis_agents.runs.resolving import new_config
from dis_agents.trainers import new_trainer
from dis_env.tasks import EqualPower

SINGLE, POWER = "DIS/SingleStream-v0", "DIS/PowerControl-v0"
# One antenna and unit channels: the signal is 4 and the interference 10, so ρ_max is √0.4.
UNIT = {"channels": dict.fromkeys(("h0", "h1", "h10"), np.ones((20, 1, 1))), "as_is": True}
UNIT |= {"inr_db": 10, "power_ratio": 0.4}
GAINS = np.array([[8.0, 2.0], [1.0, 4.0]])
STILL = {"learning_rate": 1e-9, "max_grad_norm": 1e6, "validation_episodes": 2}
"""With so small a rate, every gradient is taken at the first weights."""
NO_PENALTY = {"saturation_penalty": 0, "overdraft_penalty": 0}


def link_se(rho):
    rho = 0 if rho**2 > 0.4 else rho
    return np.log2(1 + (4 - 10 * rho**2) / (1 + 10 * (1 - rho) ** 2))


def sum_se(powers):
    return np.log2(1 + GAINS.diagonal() * powers / (1 + np.array([2, 1]) * powers[::-1])).sum()


def bounded(weights):
    return 6 * np.tanh(np.asarray(weights) / 6)


def fraction(weights):
    """The ρ or the power of a module that returns its weights."""
    return (np.tanh(bounded(weights)) + 1) / 2


def slope(function, at):
    steps = 1e-5 * np.eye(len(at))
    return np.array([function(at + step) - function(at - step) for step in steps]).ravel() / 2e-5


class Constant(nn.Module):
    def __init__(self, weights):
        super().__init__()
        self.weights = nn.Parameter(torch.tensor(weights))

    def forward(self, seen):
        return self.weights.expand(len(seen), -1)


@pytest.fixture
def climb(monkeypatch):
    """Train a constant by the gradient, and return each step's gradient and learning rate."""
    steps, step = [], torch.optim.Adam.step

    def noting(optimizer):
        (group,) = optimizer.param_groups
        steps.append((group["params"][0].grad.numpy().copy(), group["lr"]))
        step(optimizer)

    def run(env_id, weights, count, hyper, **settings):
        sizes = {"n_envs": 2, "n_steps": 4, "batch_size": 8, "episode_steps": 0}
        hyper = STILL | NO_PENALTY | sizes | hyper
        options = {"test": False, "quiet": True, "checkpoints": 2, "horizon": 4} | settings
        options["module"] = lambda env: Constant(weights)
        dis_agents.train(env_id, "gradient", count, hyperparameters=hyper, **options)
        return map(np.array, zip(*steps, strict=True))

    monkeypatch.setattr(torch.optim.Adam, "step", noting)
    return run


def test_the_gradient_and_the_rate_at_every_step(climb):
    weights = np.array([0.3, -0.5])
    hyper = {"saturation_penalty": 0.7, "batch_size": 4}  # two steps for each of 40 rollouts
    gradients, rates = climb(POWER, weights, 320, hyper, gains=GAINS)
    done = np.arange(80) / 80
    reward = slope(lambda w: sum_se(fraction(w)), weights)
    penalty = slope(lambda w: (bounded(w) ** 2).sum(), weights)
    strength = 0.7 * np.clip(1 - 2 * done, 0, None) ** 2
    np.testing.assert_allclose(gradients, strength[:, None] * penalty - reward, atol=1e-5)
    np.testing.assert_allclose(rates / 1e-9, [0.05, 0.675, *(1 - done[2:])])


def test_a_long_gradient_is_cut(climb):
    weights = np.array([0.3, -0.5])
    (gradient,), _ = climb(POWER, weights, 8, {"max_grad_norm": 0.01}, gains=GAINS)
    reward = slope(lambda w: sum_se(fraction(w)), weights)
    np.testing.assert_allclose(gradient, -0.01 * reward / np.linalg.norm(reward), rtol=1e-3)


@pytest.mark.parametrize(
    ("weight", "loss"), [(-0.5, lambda rho: -link_se(rho)), (1.0, lambda rho: 0.3 * rho)]
)
def test_only_unaffordable_steering_pays_the_overdraft_penalty(weight, loss, climb):
    weights = np.array([weight])
    (gradient,), _ = climb(SINGLE, weights, 8, {"overdraft_penalty": 0.3}, **UNIT)
    np.testing.assert_allclose(gradient, slope(lambda w: loss(fraction(w)), weights), rtol=1e-4)


class Saving(EqualPower):
    """A steering factor costs 0.2 now, and earns 1 in the next block."""

    terminates = True

    def play(self, block, decision, memory):
        outcome, rho = super().play(block, decision, memory), decision.rho[:, 0, 0]
        return outcome._replace(reward=memory - 0.2 * rho, memory=rho)


@pytest.mark.parametrize("unroll", [1, 2, 4])
def test_the_gradient_passes_through_a_run_and_the_memory_that_it_leaves(unroll, climb, register):
    def loss(weights):
        rho = fraction(weights)
        return (3 * rho**2 + 0.2 * rho * unroll - rho * (unroll - 1)) / unroll

    weights = np.array([0.2])
    (gradient,), _ = climb(register(Saving), weights, 8, {"unroll": unroll, "memory_penalty": 3})
    np.testing.assert_allclose(gradient, slope(loss, weights), rtol=1e-4)


def trainer_of(env_id, algo, steps, hyper, **settings):
    request = {"env_id": env_id, "algo": algo, "steps": steps, "horizon": 4} | settings
    return new_trainer(new_config(request | {"hyperparameters": hyper}))


def test_ppos_reward_is_penalised_then_compared_then_compressed(monkeypatch):
    seen = []

    def note(model):
        seen.append(
            (model.rollout_buffer.actions[0].copy(), model.rollout_buffer.rewards[0].copy())
        )

    def shaped(action, strength):
        return sum_se((action + 1) / 2) - strength * (np.arctanh(action) ** 2).sum()

    monkeypatch.setattr(PPO, "train", note)
    weights = np.array([0.3, -0.5])
    hyper = {"n_envs": 3, "n_steps": 1, "saturation_penalty": 0.4, "reward_knee": 0.5}
    hyper |= {"log_std_init": -1, "validation_episodes": 2}
    options = {"gains": GAINS, "horizon": 2, "test": False, "quiet": True, "checkpoints": 2}
    options["module"] = lambda env: Constant(weights)
    dis_agents.train(POWER, "ppo", 12, hyperparameters=hyper, **options)
    for (actions, rewards), strength in zip(seen, [0.4, 0.1, 0, 0], strict=True):
        own = shaped(np.tanh(bounded(weights)), strength)
        wanted = [np.arcsinh((shaped(action, strength) - own) / 0.5) for action in actions]
        np.testing.assert_allclose(rewards, wanted, atol=1e-4)


@pytest.mark.parametrize(("algo", "kind"), [("ppo", PPO), ("sac", SAC)])
def test_the_plain_track_keeps_its_learning_rate(algo, kind, monkeypatch):
    rates, update = [], kind.train

    def noting(model, *arguments, **keywords):
        update(model, *arguments, **keywords)
        optimizer = model.policy.optimizer if algo == "ppo" else model.actor.optimizer
        rates.append(optimizer.param_groups[0]["lr"])

    monkeypatch.setattr(kind, "train", noting)
    hyper = {"n_envs": 4, "learning_rate": 0.002, "validation_episodes": 2}
    hyper |= {"n_steps": 1} if algo == "ppo" else {"learning_starts": 0}
    options = {"plain": True, "horizon": 2, "test": False, "quiet": True, "checkpoints": 2}
    dis_agents.train(SINGLE, algo, 16, hyperparameters=hyper, **options)
    assert rates == pytest.approx([0.002] * 4)


@pytest.mark.parametrize("algo", ["ppo", "sac"])
@pytest.mark.parametrize(
    ("name", "gamma"),
    [("PowerBudget", 0.99), ("FairHetNet", 0.99), ("TrafficHetNet", 0.99), ("DelayedCSI", 0)],
)
def test_the_plain_track_discounts_where_actions_have_a_future(name, gamma, algo):
    trainer = trainer_of(f"DIS/{name}-v0", algo, 16, {"architecture": "plain", "n_envs": 2})
    assert trainer.model.gamma == trainer.model.get_vec_normalize_env().gamma == gamma
    if algo == "ppo" and gamma:
        assert trainer.model.gae_lambda == 0.95


def test_an_episode_that_is_only_cut_short_has_a_future_value():
    hyper = {"n_envs": 2, "gamma": 0.5, "episode_steps": 3}
    env = trainer_of("DIS/TrafficHetNet-v0", "ppo", 16, hyper, cells=2).env
    env.reset()
    steps = [env.step(np.zeros((2, 4))) for _ in range(3)]
    assert [dones.all() for _, _, dones, _ in steps] == [False, False, True]
    assert all(info["TimeLimit.truncated"] for info in steps[-1][3])


def test_variants_take_turns_and_seeds_keep_their_streams():
    hyper = {"n_envs": 2, "episode_steps": 1, "variants": [{"inr_db": 0}, {"inr_db": 30}]}
    env = trainer_of(SINGLE, "ppo", 16, hyper).env
    env.seed(7)
    first = env.reset()
    alone = gym.make(SINGLE, inr_db=30, horizon=1)
    np.testing.assert_array_equal(first, [alone.reset(seed=seed)[0] for seed in (7, 8)])
    levels = []
    for _ in range(3):
        env.step(np.zeros((2, 1)))
        levels.append(env.batch.scenario.inr_db)
    assert levels == [0, 30, 0]


@pytest.mark.parametrize(("algo", "waits"), [("ppo", 1), ("sac", 4)])
def test_in_fine_tuning_the_actor_waits_for_the_critic(algo, waits):
    hyper = {"n_envs": 8, "batch_size": 8, "checkpoints": 10}
    hyper |= {"n_steps": 1} if algo == "ppo" else {"learning_starts": 0}
    trainer = trainer_of(SINGLE, algo, 80, hyper, init_from="pretrained")
    tuned = {"ppo": 4e-4, "sac": 4e-3}[algo]
    assert trainer.plan.hyperparameters.learning_rate == tuned
    moved = []
    for _ in range(waits + 1):
        before = [weight.clone() for weight in trainer._actor.parameters()]
        trainer.learn_segment(lambda steps: None)
        moved.append(not all(map(torch.equal, before, trainer._actor.parameters())))
    assert moved == [False] * waits + [True]


def test_the_best_checkpoint_and_the_figures_of_its_result(tmp_path, monkeypatch):
    rhos, clock = [0.1, 0.5, 0.3, 0.9], itertools.count()
    coming = iter(rhos)

    def step(optimizer):
        weight = 6 * np.arctanh(np.arctanh(2 * next(coming) - 1) / 6)
        optimizer.param_groups[0]["params"][0].data.fill_(weight)

    class Clock:
        perf_counter = staticmethod(lambda: next(clock))

    monkeypatch.setattr(torch.optim.Adam, "step", step)
    monkeypatch.setattr("dis_agents.runs.loop.time", Clock)
    hyper = {"n_envs": 2, "n_steps": 4, "batch_size": 8, "validation_episodes": 2}
    options = {"horizon": 4, "episodes": 5, "quiet": True, "seed": 3, "out": tmp_path} | UNIT
    options["module"] = lambda env: Constant([0.0])
    run = dis_agents.train(SINGLE, "gradient", 25, hyperparameters=hyper, **options)

    grid = np.linspace(0, 0.4**0.5, 200_001)[:-1]
    earned = np.log2(1 + (4 - 10 * grid**2) / (1 + 10 * (1 - grid) ** 2))
    best, best_rho = earned.max(), grid[earned.argmax()]
    curve = {name: [point[name] for point in run.learning_curve] for name in run.learning_curve[0]}
    assert curve["steps"] == [8, 16, 24, 32] and curve["seconds"] == [1, 2, 3, 4]
    assert curve["se"] == pytest.approx([link_se(rho) for rho in rhos], abs=1e-5)
    assert curve["regret"] == pytest.approx([best - link_se(rho) for rho in rhos], abs=1e-5)
    assert curve["fallback_rate"] == [0, 0, 0, 1]
    assert max(rhos, key=link_se) == 0.3

    result = json.loads((tmp_path / "result.json").read_text())
    wanted = {"se": link_se(0.3), "oracle_se": best, "regret": best - link_se(0.3)}
    wanted |= {"rho_error": abs(best_rho - 0.3), "fallback_rate": 0, "episodes": 5}
    assert {name: result[name] for name in wanted} == pytest.approx(wanted, abs=2e-5)
    assert result["baselines"]["mf"]["se"] == pytest.approx(link_se(0))
    assert result["gain_over_fixed"] == pytest.approx(
        link_se(0.3) - link_se(result["fixed_rho"]), abs=1e-5
    )
    assert result["training"] == {
        "algo": "gradient",
        "seed": 3,
        "steps": 32,
        "seconds": 4,
        "chosen_at_steps": 24,
        "network": "your own module",
        "trained_on": "as scored",
        "reward_evaluations": 32,
    }


def test_a_run_is_validated_and_tested_on_the_episodes_of_those_splits():
    hyper = {"n_envs": 4, "n_steps": 2, "validation_episodes": 3, "checkpoints": 1}
    run = dis_agents.train(
        SINGLE, "gradient", 8, 5, hyperparameters=hyper, horizon=2, episodes=7, quiet=True
    )
    validation, test = (
        dis_env.evaluate(run.policy, SINGLE, episodes, horizon=2, split=split)
        for episodes, split in ((3, "validation"), (7, "test"))
    )
    (point,) = run.learning_curve
    for name in ("se", "regret", "rho_error"):
        assert point[name] == pytest.approx(getattr(validation, name))
        assert run.result[name] == pytest.approx(getattr(test, name))
