import copy
import json
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import dis_agents
from dis_env import ENV_IDS, InputError
from support import STEERING_IDS


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_it_plays_as_sb3s_own_loop_over_single_environments(env_id):
    from stable_baselines3.common.env_util import make_vec_env

    ours = dis_agents.make_vec_env(env_id, 3, seed=5, horizon=4)
    theirs = make_vec_env(lambda: gym.make(env_id, horizon=4), 3)
    theirs.seed(5 * 2**32)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    rng = np.random.default_rng(0)
    for _ in range(9):
        if env_id in STEERING_IDS:
            np.testing.assert_array_equal(*(e.get_attr("link")[1].h0 for e in (ours, theirs)))
        actions = rng.uniform(-1, 1, (3, *ours.action_space.shape))
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(arrays, expected)
        for info, wanted in zip(infos, expected_infos, strict=True):
            if episode := wanted.pop("episode", None):
                assert 0 <= info["episode"].pop("t") < 3600 and "t" in episode
                assert info.pop("episode") == {"r": pytest.approx(episode["r"], abs=1e-5), "l": 4}
            np.testing.assert_equal(info, wanted)


USES_OF_A_DICT = {
    "index": lambda info: info["sinr"],
    "get": lambda info: [info.get("episode", 3), info.get("sinr")],
    "in": lambda info: ["episode" in info, "sinr" in info],
    "len": len,
    "list": sorted,
    "reversed": lambda info: len([*reversed(info)]),
    "repr": lambda info: len(repr(info)),
    "values": lambda info: len(info.values()),
    "items": lambda info: dict(info.items()),
    "splat": lambda info: {**info},
    "or": lambda info: info | {"rho": 1},
    "reflected or": lambda info: {"rho": 1} | info,
    "equal": lambda info: info == {"TimeLimit.truncated": False},
    "unequal": lambda info: info != {"TimeLimit.truncated": False},
    "copy": lambda info: info.copy(),
    "deepcopy": copy.deepcopy,
    "pickle": lambda info: pickle.loads(pickle.dumps(info)),
    "json": lambda info: json.loads(json.dumps(info, default=lambda array: array.tolist())),
    "update": lambda info: info.update(rho=1),
    "setdefault": lambda info: info.setdefault("rho", 1),
    "pop": lambda info: info.pop("rho"),
    "del": lambda info: info.__delitem__("rho"),
    "clear": lambda info: info.clear(),
}


@pytest.mark.parametrize("use", USES_OF_A_DICT.values(), ids=USES_OF_A_DICT)
def test_an_info_is_a_dict_of_its_own_step_whenever_it_is_read(use):
    ours, single = dis_agents.make_vec_env(ENV_IDS[0], 2, seed=0), gym.make(ENV_IDS[0])
    ours.reset(), single.reset(seed=1)
    info = ours.step(np.zeros((2, 1)))[3][1]
    wanted = single.step(np.zeros(1))[4] | {"TimeLimit.truncated": False}
    ours.step(np.ones((2, 1)))
    np.testing.assert_equal(use(info), use(wanted))
    np.testing.assert_equal(info, wanted)


def test_neighbouring_runs_share_no_training_seed():
    from dis_agents.trainers.trainer import spread_seed

    firsts = sorted(spread_seed(seed, 2, step) for seed in range(20) for step in range(20))
    assert np.diff(np.array(firsts, object)).min() > 2**20


def powers(envs):
    return [round(float(link.inr_db), 9) for link in envs.get_attr("link")]


def test_options_and_configure_change_what_is_played():
    envs = dis_agents.make_vec_env(ENV_IDS[0], 2, horizon=2, inr_db=5)
    envs.set_options({"inr_db": 30})
    envs.reset()
    assert powers(envs) == [30, 30]
    for change in (envs.configure, partial(envs.env_method, "configure")):
        wanted = powers(envs)[0] + 1
        change(inr_db=wanted)
        envs.step(np.zeros((2, 1)))
        assert powers(envs) == [wanted - 1] * 2
        envs.step(np.zeros((2, 1)))
        assert powers(envs) == [wanted] * 2
    with pytest.raises(InputError, match="one dict"):
        envs.set_options([{"inr_db": 1}, {"inr_db": 2}])


def test_it_renders_and_shows_attributes_as_sb3s_own_does(monkeypatch):
    shown = []
    monkeypatch.setattr("dis_env.rendering.window.show_frame", lambda *a: shown.append(a[1]))
    envs = dis_agents.make_vec_env(ENV_IDS[0], 2, render_mode="human", inr_db=7)
    envs.reset()
    assert envs.render() is None and len(shown) == 2 and shown[1].ndim == 3
    assert envs.metadata["render_fps"] == 2
    assert envs.get_wrapper_attr("scenario").inr_db == 7
    assert [one.inr_db for one in envs.env_method("get_wrapper_attr", "scenario")] == [7, 7]
