"""What Minari, SuperSuit and hdf5plugin assume, against the real libraries."""

import subprocess
import sys
import warnings

import gymnasium as gym
import minari
import numpy as np
import pytest
import supersuit
from stable_baselines3 import PPO

import dis_env

SMALL = {"cells": 3, "horizon": 3}


@pytest.mark.filterwarnings("ignore:`.*` is set to None", "ignore::ResourceWarning")
def test_minari_records_infos_and_replays_changed_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make("DIS/SingleStream-v0", horizon=3), record_infos=True)
    env.reset(seed=0, options={"inr_db": 20})
    rewards = [env.step(action := np.zeros(1, np.float32))[1] for _ in range(3)]
    dataset = env.create_dataset("dis/test-v0")
    env.close()
    assert dataset[0].infos["sinr"].shape == (4, 1)
    (stored,) = dataset.storage.get_episode_metadata([0])
    (again := dataset.recover_environment()).reset(seed=0, options=stored["options"])
    assert [again.step(action)[1] for _ in range(3)] == rewards


def test_black_death_ends_its_episode():
    (env := supersuit.black_death_v3(dis_env.parallel_env(**SMALL))).reset(seed=0)
    for _ in range(4):
        env.step(dict.fromkeys(env.agents, np.zeros(2, np.float32)))
    assert not env.agents


def copies(env):
    vector = supersuit.pettingzoo_env_to_vec_env_v1(env)
    return supersuit.concat_vec_envs_v1(vector, 2, base_class="stable_baselines3")


def test_supersuits_copies_are_distinct_or_warn():
    rows = copies(env := dis_env.parallel_env(**SMALL)).reset()
    assert (rows[0] != rows[3]).any()
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="same episodes"):
        copies(env).reset()


@pytest.mark.parametrize("frames", [1, 3])
def test_a_model_from_supersuit_is_scored_without_a_warning(frames):
    env = dis_env.parallel_env(**SMALL)
    with warnings.catch_warnings(action="ignore"):
        model = PPO("MlpPolicy", copies(supersuit.frame_stack_v1(env, 3) if frames > 1 else env))
    stack = [lambda env: gym.wrappers.FrameStackObservation(env, 3, padding_type="zero")]
    options = {"wrapper": stack if frames > 1 else None, "observation": "local"}
    assert dis_env.evaluate(model, "DIS/HetNet-v0", 2, **options, **SMALL).se > 0


@pytest.mark.parametrize("name", ["Blosc", "Zstd"])
def test_a_compressed_hdf5_file_is_read_with_hdf5plugin(name, tmp_path):
    import h5py
    import hdf5plugin

    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        data = np.random.default_rng(0).normal(size=(500, 2, 4)).round(1).view(complex)
        file.create_dataset("h", data=data, **getattr(hdf5plugin, name)())
    code = f"import dis_env; dis_env.evaluate('mf', episodes=1, channels={str(path)!r})"
    subprocess.run([sys.executable, "-c", code], check=True)
