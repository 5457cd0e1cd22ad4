"""How `stored/` was written. It needs the release of that commit on the path.

PYTHONPATH=RELEASE:RELEASE/agents:tests python tests/released/332536c/record.py
"""

import contextlib
import json
import shutil
import warnings
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import dis_agents
import dis_env
from released.replay import dis_env_command, play, small_module

STORED = Path(__file__).parent / "stored"
# Runs record the whole path of their data, so they are made in a folder that is nobody's.
SCRATCH = Path("/tmp/dis-env-release")
TINY = {"validation_episodes": 8, "batch_size": 16, "n_envs": 8, "actor_layers": (4, 4)}
CRITIC = {"critic_layers": (4,)}
SAC = CRITIC | {"learning_starts": 32, "buffer_size": 128, "gradient_steps": 4}
SMALL = {"horizon": 5, "episodes": 8, "steps": 640, "checkpoints": 4, "quiet": True}
STEPS = {"n_steps": 5}
RUNS = {
    "invariant": ("DIS/MultiStream-v0", "ppo", CRITIC, {"observation": "csi"}),
    "plain": ("DIS/SingleStream-v0", "ppo", CRITIC | {"n_steps": 4}, {"plain": True}),
    "rehearsal": ("DIS/TrafficHetNet-v0", "gradient", STEPS, {"cells": 3}),
    "practical": ("DIS/PracticalHetNet-v0", "sac", SAC, {"cells": 3, "observation": "local"}),
    "module": ("DIS/SingleStream-v0", "gradient", {}, {"module": small_module}),
    "gains": ("DIS/PowerControl-v0", "gradient", {}, {"gains": "gains.npy", "gains_unit": "db"}),
    "arrivals": (
        "DIS/TrafficHetNet-v0",
        "gradient",
        STEPS,
        {"cells": 3, "arrivals": "packets.npy"},
    ),
    # The release guessed the axes of these three.
    "axes-usual": ("DIS/SingleStream-v0", "gradient", {}, {"channels": "usual.npz"}),
    "axes-blocks-last": ("DIS/SingleStream-v0", "gradient", {}, {"channels": "blocks-last.npz"}),
    "axes-four": ("DIS/SingleStream-v0", "gradient", STEPS, {"channels": "four-axes.npz"}),
}
UNFINISHED = ["invariant", "rehearsal", "practical", "gains", "axes-four"]


def write_data():
    rng = np.random.default_rng(0)

    def links(*shape):
        drawn = rng.normal(size=(3, *shape)) + 1j * rng.normal(size=(3, *shape))
        return dict(zip(("h0", "h1", "h10"), drawn.astype(np.complex64), strict=True))

    np.savez("usual.npz", **links(60, 2, 2))
    np.savez("blocks-last.npz", **links(2, 2, 60))
    np.savez("four-axes.npz", **links(20, 17, 2, 2))
    gains_db = 10 * np.log10(10 * rng.exponential(size=(60, 3, 3)))
    np.save("gains.npy", gains_db.astype(np.float32))
    np.save("packets.npy", rng.poisson(0.4, (5, 3)))


def store_run(name):
    """A run, and for some a copy as a kill after the second of its four checkpoints leaves it."""
    env_id, algo, hyperparameters, settings = RUNS[name]
    points = []

    def copy_half_way(point):
        points.append(point)
        if len(points) == 2 and name in UNFINISHED:
            shutil.copytree(name, f"{name}-unfinished")

    tiny = {"validation_episodes": 8, "n_envs": 8, "batch_size": 16} if name == "module" else TINY
    options = {"hyperparameters": tiny | hyperparameters, "callback": copy_half_way}
    dis_agents.train(env_id, algo, out=name, **options, **SMALL, **settings)


def store_benchmark():
    env_id = "DIS/PowerControl-v0"
    flags = f"--env-ids {env_id} --algos gradient --seeds 2 --jobs 1 --links 3 --horizon 5"
    flags += " --episodes 8 --steps 128 --hyperparameters validation_episodes=8 batch_size=16"
    dis_env_command(
        "benchmark", "--out", "benchmark", *flags.split(), "n_envs=8", "actor_layers=4,4"
    )
    curve = [{"steps": 10, "gap_closed": 0.1}, {"steps": 20, "gap_closed": 0.2}]
    dis_agents.add_to_benchmark(
        "benchmark", "my rule", lambda seen: seen[:, :3], env_id, learning_curve=curve
    )


def store_specs():
    names = ("PowerControl", "HexPowerControl", "PracticalHetNet", "TrafficHetNet")
    envs = {
        f"{name} {view}": gym.make(f"DIS/{name}-v0", observation=view)
        for name in names
        for view in ("features", "local")
    }
    specs = {n: {"spec": env.spec.to_json(), "played": play(env, 97)} for n, env in envs.items()}
    Path("specs.json").write_text(json.dumps(specs) + "\n")


def drop_what_no_reader_needs():
    for bulky in [*Path().glob("*/plots"), *Path().glob("*/tensorboard")]:
        shutil.rmtree(bulky)
    for file in [*Path().glob("benchmark/*.*"), *Path().glob("*/.lock")]:
        if file.name != "summary.csv":
            file.unlink(missing_ok=True)
    for file in Path().glob("*/model.zip"):
        with zipfile.ZipFile(file) as model:
            members = {name: model.read(name) for name in model.namelist()}
        del members["system_info.txt"]  # it describes the machine, and loading does not read it
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as model:
            for name, contents in members.items():
                model.writestr(name, contents)


if __name__ == "__main__":
    SCRATCH.mkdir()
    with contextlib.chdir(SCRATCH), warnings.catch_warnings():
        warnings.simplefilter("ignore", dis_env.ChannelWarning)
        write_data()
        for run in RUNS:
            store_run(run)
        store_benchmark()
        store_specs()
        drop_what_no_reader_needs()
    shutil.copytree(SCRATCH, STORED)  # this refuses to write over a record
    shutil.rmtree(SCRATCH)
