"""What a seed plays is part of an id. If a test here fails, the change needs a new `-vN`."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from dis_env import ENV_IDS

RELEASED = {
    "DIS/SingleStream-v0": [2352.4089, 1673.2659],
    "DIS/MultiInterference-v0": [2778.964, 1959.3063],
    "DIS/MultiStream-v0": [3016.8165, 2431.2675],
    "DIS/JointPower-v0": [2696.7133, 2963.6079],
    "DIS/DelayedCSI-v0": [1645.3602, 1651.3511],
    "DIS/PowerBudget-v0": [416.7223, 1260.4284],
    "DIS/Network-v0": [2588.2004, 7375.744],
    "DIS/MMSEReceiver-v0": [3868.6753, 3990.1938],
    "DIS/HetNet-v0": [8351.2518, 18999.7122],
    "DIS/FairHetNet-v0": [5286.3939, 23367.4017],
    "DIS/PowerControl-v0": [404.9636, -2677.3777],
    "DIS/HexPowerControl-v0": [7536.7273, 623234.0256],
    "DIS/PracticalHetNet-v0": [8467.0531, 25204.9167],
    "DIS/TrafficHetNet-v0": [-1942.6974, 21397.2068],
}


def fingerprint(env_id):
    envs = gym.make_vec(env_id, 2)
    total = np.array(
        [0, (seen := envs.reset(seed=range(7, 7 + envs.num_envs))[0]).sum(dtype=float)]
    )
    weights = np.linspace(1, 2, seen.shape[1])
    for step in range(150):
        action = np.sin(step + np.arange(envs.action_space.shape[1]) * np.ones((2, 1)))
        seen, rewards, *_ = envs.step(action)
        total += [rewards.sum(), (seen * weights).sum()]
    return total


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_seed_plays_what_it_was_released_with(env_id):
    np.testing.assert_allclose(fingerprint(env_id), RELEASED[env_id], atol=2e-3)


def test_memory_grows_with_neither_the_horizon_nor_the_steps():
    def peak(horizon, steps):
        tracemalloc.start()
        envs = gym.make_vec("DIS/JointPower-v0", 64, horizon=horizon)
        envs.reset(seed=0)
        for _ in range(steps):
            envs.step(np.zeros((64, 20)))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(40, 1)  # loads the kernels
    assert max(peak(10**9, 700), peak(40, 700)) < 1.05 * peak(100, 70)
