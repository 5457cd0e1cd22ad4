import gymnasium as gym
import numpy as np
import pytest

import dis_agents
from dis_env import ENV_IDS


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_it_plays_as_sb3s_own_loop_over_single_environments(env_id):
    from stable_baselines3.common.env_util import make_vec_env

    ours = dis_agents.make_vec_env(env_id, 3, seed=5, horizon=4)
    theirs = make_vec_env(lambda: gym.make(env_id, horizon=4), 3, seed=5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    rng = np.random.default_rng(0)
    for _ in range(9):
        np.testing.assert_array_equal(ours.get_attr("link")[1].h0, theirs.get_attr("link")[1].h0)
        actions = rng.uniform(-1, 1, (3, *ours.action_space.shape))
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(arrays, expected)
        for info, wanted in zip(infos, expected_infos, strict=True):
            if episode := wanted.pop("episode", None):
                assert info.pop("episode") == {"r": pytest.approx(episode["r"], abs=1e-5), "l": 4}
            np.testing.assert_equal(info, wanted)


def test_neighbouring_runs_share_no_training_seed():
    from dis_agents.training.learner import spread_seed

    firsts = sorted(spread_seed(seed, 2, step) for seed in range(20) for step in range(20))
    assert np.diff(np.array(firsts, object)).min() > 2**20
