"""A refused power names its unit."""

import gymnasium as gym
import numpy as np
import pytest

from dis_env import InputError, Link


@pytest.mark.parametrize(
    ("settings", "ending"),
    [
        ({"power_ratio": -10}, "not -10. It is linear, not dB."),
        ({"power_ratio": (-10, 20)}, "not -10. It is linear, not dB."),
        ({"power_ratio": "3 dB"}, "not '3 dB'. It is linear, not dB."),
        ({"power_ratio": -(10**400)}, "It is linear, not dB."),
        ({"power_ratio": np.nan}, "It is linear, not dB."),
        ({"peak_power": -3}, "not -3. It is linear, not dB."),
        ({"inr_db": 1000}, "It is in dB, not linear."),
        ({"geometry": {"pico_power_dbm": 100}}, "It is in dBm, not mW."),
        ({"geometry": {"pico_distance_m": -10}}, "not -10."),
    ],
)
def test_a_setting(settings, ending):
    with pytest.raises(InputError) as refusal:
        gym.make("DIS/PowerBudget-v0", **settings)
    assert str(refusal.value).endswith(ending)


@pytest.mark.parametrize(
    ("powers", "ending"),
    [
        ({"power_ratio": [10, -10]}, "holds -10. It is linear, not dB."),
        ({"inr_db": 1000}, "It is in dB, not linear."),
    ],
)
def test_a_link(powers, ending):
    with pytest.raises(InputError) as refusal:
        Link(np.eye(2), np.eye(2), np.eye(2), **powers)
    assert str(refusal.value).endswith(ending)
