"""Every setting of every id, by every way in, changes the play or is refused."""

import contextlib
import copy
import json
import pickle
import warnings
from dataclasses import fields
from functools import cache
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import tomli_w
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import dis_agents
import dis_env
from dis_agents import cli
from dis_env.tasks import TASKS
from support import gaussian

ID = "DIS/SingleStream-v0"
PLACES = {"stations": [[500 + 90 * k, 0] for k in range(8)]}
VALUES = {
    **{f"{end}antennas": 5 for end in ("", "pico_", "macro_", "pico_user_", "macro_user_")},
    **{"streams": 3, "interferences": 3, "inr_db": 7, "power_ratio": 3, "horizon": 2},
    **{"geometry": {"noise_dbm": -90}, "observation": "csi", "channels": "h.npz", "split": "test"},
    **{"variables": "h0=h10,h10=h0", "axes": "block,tx,rx", "drop": "zero", "normalize": False},
    **{"action": "affordable"},
    **{"normalize_blocks": True, "rician_k_db": 3, "antenna_correlation": 0.5},
    **{"block_correlation": 0.5, "csi_correlation": 0.5, "own_csi_correlation": 0.5},
    **{"peak_power": 2, "cells": 3, "spacing_m": 100, "hotspot_distance_m": 200, "coupling_db": -3},
    **{"user_distance_m": 30, "shadowing_db": 2, "pico_power_dbm": 10, "macro_power_dbm": 30},
    **{"noise_dbm": -80, "layout": "layout.json", "steering": False, "receiver": "mmse"},
    **{"max_se": 0.2, "snr_gap_db": 3, "links": 3, "sites": 3, "load": 0.1},
    **{"gains": "gains.npy", "gains_unit": "db", "gains_rows": "transmitters", "gains_noise": 0.1},
    **{"mean_gains": "mean.npy", "network_channels": "tensor.npy", "arrivals": "packets.npy"},
    **{"as_is": True, "scale_from": "all"},
}
READING = ("variables", "axes", "drop", "normalize", "normalize_blocks", "as_is", "scale_from")
SETTINGS = [(i, spec.name) for i in dis_env.ENV_IDS for spec in fields(TASKS[i].task.scenario_type)]
for scale_free in ("DIS/PowerControl-v0", "DIS/HexPowerControl-v0"):  # nothing there is scaled
    SETTINGS.remove((scale_free, "scale_from"))


@pytest.fixture(scope="module", autouse=True)
def in_a_folder_of_files(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("settings")):
        save_files()
        yield


def save_files():
    rng = np.random.default_rng(0)
    h0, h10 = 3 * gaussian(rng, 2, 150, 4, 4)
    h0[::9] = 0
    np.savez("h.npz", h0=h0, h10=h10)
    np.save("gains.npy", rng.random((40, 10, 10)) * (np.arange(40) % 2)[:, None, None])
    np.save("mean.npy", 1 + 100 * rng.random((8, 9)))
    np.save("tensor.npy", gaussian(rng, 20, 8, 9, 2, 2))
    np.save("packets.npy", rng.poisson(1, (6, 8)))
    Path("layout.json").write_text(json.dumps(PLACES))


def played(env, **options):
    seen = [env.reset(seed=0, options=options)[0]]
    with contextlib.suppress(gym.error.ResetNeeded):
        for _ in range(6):
            seen += env.step(np.full(env.action_space.shape, -0.4, np.float32))[:4]
    return np.hstack(seen).tolist()


@cache
def played_unchanged(env_id, **base):
    with contextlib.suppress(dis_env.InputError):
        return played(gym.make(env_id, disable_env_checker=True, **base))


@cache
def parsed(*words):
    return cli._parse(["evaluate", "mf", *words])


def by_attribute(env, name, value):
    setattr(env, name, value)
    return played(env)


