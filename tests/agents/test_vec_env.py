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
