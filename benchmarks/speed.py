"""`make speed`: the environments beside their peers, as Markdown tables."""

import importlib.util
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import workloads
from workloads import Workload, single, vector

from dis_env import ENV_IDS

MULTI, JOINT = "DIS/MultiStream-v0", "DIS/JointPower-v0"
HETNET = "DIS/HetNet-v0"
BESIDE = "Thousand steps/s", "Peer", "Thousand steps/s", "Ratio"


def rates(*works: Workload, repeats: int = 9) -> np.ndarray:
    """Steps a second, (works, repeats). The works take turns, so that they share any noise."""
    table = np.empty((len(works), repeats + 1))
    for repeat in range(repeats + 1):
        for row, work in enumerate(works):
            start = time.perf_counter()
            table[row, repeat] = work() / (time.perf_counter() - start)
    return table[:, 1:]  # the first round compiles and warms up


def spread(values: np.ndarray, digits: int = 0) -> str:
    low, median, high = (f"{x:,.{digits}f}" for x in np.quantile(values, [0.25, 0.5, 0.75]))
    return f"{median} ({low}–{high})"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def beside(name: str, work: Workload, peer_name: str, peer: Workload | None) -> None:
    if peer is None:
        row(name, "", peer_name, "not measured", "")
        return
    ours, theirs = rates(work, peer, repeats=3 if "HetNet, 1,024" in name else 9) / 1000
    figures = [spread(values, 1 if values.min() < 10 else 0) for values in (ours, theirs)]
    row(name, figures[0], peer_name, figures[1], spread(ours / theirs, 2))


def one_copy() -> None:
    header("One copy", *BESIDE)
    pendulum = single("Pendulum-v1")
    for env_id in ENV_IDS:
        beside(env_id[4:-3], single(env_id), "Pendulum", pendulum)
    beside("HetNet", single(HETNET), "mobile-env, small", workloads.mobile_env())


def many_copies() -> None:
    """A block has 2 normals for each entry of its matrices: HetNet's 64 + 8 + 1 have 4 entries."""
    header("Many copies", *BESIDE)
    multi, joint, cells = (
        (f"{env_id[4:-3]}, 1,024", vector(env_id)) for env_id in (MULTI, JOINT, HETNET)
    )
    beside(*multi, "NumPy drawing 24 normals", workloads.numpy_normals(24))
    beside(*multi, "EnvPool's Pendulum", workloads.envpool_pendulum())
    beside(*joint, "NumPy drawing 96 normals", workloads.numpy_normals(96))
    beside(*joint, "NumPy: three draws, two SVDs", workloads.numpy_svds())
    beside(*joint, "Sionna: three draws, two SVDs", workloads.sionna_svds())
    beside(*cells, "NumPy drawing 584 normals", workloads.numpy_normals(584))
    for (name, alone), env_id in (joint, JOINT), (cells, HETNET):
        beside(f"{name}, `threads=2`", vector(env_id, threads=2), "one thread", alone)


def solvers() -> None:
    header("100 iterations on 1,000 blocks", *BESIDE)
    for links in (10, 50):
        ours, plain = workloads.wmmse(links)
        beside(f"`solvers.wmmse`, {links} links", ours, "NumPy, batched", plain)
    header("Decisions at 8 cells", *BESIDE)
    for task, name, peer in (
        ("HetNet", "wmmse-multistart", "wmmse"),
        ("PracticalHetNet", "ascent", "wmmse"),
        ("TrafficHetNet", "ascent", "max-weight"),
    ):
        ours, theirs = (workloads.baseline(f"DIS/{task}-v0", one) for one in (name, peer))
        beside(f"{task}, `{name}`", ours, f"`{peer}`", theirs)


def networks() -> None:
    """PracticalHetNet draws HetNet's normals, and an error for each path to a pico user."""
    header("Many copies", *BESIDE)
    practical = "PracticalHetNet, 1,024", vector("DIS/PracticalHetNet-v0")
    beside(*practical, "NumPy drawing 1,160 normals", workloads.numpy_normals(1160))
    beside("TrafficHetNet, 1,024", vector("DIS/TrafficHetNet-v0"), "HetNet", vector(HETNET))


