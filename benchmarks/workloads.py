"""What is timed. A workload is a function that does some work and returns how many steps."""

import importlib.util
from collections.abc import Callable

import gymnasium as gym
import numpy as np

import dis_env.solvers

Workload = Callable[[], int]
COPIES = 1024


def single(env_id: str, steps: int = 2000) -> Workload:
    env = gym.make(env_id)
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def vector(env_id: str, copies: int = COPIES, **settings: object) -> Workload:
    """Whole episodes. The step that resets them is timed, and not counted."""
    envs = gym.make_vec(env_id, copies, **settings)
    envs.reset(seed=0)
    actions, horizon = envs.action_space.sample(), envs.scenario.horizon

    def work() -> int:
        for _ in range(horizon + 1):
            envs.step(actions)
        return copies * horizon

    return work


def scanned(env_id: str, draws: bool) -> Workload:
    """Whole episodes under `lax.scan`. The observations feed the actions, so all are computed."""
    import jax

    env = dis_env.functional(env_id)
    size, drawn = env.action_space.shape[0], env.reset(0, COPIES, "jax")

    def step(carried: tuple, _: None) -> tuple:
        state, seen = carried
        actions = jax.numpy.tanh(seen.mean(1, keepdims=True)).repeat(size, 1)
        state, seen, rewards, _ = env.step(state, actions)
        return (state, seen), rewards

    play = jax.jit(lambda start: jax.lax.scan(step, start, length=env.horizon)[1])
    return lambda: play(env.reset(0, COPIES, "jax") if draws else drawn).block_until_ready().size


def jax_pendulum() -> Workload:
    """Gymnasium's own Pendulum in JAX, in the same loop."""
    import jax
    from gymnasium.envs.phys2d.pendulum import PendulumFunctional

    env, key = PendulumFunctional(), jax.random.key(0)

    def step(state: jax.Array, _: None) -> tuple:
        action = jax.numpy.tanh(env.observation(state, key).mean(keepdims=True))
        after = env.transition(state, action, key)
        return after, env.reward(state, action, after, key)

    play = jax.jit(jax.vmap(lambda one: jax.lax.scan(step, env.initial(one), length=100)[1]))
    keys = jax.random.split(key, COPIES)
    return lambda: play(keys).block_until_ready().size


def oracle(env_id: str, copies: int = COPIES) -> Workload:
    envs = gym.make_vec(env_id, copies)
    envs.reset(seed=0)
    return lambda: len(envs.oracle_action())


def baseline(env_id: str, name: str) -> Workload:
    """A baseline's decisions, some way into an episode so that queues are not empty."""
    envs = gym.make_vec(env_id, 256)
    envs.reset(seed=0)
    for _ in range(15):
        envs.step(np.zeros(envs.action_space.shape))
    rule = envs.task.parts.baselines[name]
    return lambda: len(rule(envs.moment).rho)


def numpy_normals(count: int) -> Workload:
    rng = np.random.default_rng(0)
    return lambda: sum(len(rng.standard_normal((COPIES, count))) for _ in range(100))


def wmmse(links: int) -> tuple[Workload, Workload]:
    """Ours, and the textbook's with every block in one array."""
    gains = np.random.default_rng(0).exponential(size=(1000, links, links))

    def plain() -> int:
        own, v = np.sqrt(gains.diagonal(0, 1, 2)), np.ones(gains.shape[:2])
        for _ in range(100):
            u = own * v / (1 + (gains @ (v * v)[..., None])[..., 0])
            w = u / (1 - u * own * v)
            v = np.minimum(w * own / (((w * u)[:, None] @ gains)[:, 0] + 1e-300), 1)
        return len(v)

    return lambda: len(dis_env.solvers.wmmse(gains, iterations=100)), plain


def numpy_svds() -> Workload:
    rng = np.random.default_rng(0)

    def batch() -> int:
        h0, h1, _ = rng.standard_normal((3, COPIES, 4, 8)).view(complex)
        np.linalg.svd(h0)
        np.linalg.svd(h1)
        return COPIES

    return lambda: sum(batch() for _ in range(10))


def envpool_pendulum() -> Workload | None:
    if not importlib.util.find_spec("envpool"):
        return None
    import envpool

    envs = envpool.make_gymnasium("Pendulum-v1", num_envs=COPIES, num_threads=1)
    envs.reset()
    actions = np.zeros((COPIES, 1), np.float32)
    return lambda: sum(len(envs.step(actions)[1]) for _ in range(100))


def mobile_env() -> Workload | None:
    """Its smallest scenario, of 3 stations and 5 users."""
    if not importlib.util.find_spec("mobile_env"):
        return None
    return single("mobile_env:mobile-small-central-v0", 100)


def sionna_svds() -> Workload | None:
    if not importlib.util.find_spec("sionna"):
        return None
    import torch
    from sionna.phy.channel import GenerateFlatFadingChannel

    torch.set_num_threads(1)
    draw = GenerateFlatFadingChannel(4, 4)

    def batch() -> int:
        h0, h1, _ = (draw(COPIES) for _ in range(3))
        torch.linalg.svd(h0)
        torch.linalg.svd(h1)
        return COPIES

    return lambda: sum(batch() for _ in range(10))
