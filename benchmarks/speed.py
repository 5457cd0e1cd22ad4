"""`make speed`: the tables of docs/speed.md."""

import importlib.util
import os
import runpy
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import workloads
from workloads import Workload, numpy_normals, single, vector

import dis_env
from dis_env import solvers

MULTI, JOINT = "DIS/MultiStream-v0", "DIS/JointPower-v0"
HETNET = "DIS/HetNet-v0"
STOCK = Path(__file__).parent.parent / "examples" / "stock.py"


def rates(*works: Workload, repeats: int = 3) -> np.ndarray:
    """Steps a second, (works, repeats). The works take turns, so that they share any noise."""
    table = np.empty((len(works), repeats + 1))
    for repeat in range(repeats + 1):
        for row, work in enumerate(works):
            start = time.perf_counter()
            table[row, repeat] = work() / (time.perf_counter() - start)
    return table[:, 1:]  # the first round compiles and warms up


def figure(values: np.ndarray) -> str:
    """The median, with a decimal if it is small."""
    median = np.median(values)
    return f"{median:,.1f}" if median < 10 else f"{median:,.0f}"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def beside(name: str, work: Workload, peer_name: str, peer: Workload, repeats: int = 15) -> None:
    ours, theirs = rates(work, peer, repeats=repeats) / 1000
    low, median, high = np.quantile(ours / theirs, [0.25, 0.5, 0.75])
    row(name, figure(ours), peer_name, figure(theirs), f"{median:.2f} ({low:.2f}–{high:.2f})")


def every_id() -> None:
    header(
        "Thousand steps/s", "`gym.make`", "`gym.make_vec`", "Groups sharing their draws", "Oracle"
    )
    for env_id in dis_env.ENV_IDS:
        grouped = vector(env_id, 256, group_size=8)
        works = single(env_id), vector(env_id, 256), grouped, workloads.oracle(env_id, 128)
        row(env_id[4:-3], *map(figure, rates(*works) / 1000))


def stock_ppo() -> None:
    """Ever longer runs, each with its own schedule, until every seed closes 0.99 of the gap."""
    stock = runpy.run_path(str(STOCK))
    recipe = stock["RECIPES"][MULTI]["ppo"]
    evaluator = dis_env.Evaluator(MULTI, action=recipe.action, split="validation")
    header("Steps", "Seconds", "Gap closed, by seed")
    for steps in (100_000, 200_000, 400_000, 800_000):
        seconds, gaps = [], []
        for seed in range(3):
            start = time.perf_counter()
            model = stock["train"](MULTI, "ppo", replace(recipe, steps=steps), seed)
            seconds.append(time.perf_counter() - start)
            gaps.append(evaluator.score(model).gap_closed)
        row(f"{steps:,}", figure(np.array(seconds)), ", ".join(f"{gap:.4f}" for gap in gaps))
        if min(gaps) >= 0.99:
            return


def peers() -> None:
    """A block has 2 normals for each entry of its matrices: HetNet's 64 + 8 + 1 have 4 entries."""
    header("Work", "Thousand steps/s", "Peer", "Thousand steps/s", "Ratio")
    beside("MultiStream, `gym.make`", single(MULTI), "Gymnasium's Pendulum", single("Pendulum-v1"))
    beside("MultiStream, 1,024", vector(MULTI), "NumPy drawing its normals", numpy_normals(24))
    joint, cells = vector(JOINT), vector(HETNET)
    beside("JointPower, 1,024", joint, "NumPy's draws and SVDs", workloads.numpy_svds(), 5)
    beside("HetNet, 1,024", cells, "NumPy drawing its normals", numpy_normals(584), 5)
    beside("JointPower, 1,024, `threads=2`", vector(JOINT, threads=2), "one thread", joint)
    beside("HetNet, 1,024, `threads=2`", vector(HETNET, threads=2), "one thread", cells, 7)
    adapted = workloads.sb3(MULTI, 256)
    beside("MultiStream, 256, for SB3", adapted, "`gym.make_vec`", vector(MULTI, 256), 45)
    for links in (10, 50):
        ours, plain = workloads.wmmse(links)
        beside(f"`wmmse`, 100 iterations, {links} links", ours, "NumPy, batched", plain)


def power_control() -> None:
    header("µs a block", "`wmmse`, 100 iterations", "`wmmse`, converged", "`search`")
    methods = partial(solvers.wmmse, iterations=100), solvers.wmmse, solvers.search
    for links in (10, 50):
        works = [workloads.solver(method, links) for method in methods]
        row(f"{links} links", *map(figure, 1e6 / rates(*works)))


def sizes() -> None:
    header("Environment", "`num_envs`", "µs a step", "kB a sub-environment")
    for copies in (1, 16, 256, 4096):
        size_row("MultiStream", MULTI, copies)
    for antennas in (4, 8, 16, 64):
        size_row(f"MultiStream, {antennas} antennas", MULTI, 4096 // antennas**2, antennas=antennas)
    for cells in (8, 32, 128):
        size_row(f"HetNet, {cells} cells", HETNET, 2**14 // cells**2, cells=cells)


def size_row(name: str, env_id: str, copies: int, **settings: object) -> None:
    vector(env_id, 1, horizon=1, **settings)  # so that loading the kernels is not counted
    tracemalloc.start()
    work = vector(env_id, copies, **settings)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    row(name, f"{copies:,}", figure(1e6 / rates(work)), f"{held / copies / 1000:,.0f}")


def inside_jax() -> None:
    if not importlib.util.find_spec("jax"):
        return print("\nJAX is not installed, so its table is left out.")
    header("Thousand steps/s", "`lax.scan`", "With the draws", "`gym.make_vec`")
    for env_id in MULTI, HETNET:
        works = workloads.scanned(env_id, False), workloads.scanned(env_id, True), vector(env_id)
        row(env_id[4:-3], *map(figure, rates(*works) / 1000))


def first_step() -> None:
    header("JointPower's first step", "Seconds")
    code = (
        "import time, gymnasium, dis_env; start = time.perf_counter(); "
        f"env = gymnasium.make('{JOINT}'); env.reset(); env.step(env.action_space.sample()); "
        "print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        for name in "after installing", "in a later process":
            variables = os.environ | {"NUMBA_CACHE_DIR": cache}
            seconds = subprocess.check_output([sys.executable, "-c", code], env=variables)
            row(name, f"{float(seconds):.1f}")


def run_named(functions: list[Callable[[], None]]) -> None:
    """Call those that the script's arguments name, or else all of them."""
    named = {function.__name__: function for function in functions}
    if unknown := set(sys.argv[1:]) - set(named):
        raise SystemExit(f"There is no {min(unknown)!r}; choose from {', '.join(named)}.")
    for name in sys.argv[1:] or named:
        named[name]()


def main() -> None:
    run_named([every_id, stock_ppo, peers, power_control, sizes, inside_jax, first_step])


if __name__ == "__main__":
    main()
