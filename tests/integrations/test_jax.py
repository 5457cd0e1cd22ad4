import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

import dis_env
from dis_env import ENV_IDS
from gradients import check_functional, check_rewards_and_gradients
from support import later_reward


def in_jax(reward, actions):
    values, backward = jax.vjp(jax.jit(reward), jnp.asarray(actions))
    assert isinstance(values, jax.Array)
    return np.asarray(values), np.asarray(backward(jnp.ones_like(values))[0])


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_rewards_and_gradients(env_id):
    with jax.enable_x64():
        check_rewards_and_gradients(env_id, in_jax)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_single_precision_and_vmap(env_id):
    envs = gym.make_vec(env_id, 8)
    envs.reset(seed=0)
    reward = envs.reward_function()
    actions = np.random.default_rng(0).uniform(-1.2, 1.2, (3, *envs.action_space.shape))
    values, gradient = in_jax(jax.vmap(reward), actions)
    np.testing.assert_allclose(values, [reward(one) for one in actions], rtol=1e-3, atol=1e-5)
    assert values.dtype == np.float32 and np.isfinite(gradient).all()


def test_the_gradient_passes_through_the_queue():
    with jax.enable_x64():
        reward, action = later_reward(jnp.asarray), jnp.full((2, 6), -0.3)
        check_grads(lambda x: reward(jnp.asarray(x)), (action,), 1, modes=["rev"])
        assert abs(jax.grad(reward)(action)).max() > 1e-3


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_functional_form_is_the_vector_environment(env_id):
    with jax.enable_x64():
        check_functional(env_id, "jax", jnp.asarray, jax.jit)


@pytest.mark.parametrize("name", ["SingleStream", "PowerBudget", "FairHetNet", "TrafficHetNet"])
def test_scan_vmap_and_the_gradient_of_an_episode(name):
    env = dis_env.functional(f"DIS/{name}-v0", horizon=6)
    start, _ = env.reset(0, 8, "jax")

    def rewards(level, steps=6):
        def step(state, _):
            state, _, reward, _ = env.step(state, jnp.full((8, *env.action_space.shape), level))
            return state, reward

        return jax.lax.scan(step, start, length=steps)[1]

    envs = gym.make_vec(f"DIS/{name}-v0", 8, horizon=6)
    for level, got in zip((-0.5, 0.2), jax.vmap(rewards)(jnp.array([-0.5, 0.2])), strict=True):
        envs.reset(seed=0)
        wanted = [envs.step(np.full(envs.action_space.shape, level))[1] for _ in range(6)]
        np.testing.assert_allclose(got, wanted, rtol=1e-3, atol=1e-4)
    assert 1e-4 < abs(jax.grad(lambda level: rewards(level).sum())(-0.5)) < np.inf
    assert np.isnan(rewards(0.0, 7)).all(axis=1).tolist() == [False] * 6 + [True]


def test_a_graph_under_jit():
    env = dis_env.functional("DIS/HetNet-v0", cells=3, horizon=1)

    def act(seen):
        graph = dis_env.as_graph(env, seen)
        return graph.to_action(graph.nodes[..., :2] + graph.edges.sum(-2)[..., :2])

    seen = env.reset(0, 2)[1]
    np.testing.assert_allclose(jax.jit(act)(jnp.asarray(seen)), act(seen), atol=1e-6)


def test_se_checks_the_values_that_are_known_and_traces_the_rest():
    gains, se = jnp.array([[3.0, 4.0], [1.0, 12.0]]), dis_env.solvers.se
    np.testing.assert_allclose(jax.jit(se)(gains, jnp.array([1, 0.5])), [1, 2], rtol=1e-6)
    slope = jax.grad(lambda powers: se(gains, powers)[0])
    wanted = np.array([3 / 6, 4 / 6 - 4 / 3]) / np.log(2)
    for function in (slope, jax.jit(slope)):
        np.testing.assert_allclose(function(jnp.array([1, 0.5])), wanted, rtol=1e-5)
    negative = -gains
    for call, cause in (
        (lambda: slope(jnp.array([2.0, 1.0])), "from 0 to 1"),
        (lambda: jax.jit(lambda powers: se(negative, powers))(jnp.ones(2)), "dB"),
        (lambda: jax.jit(se)(1j * gains, jnp.ones(2)), "complex"),
        (lambda: se(jax.random.key(0), jnp.ones(2)), "numbers"),
    ):
        with pytest.raises(dis_env.InputError, match=cause):
            call()
