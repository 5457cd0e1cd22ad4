"""`action="affordable"`: no steering is unaffordable, and the map is the one that the docs give."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env

import dis_env
from dis_env import ENV_IDS, InputError
from dis_env.tasks import EqualPower, HetNet, Outcome, steer
from support import STEERING_IDS

every_id = pytest.mark.parametrize("env_id", ENV_IDS)


def started(env_id, copies=32, **settings):
    envs = gym.make_vec(env_id, copies, **{"action": "affordable", "horizon": 6} | settings)
    envs.reset(seed=0)
    return envs


def extremes(envs, rng):
    """Actions of which half the entries lie at a bound."""
    return rng.uniform(-1.6, 1.6, envs.action_space.shape).clip(-1, 1)


def u_of(actions):
    return np.clip((actions / 0.8 + 1) / 2, 0, 1)


@pytest.mark.parametrize("env_id", STEERING_IDS)
def test_no_action_is_unaffordable_where_physical_ones_are(env_id):
    fallbacks = {}
    for action in ("physical", "affordable"):
        envs, rng = started(env_id, action=action), np.random.default_rng(0)
        fallbacks[action] = sum(
            envs.step(extremes(envs, rng))[4]["fell_back"].sum() for _ in range(6)
        )
    assert fallbacks["affordable"] == 0 < fallbacks["physical"]


@pytest.mark.parametrize("env_id", [i for i in STEERING_IDS if "Traffic" not in i])
def test_full_steering_is_at_the_very_edge(env_id):
    """A stream steers fully, or spends all the power that it is really sent with."""
    envs, rng = started(env_id), np.random.default_rng(0)
    for _ in range(6):  # PowerBudget's energy runs out on the way
        actions = rng.uniform(0, 1, envs.action_space.shape)
        actions[:, : np.prod(envs.task.controls.rho)] = 0.8
        info = envs.step(actions)[4]
        spent_all = info["sinr"] < 1e-7
        assert ((info["rho"] > 1 - 1e-9).all(axis=-1) | spent_all).all()


def test_the_map_on_a_link():
    envs, rng = started("DIS/MultiStream-v0"), np.random.default_rng(0)
    link, actions = envs.link, extremes(envs, rng)
    largest = np.minimum(1, np.sqrt(link.snr() / link.interference.sum(-1)))
    wanted = (1 - (1 - u_of(actions)) ** 3).reshape(-1, 2, 2) * largest[..., None]
    previewed = envs.preview(actions)[1]["rho"]
    np.testing.assert_allclose(envs.step(actions)[4]["rho"], wanted, atol=1e-9)
    np.testing.assert_allclose(previewed, wanted, atol=1e-9)


@pytest.mark.parametrize("name", ["HetNet", "Network", "PowerControl"])
def test_a_cells_power_is_the_square(name):
    envs = started(f"DIS/{name}-v0")
    actions = extremes(envs, np.random.default_rng(0))
    powers = envs.step(actions)[4]["power_fractions"]
    np.testing.assert_allclose(powers, u_of(actions[:, -powers.shape[1] :]) ** 2, atol=1e-12)


@pytest.mark.parametrize(
    "name", ["MultiStream", "JointPower", "PowerBudget", "Network", "HetNet", "PowerControl"]
)
def test_the_oracles_action_earns_the_same_in_both_coordinates(name):
    both = [started(f"DIS/{name}-v0", 4, action=action) for action in ("physical", "affordable")]
    for _ in range(2):
        physical, affordable = (envs.step(envs.oracle_action())[1] for envs in both)
        np.testing.assert_allclose(affordable, physical, rtol=1e-4)


def test_a_fixed_rho_stays_physical():
    both = [started("DIS/MultiStream-v0", action=action) for action in ("physical", "affordable")]
    np.testing.assert_array_equal(*(envs.fixed_rho_reward(0.9) for envs in both))


@every_id
def test_every_form_agrees_and_gradients_are_finite(env_id):
    envs, settings = started(env_id, 3), {"action": "affordable", "horizon": 6}
    actions = extremes(envs, np.random.default_rng(1))
    env, single = dis_env.functional(env_id, **settings), gym.make(env_id, **settings)
    single.reset(seed=2)
    tensor = torch.tensor(actions, requires_grad=True)
    others = [envs.reward_function()(tensor), env.step(env.reset(0, 3, "torch")[0], tensor)[2]]
    rewards = envs.step(actions)[1]
    assert single.step(actions[2])[1] == pytest.approx(rewards[2])
    for other in others:
        np.testing.assert_allclose(other.detach(), rewards, atol=1e-7)
        assert torch.autograd.grad(other.sum(), tensor)[0].isfinite().all()


@pytest.mark.parametrize("name", ["JointPower", "PowerBudget", "Network", "HetNet"])
def test_the_gradient_is_the_rewards(name):
    envs = started(f"DIS/{name}-v0", 2)
    inside = np.random.default_rng(0).uniform(-0.7, 0.7, envs.action_space.shape)
    assert torch.autograd.gradcheck(
        envs.reward_function(), torch.tensor(inside, requires_grad=True), fast_mode=True
    )


def test_the_parallel_form_agrees():
    settings = {"action": "affordable", "cells": 3, "observation": "local"}
    env, single = dis_env.parallel_env(**settings), gym.make("DIS/HetNet-v0", **settings)
    env.reset(seed=0), single.reset(seed=0)
    each = np.array([[0.1, 0.5], [1, -0.4], [-0.3, 1]])
    rewards = env.step(dict(zip(env.agents, each, strict=True)))[1]
    assert rewards["cell_1"] == single.step(each.T.ravel())[1]


def test_the_space_tells_the_kinds_apart_and_passes_both_checkers():
    from stable_baselines3.common import env_checker

    physical = gym.make("DIS/MultiStream-v0")
    affordable = gym.make("DIS/MultiStream-v0", action="affordable")
    assert physical.action_space != affordable.action_space != physical.action_space
    check_env(affordable.unwrapped, skip_render_check=True)
    env_checker.check_env(affordable)
    with pytest.raises(InputError, match="space"):
        physical.unwrapped.configure(action="affordable")


def test_a_subclass_has_it_unless_its_physics_differs(register):
    class Halved(HetNet):
        def rate(self, sinr):
            return super().rate(sinr) / 2

    class Weak(EqualPower):
        def play(self, block, decision, memory):
            return Outcome(*steer(block.snr / 100, block.interference, decision.rho))

    class Mute(EqualPower):
        largest_rho = dis_env.Task.largest_rho

    envs = started(register(Halved))
    assert not envs.step(np.ones(envs.action_space.shape))[4]["fell_back"].any()
    for task in (Weak, Mute):
        with pytest.raises(InputError, match="largest_rho"):
            gym.make(register(task, f"Mine/{task.__name__}-v0"), action="affordable")
