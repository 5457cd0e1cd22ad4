"""How release 0.2.0 wrote this folder: runs on data that later releases drop or refuse."""

import contextlib
import shutil
from pathlib import Path

import numpy as np

import dis_agents

SMALL = {"horizon": 4, "episodes": 8, "checkpoints": 2, "quiet": True}
SMALL["hyperparameters"] = {
    "n_envs": 8,
    "n_steps": 4,
    "batch_size": 16,
    "actor_layers": 4,
    "validation_episodes": 8,
}


def stop(point):
    raise KeyboardInterrupt


def main():
    rng = np.random.default_rng(0)
    h0, h1, h10 = (rng.normal(size=(3, 60, 2, 2, 2)).astype(np.float32)).view(np.complex64)[..., 0]
    present = (np.arange(60) % 3 > 0)[:, None, None]
    np.savez("zeros.npz", h0=h0 * present, h1=h1 * present, h10=h10 * present)
    np.savez("weak.npz", h0=h0, h1=h1, h10=h10 * 10**-1.5)
    np.save("gains.npy", rng.exponential(size=(40, 3, 3)).astype(np.float32))
    link = "DIS/SingleStream-v0"
    runs = {
        "zeros": (link, {"channels": "zeros.npz"}),
        "weak": (link, {"channels": "weak.npz"}),
        "whole": ("DIS/PowerControl-v0", {"gains": "gains.npy", "split": "all"}),
        "close": ("DIS/HetNet-v0", {"cells": 2, "spacing_m": 2}),
    }
    for name, (env_id, settings) in runs.items():
        dis_agents.train(env_id, "gradient", 128, out=name, **settings, **SMALL)
    with contextlib.suppress(KeyboardInterrupt):
        dis_agents.train(
            link, "gradient", 128, out="zeros-cut", channels="zeros.npz", callback=stop, **SMALL
        )
    plain = SMALL | {"plain": True}
    dis_agents.train("DIS/PowerBudget-v0", "ppo", 128, out="plain", **plain)
    with contextlib.suppress(KeyboardInterrupt):
        dis_agents.train("DIS/PowerBudget-v0", "ppo", 128, out="plain-cut", callback=stop, **plain)
    for folder in (*Path().glob("*/plots"), *Path().glob("*/tensorboard")):
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
