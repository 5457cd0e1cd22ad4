"""How this folder was written. It needs the release of that commit on the path.

PYTHONPATH=RELEASE:RELEASE/agents:tests python tests/released/c19b958/record.py
"""

import json
import shutil
from pathlib import Path

import gymnasium as gym

from released.replay import dis_env_command, play

STORED = Path(__file__).parent / "stored"
TINY = "--cells 3 --horizon 5 --episodes 8 --steps 128 --hyperparameters validation_episodes=8"
TINY += " batch_size=16 actor_layers=4,4 n_envs=8"
RUNS = {
    "gradient": f"--env-id DIS/FairHetNet-v0 --algo gradient {TINY} n_steps=5",
    "ppo": f"--env-id DIS/HetNet-v0 --observation local {TINY} critic_layers=4",
}
VIEWS = [{}, {"observation": "local"}, {"observation": "csi"}, {"steering": False}]


def store_runs():
    for name, flags in RUNS.items():
        dis_env_command("train", "--out", STORED / name, *flags.split())
    flags = f"--env-ids DIS/HetNet-v0 --algos gradient --seeds 1 --jobs 1 {TINY}"
    dis_env_command("benchmark", "--out", STORED / "benchmark", *flags.split())
    for bulky in [*STORED.glob("*/plots"), *STORED.glob("*/tensorboard")]:
        shutil.rmtree(bulky)
    for file in [*STORED.glob("benchmark/*.*"), *STORED.glob("*/.lock"), STORED / "ppo/model.zip"]:
        if file.name != "summary.csv":
            file.unlink(missing_ok=True)


def store_specs():
    envs = {"MMSEReceiver": gym.make("DIS/MMSEReceiver-v0")} | {
        f"{name} {view}": gym.make(f"DIS/{name}-v0", cells=5, **view)
        for name in ("HetNet", "FairHetNet")
        for view in VIEWS
    }
    specs = {n: {"spec": env.spec.to_json(), "played": play(env, 7)} for n, env in envs.items()}
    (STORED / "specs.json").write_text(json.dumps(specs) + "\n")


if __name__ == "__main__":
    STORED.mkdir()  # this refuses to write over a record
    store_runs()
    store_specs()