@pytest.mark.parametrize(("env_id", "name"), SETTINGS)
@pytest.mark.filterwarnings("ignore::dis_env.ChannelWarning")
def test_a_setting_changes_the_play_or_is_refused(env_id, name):
    value, base = VALUES[name], {"horizon": 6} | ({"channels": "h.npz"} if name in READING else {})
    if name == "receiver" and "Practical" in env_id:
        value = "matched"
    if name in READING and "PowerControl" in env_id:
        del base["channels"]
    if name.startswith("gains_") or (name == "as_is" and "PowerControl" in env_id):
        base["gains"] = "gains.npy"
    if name == "drop" and "PowerControl" not in env_id:
        base["as_is"] = True

    def make(**settings):
        return gym.make(env_id, disable_env_checker=True, **base | settings)

    def by_line(*words):
        command = parsed(*words)
        return played(make(**command.given(command.config)))

    Path("c.toml").write_text(tomli_w.dumps({name: value}))
    flag = f"--{'no-' * (value is False)}{name}".replace("_", "-")
    words = (
        [] if isinstance(value, bool) else ["noise_dbm=-90" if name == "geometry" else str(value)]
    )
    ways = [
        lambda: played(make(**{name: value})),
        lambda: played(make(), **{name: value}),
        lambda: by_attribute(make(), name, value),
        lambda: by_attribute(make().unwrapped, name, value),
        lambda: (env := make()).set_wrapper_attr(name, value) and played(env),
    ]
    if env_id == next(i for i, n in SETTINGS if n == name):  # these ways are the same on any id
        ways += [lambda: by_line(flag, *words), lambda: by_line("--config", "c.toml")]
    results = []
    for way in ways:
        with contextlib.suppress(dis_env.InputError):
            results.append(way())
    unchanged = played_unchanged(env_id, **base)
    assert all(result == results[0] != unchanged for result in results)


def test_sb3s_set_attr_takes_effect_and_both_adapters_answer_alike():
    dummy = DummyVecEnv([lambda: Monitor(gym.make(ID, horizon=2))] * 2)
    ours, answers = dis_agents.make_vec_env(ID, 2, horizon=2), []
    for envs in (dummy, ours):
        envs.set_attr("inr_db", 33)
        envs.seed(0)
        envs.reset()
        for _ in range(4):
            envs.step(np.zeros((2, 1), np.float32))
        spec = envs.get_attr("spec")[1]
        answers.append([spec.id, spec.kwargs["inr_db"], spec.max_episode_steps])
        answers[-1] += [envs.get_attr("inr_db"), envs.get_attr("link")[1].inr_db]
        answers[-1] += map(envs.env_method, ("get_episode_lengths", "get_total_steps"))
        answers[-1] += np.round(envs.env_method("get_episode_rewards"), 2).tolist()
    assert answers[0] == answers[1] and answers[0][1] == answers[0][4] == 33


def test_a_wrappers_own_attribute_is_no_setting():
    class Own(gym.Wrapper):
        def __init__(self, env):
            super().__init__(env)
            self.horizon = 1

    assert played(Own(gym.make(ID))) == played(gym.make(ID))


def test_the_spec_follows_the_settings():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make(ID, horizon=4))
    assert env.spec.kwargs["horizon"] == 4
    then = played(env, inr_db=20, horizon=5)
    assert played(gym.make(env.spec)) == then and env.spec.kwargs["horizon"] == 5
    assert played(gym.make(env.spec, horizon=7)) == played(gym.make(ID, inr_db=20, horizon=7))
    at_reset, at_step = env.reset()[1], env.step(np.zeros(1, np.float32))[4]
    assert [(n, type(v), v.shape) for n, v in at_reset.items()] == [
        (n, type(v), v.shape) for n, v in at_step.items()
    ]


@pytest.mark.parametrize("off", [None, "none"])
def test_dropping_a_layout_brings_back_what_it_replaced(off):
    env = gym.make("DIS/HetNet-v0", cells=3, spacing_m=100)
    first = played(env)
    assert (
        played(env, layout={"stations": PLACES["stations"][:3]}) != first == played(env, layout=off)
    )
    overlay = dis_env.scenario.overlay
    assert overlay({"cells": 3, "spacing_m": 100}, {"layout": "none"})["cells"] == 3


def test_pickled_copies_of_a_parallel_environment_warn_and_a_deep_copy_goes_on():
    (env := dis_env.parallel_env(cells=2, horizon=1)).reset(seed=0)
    with pytest.warns(UserWarning, match="give the same episodes"):
        pickle.loads(pickle.dumps(env)).reset()
    twin, actions = copy.deepcopy(env), dict.fromkeys(env.agents, np.zeros(2))
    assert twin.step(actions)[1] == env.step(actions)[1] and env.step({}) == ({},) * 5
    with warnings.catch_warnings(action="error"):
        assert (twin.reset()[0]["cell_0"] == env.reset()[0]["cell_0"]).all()


def test_an_array_with_no_axes_is_a_number():
    r = dis_env.csi_correlation(3, 2e9, 0.005)
    assert gym.make(ID, block_correlation=r).unwrapped.scenario.block_correlation == float(r)
