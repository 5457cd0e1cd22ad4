"""What is timed. A workload is a function that does some work and returns how many steps."""

from collections.abc import Callable

import gymnasium as gym
import numpy as np

import dis_agents
import dis_env.solvers

Workload = Callable[[], int]
COPIES = 1024


def single(env_id: str, steps: int = 1000) -> Workload:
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


def sb3(env_id: str, copies: int) -> Workload:
    """Whole episodes through the adapter for Stable-Baselines3."""
    envs = dis_agents.make_vec_env(env_id, copies, seed=0)
    envs.reset()
    actions = np.array([envs.action_space.sample() for _ in range(copies)])
    horizon = envs.get_wrapper_attr("scenario").horizon

    def work() -> int:
        for _ in range(horizon):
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


def oracle(env_id: str, copies: int) -> Workload:
    """The oracle's decisions, some way into an episode so that queues are not empty."""
    envs = gym.make_vec(env_id, copies)
    envs.reset(seed=0)
    for _ in range(10):
        envs.step(np.zeros(envs.action_space.shape))
    return lambda: len(envs.oracle_action())


def numpy_normals(count: int) -> Workload:
    rng = np.random.default_rng(0)
    return lambda: sum(len(rng.standard_normal((COPIES, count))) for _ in range(30))


def gaussian_gains(blocks: int, links: int) -> np.ndarray:
    return np.random.default_rng(0).exponential(size=(blocks, links, links))


def solver(solve: Callable[[np.ndarray], np.ndarray], links: int) -> Workload:
    gains = gaussian_gains(256, links)
    return lambda: len(solve(gains))


def wmmse(links: int) -> tuple[Workload, Workload]:
    """Ours, and the textbook's with every block in one array."""
    gains = gaussian_gains(1000, links)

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
