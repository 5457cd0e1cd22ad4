"""The functional form plays what the vector environment does. JAX's part is in `integrations`."""

import numpy as np
import pytest
import torch
from gymnasium.error import ResetNeeded

import dis_env
from dis_env import ENV_IDS, InputError
from gradients import check_functional

TRAFFIC = "DIS/TrafficHetNet-v0"


@pytest.mark.parametrize("backend", ["numpy", "torch"])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_it_is_the_vector_environment(env_id, backend):
    check_functional(env_id, backend, torch.asarray if backend == "torch" else np.asarray)


def test_a_step_changes_nothing_and_the_end_is_refused():
    env = dis_env.functional(TRAFFIC, cells=3, horizon=1, load=2)
    state, seen = env.reset(0, 16)
    kept, action = seen.copy(), np.zeros((16, 6))
    seen[:] = 9
    after, _, reward, _ = env.step(state, action)
    assert (env.step(state, action)[2] == reward).all() and reward.any()
    assert (state.seen[0] == kept[:, : state.seen.shape[-1]]).all() and not state.memory.any()
    with pytest.raises(ResetNeeded, match="after 1 steps"):
        env.step(after, action)


def test_the_gradient_passes_through_time():
    env = dis_env.functional(TRAFFIC, cells=2, horizon=8, load=1.5)
    start, _ = env.reset(0, 4, "torch")

    def last_reward(action):
        state = start
        for _ in range(7):
            state = env.step(state, action)[0]
        return env.step(state, torch.zeros(4, 4))[2]

    action = torch.full((4, 4), -0.3, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(last_reward, action, fast_mode=True)
    assert torch.autograd.grad(last_reward(action).sum(), action)[0].abs().max() > 1e-2


def test_bad_requests_name_their_fix():
    env = dis_env.functional("DIS/HetNet-v0", cells=64)
    with pytest.raises(InputError, match=r"use at most copies=[\d,]+, or a shorter horizon"):
        env.reset(0, 10**6)
    for options, cause in (
        ({"backend": "Jax"}, "Did you mean 'jax'"),
        ({"device": "cuda"}, "backend='torch'"),
        ({"backend": "torch", "device": "gpu"}, "cannot use the device"),
    ):
        with pytest.raises(InputError, match=cause):
            env.reset(**options)
    env = dis_env.functional("DIS/SingleStream-v0")
    for action, cause in ((np.zeros(2), "shape"), (torch.zeros(2, 1), "another library")):
        with pytest.raises(InputError, match=cause):
            env.step(env.reset(0, 2)[0], action)
