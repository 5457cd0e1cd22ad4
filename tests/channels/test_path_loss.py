import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import kstest

from dis_env import ENV_IDS, InputError, operating_point


def test_the_powers_at_the_cell_edges_are_the_papers():
    inr_db, ratio = operating_point(300, 3000)
    assert inr_db - 95 == pytest.approx(-100.0, abs=0.05)
    assert inr_db - 95 + 10 * np.log10(ratio) == pytest.approx(-89.3, abs=0.05)


def test_users_are_uniform_over_each_rings_area():
    envs = gym.make_vec("DIS/SingleStream-v0", 2000, horizon=1, geometry={"noise_dbm": -90})
    envs.reset(seed=0)
    macro_dbm = envs.link.inr_db - 90
    pico_dbm = macro_dbm + 10 * np.log10(envs.link.power_ratio)
    to_macro = 1000 * 10 ** ((46 - macro_dbm - 128.1) / 37.6)
    to_pico = 10 ** ((23 - pico_dbm - 38) / 30)
    assert kstest((to_macro**2 - 35**2) / (3000**2 - 35**2), "uniform").pvalue > 0.001
    assert kstest((to_pico**2 - 10**2) / (300**2 - 10**2), "uniform").pvalue > 0.001


@pytest.mark.parametrize("env_id", ENV_IDS[:8])
def test_the_user_is_placed_anew_each_episode(env_id):
    env = gym.make(env_id, geometry={"pico_distance_m": 100}, horizon=3).unwrapped
    env.reset(seed=0)
    first = env.link.inr_db
    env.step(env.oracle_action())
    np.testing.assert_array_equal(env.link.inr_db, first)
    np.testing.assert_allclose(env.link.pico_power, 100)  # 23 − 98 + 95 dB
    env.reset()
    assert np.all(env.link.inr_db != first)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"geometry": {}, "inr_db": 3}, "drop inr_db"),
        ({"geometry": {"pico_distance": 20}}, "Did you mean 'pico_distance_m'"),
        ({"geometry": {"pico_distance_m": (5, 20)}}, "from 10 to 300, not 5"),
        ({"geometry": 5}, "must be a mapping"),
    ],
)
def test_bad_geometry(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make("DIS/SingleStream-v0", **settings)
