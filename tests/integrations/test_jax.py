import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

from dis_env import ENV_IDS
from gradients import check_rewards_and_gradients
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
