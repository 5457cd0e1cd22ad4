"""Train wholly inside JAX, on PowerBudget, with the gradient of whole episodes."""

from itertools import pairwise

import jax
import jax.numpy as jnp
import tyro

import dis_env

ENV_ID, COPIES, SETTINGS = "DIS/PowerBudget-v0", 128, {"horizon": 20}
env = dis_env.functional(ENV_ID, **SETTINGS)


def act(weights, observations):
    hidden = observations
    for matrix, bias in weights:
        hidden = jnp.tanh(hidden @ matrix + bias)
    return hidden


def mean_reward(weights, state, observations):
    def step(carried, _):
        state, observations, rewards, _ = env.step(carried[0], act(weights, carried[1]))
        return (state, observations), rewards

    return jax.lax.scan(step, (state, observations), length=env.horizon)[1].mean()


@jax.jit
def update(weights, squares, rate, state, observations):
    """One step of RMSProp."""
    slopes = jax.grad(mean_reward)(weights, state, observations)
    squares = jax.tree.map(lambda old, slope: 0.95 * old + 0.05 * slope**2, squares, slopes)
    steps = jax.tree.map(lambda slope, square: slope / jnp.sqrt(square + 1e-10), slopes, squares)
    return jax.tree.map(lambda weight, step: weight + rate * step, weights, steps), squares


def main(updates: int = 1500) -> None:
    sizes = [env.observation_space.shape[0], 32, 32, env.action_space.shape[0]]
    weights = [
        (jax.random.normal(jax.random.key(i), (m, n)) / m**0.5, jnp.zeros(n))
        for i, (m, n) in enumerate(pairwise(sizes))
    ]
    weights[-1] = 0.1 * weights[-1][0], weights[-1][1] - 0.5  # steering that it can afford
    squares = jax.tree.map(jnp.zeros_like, weights)
    for done in range(updates):
        episodes = env.reset(seed=done, copies=COPIES, backend="jax")
        weights, squares = update(weights, squares, 3e-3 * (1 - done / updates), *episodes)

    score = dis_env.evaluate(lambda seen: act(weights, seen), ENV_ID, 200, **SETTINGS)
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
