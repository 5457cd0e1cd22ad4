"""How `stored/` was written. It needs the release, which README.md here names.

PYTHONPATH=RELEASE:RELEASE/agents:tests python tests/released/42289b9/record.py
"""

import json
import shutil
import zipfile
from pathlib import Path
from unittest import mock

import gymnasium as gym

import dis_agents
import dis_env
from dis_agents.training import loop
from released.replay import dis_env_command, play

STORED = Path(__file__).parent / "stored"
TINY = "--horizon 5 --episodes 8 --steps 128 --hyperparameters validation_episodes=8 batch_size=16"
TINY += " actor_layers=4,4 critic_layers=4 learning_rate=0.02"
RUNS = {
    "ppo": f"--env-id DIS/MultiStream-v0 {TINY} n_envs=8",
    "sac": f"--env-id DIS/DelayedCSI-v0 {TINY} n_envs=32 learning_starts=32 buffer_size=128"
    " gradient_steps=4",
}


def store_run(algo):
    """A run, and a copy of it as a kill after the second of its four checkpoints leaves it."""
    folder, save = STORED / algo, loop._save

    def save_and_copy(run, learner, history):
        save(run, learner, history)
        if len(history.curve) == 2:
            shutil.copytree(folder, STORED / f"{algo}-unfinished")

    with mock.patch.object(loop, "_save", save_and_copy):
        dis_env_command("train", "--algo", algo, "--out", folder, *RUNS[algo].split())
    with zipfile.ZipFile(folder / "model.zip") as model:
        members = {name: model.read(name) for name in model.namelist()}
    del members["system_info.txt"]  # it describes the machine, and loading does not read it
    with zipfile.ZipFile(folder / "model.zip", "w", zipfile.ZIP_DEFLATED) as model:
        for name, contents in members.items():
            model.writestr(name, contents)


def store_benchmark():
    folder, env_id = STORED / "benchmark", "DIS/SingleStream-v0"
    flags = f"--env-ids {env_id} --algos ppo --seeds 1 --jobs 1 {TINY} n_envs=8"
    dis_env_command("benchmark", "--out", folder, *flags.split())
    dis_agents.add_to_benchmark(folder, "my rule", lambda seen: seen[:, 2:3], env_id)
    for file in folder.glob("*.*"):  # the report, which is made from the records
        if file.name != "summary.csv":
            file.unlink()


def store_specs():
    specs = {}
    for env_id in dis_env.ENV_IDS:
        env = gym.make(env_id, max_episode_steps=5, inr_db=(5, 15), horizon=7)
        specs[env_id] = {"spec": env.spec.to_json(), "played": play(env)}
    envs = gym.make_vec("DIS/MultiStream-v0", 2, geometry={"pico_distance_m": (50, 90)})
    specs["vector"] = {"spec": envs.spec.to_json(), "played": play(envs)}
    (STORED / "specs.json").write_text(json.dumps(specs, indent=1) + "\n")


if __name__ == "__main__":
    STORED.mkdir()  # this refuses to write over a record
    store_run("ppo")
    store_run("sac")
    for bulky in [*STORED.glob("*/plots"), *STORED.glob("*/tensorboard")]:
        shutil.rmtree(bulky)
    store_benchmark()
    store_specs()
