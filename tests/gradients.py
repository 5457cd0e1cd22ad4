"""What `reward_function` must do in any array library."""

import gymnasium as gym
import numpy as np

import dis_env


def check_rewards_and_gradients(env_id, value_and_gradient, **settings):
    """`value_and_gradient(reward, actions)` takes and gives NumPy's arrays."""
    envs = gym.make_vec(env_id, 6, horizon=9, **settings)
    envs.reset(seed=0)
    rng, shape = np.random.default_rng(0), envs.action_space.shape
    for _ in range(2):  # the second block has a past
        reward, actions = envs.reward_function(), rng.uniform(-0.95, 0.95, shape)
        stepped = envs.step(actions)[1]
        values, gradient = value_and_gradient(reward, actions)
        np.testing.assert_allclose(values, stepped, rtol=1e-9)
        for entry, step in enumerate(1e-6 * np.eye(shape[1])):
            slope = (reward(actions + step) - reward(actions - step)) / 2e-6
            np.testing.assert_allclose(gradient[:, entry], slope, rtol=1e-4, atol=1e-6)
    assert np.abs(gradient).max() > 0
    for corners in (-np.ones(shape), np.ones(shape), rng.choice([-3.0, -1, 1, 3], shape)):
        values, gradient = value_and_gradient(reward, corners)
        np.testing.assert_allclose(values, reward(corners), rtol=1e-9, atol=1e-12)
        assert np.isfinite(gradient).all() and not gradient[abs(corners) > 1].any()


def check_functional(env_id, backend, convert, wrap=lambda step: step):
    """A whole episode of the functional form, against the vector environment's."""
    env, envs = dis_env.functional(env_id, horizon=20), gym.make_vec(env_id, 3, horizon=20)
    (state, seen), wanted, step = env.reset(5, 3, backend), envs.reset(seed=5)[0], wrap(env.step)
    for action in np.random.default_rng(0).uniform(-1.1, 1.1, (20, *envs.action_space.shape)):
        np.testing.assert_allclose(np.asarray(seen), wanted, rtol=1e-5, atol=1e-6)
        state, seen, reward, info = step(state, convert(action))
        wanted, earned, *_, told = envs.step(action)
        np.testing.assert_allclose(np.asarray(reward), earned, rtol=1e-7, atol=1e-10)
        np.testing.assert_allclose(np.asarray(info["sinr"]), told["sinr"], rtol=1e-6, atol=1e-10)
    np.testing.assert_allclose(np.asarray(seen), wanted, rtol=1e-5, atol=1e-6)
    assert type(seen) is type(reward) is type(convert(action))