def inside_jax() -> None:
    if not importlib.util.find_spec("jax"):
        return print("\nJAX is not installed, so its table is left out.")
    header("Thousand steps/s, 1,024 copies", "`lax.scan`", "With the draws", "`gym.make_vec`")
    for name in ("SingleStream", "MultiStream", "PowerBudget", "HetNet", "TrafficHetNet"):
        env_id = f"DIS/{name}-v0"
        works = workloads.scanned(env_id, False), workloads.scanned(env_id, True), vector(env_id)
        row(name, *map(spread, rates(*works, repeats=3) / 1000))
    row("Pendulum", spread(rates(workloads.jax_pendulum())[0] / 1000), "", "")


def every_id() -> None:
    header("Thousand steps/s", "1,024 copies", "Its oracle")
    for env_id in ENV_IDS:
        # Their search takes about a millisecond a block.
        slow = "HetNet" in env_id or "PowerControl" in env_id
        oracle = workloads.oracle(env_id, 128 if slow else workloads.COPIES)
        table = rates(vector(env_id), oracle, repeats=1 if slow else 3) / 1000
        row(env_id[4:-3], *(spread(values, 1 if values.min() < 10 else 0) for values in table))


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


def scaling() -> None:
    header("MultiStream, copies", "µs a step of all", "µs a copy")
    for copies in (1, 16, 256, 4096, 65536):
        each = 1e6 / rates(vector(MULTI, copies), repeats=3)[0]
        row(f"{copies:,}", spread(copies * each), spread(each, 2))
    header("MultiStream, antennas", "µs a copy")
    for antennas in (2, 4, 8, 16, 32, 64):
        work = vector(MULTI, 2048 // antennas**2 + 1, antennas=antennas)
        row(antennas, spread(1e6 / rates(work, repeats=3)[0], 1))


def hetnet() -> None:
    header("HetNet, cells", "Copies", "µs a copy", "ns over K²", "Peak kB a copy", "Bytes over K²")
    for cells in (8, 16, 32, 64, 128):
        copies = 2**16 // cells**2
        tracemalloc.start()
        (work := vector(HETNET, copies, cells=cells))()
        peak = tracemalloc.get_traced_memory()[1] / copies
        tracemalloc.stop()
        each = 1e6 / rates(work, repeats=1)[0, 0]
        figures = each, 1000 * each / cells**2, peak / 1000, peak / cells**2
        row(cells, f"{copies:,}", *(f"{figure:,.0f}" for figure in figures))


def memory() -> None:
    header("JointPower, copies", "Horizon", "Peak MB of the process", "µs a copy")
    code = (
        "import speed, workloads; work = workloads.vector(speed.JOINT, {}, horizon={}); "
        "rate = speed.rates(work, repeats=1).item(); "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], 1e6 / rate)"
    )
    for copies, horizon in ((1, 100), (1638, 100), (1638, 1000), (16384, 100)):
        command = [sys.executable, "-c", code.format(copies, horizon)]
        kilobytes, each = subprocess.check_output(command, cwd=Path(__file__).parent).split()
        row(f"{copies:,}", f"{horizon:,}", f"{int(kilobytes) / 1024:,.0f}", f"{float(each):.1f}")


def run_named(functions: list[Callable[[], None]]) -> None:
    """Call those that the script's arguments name, or else all of them."""
    named = {function.__name__: function for function in functions}
    if unknown := set(sys.argv[1:]) - set(named):
        raise SystemExit(f"There is no {min(unknown)!r}; choose from {', '.join(named)}.")
    for name in sys.argv[1:] or named:
        named[name]()


def main() -> None:
    tables = [one_copy, many_copies, solvers, networks, inside_jax]
    tables += [first_step, every_id, scaling, hetnet]
    if sys.platform == "linux":
        tables.append(memory)
    print("Medians, with the quartiles in brackets.")
    run_named(tables)


if __name__ == "__main__":
    main()
