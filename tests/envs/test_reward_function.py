import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.error import ResetNeeded

from dis_env import ENV_IDS, InputError
from gradients import check_rewards_and_gradients
from support import STEERING_IDS, gaussian

every_id = pytest.mark.parametrize("env_id", ENV_IDS)


def in_torch(reward, actions):
    tensor = torch.tensor(actions, requires_grad=True)
    (values := reward(tensor)).sum().backward()
    return values.detach().numpy(), tensor.grad.numpy()


@every_id
def test_torch_gives_the_steps_rewards_and_their_slopes(env_id):
    check_rewards_and_gradients(env_id, in_torch)


@pytest.mark.parametrize("env_id", STEERING_IDS)
@pytest.mark.filterwarnings("ignore::dis_env.ChannelWarning")
def test_gradients_stay_finite_on_dead_channels(env_id):
    pool = gaussian(np.random.default_rng(0), 30, 4, 4)
    pool[::3], pool[1::3, 1:] = 0, 0
    envs = gym.make_vec(env_id, 40, channels=pool, split="all", as_is=True)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).choice([-1, 0.3, 1], envs.action_space.shape)
    values, gradient = in_torch(envs.reward_function(), actions)
    np.testing.assert_allclose(values, envs.step(actions)[1], atol=1e-9)
    assert np.isfinite(gradient).all()


@every_id
def test_it_outlasts_the_blocks_that_were_drawn_ahead(env_id):
    env = gym.make(env_id, horizon=3).unwrapped
    env.reset(seed=0)
    reward, action = env.reward_function(), np.full(env.action_space.shape, 0.2, np.float32)
    earned = env.step(action)[1]
    env.reset(seed=1)
    assert reward(action) == reward(action.tolist()) == earned
    single = reward(torch.from_numpy(action))
    assert single.dtype == torch.float32 and single.shape == () and single == np.float32(earned)


def test_a_step_that_only_resets_earns_nothing():
    envs, env = gym.make_vec(ENV_IDS[0], 2, horizon=2), gym.make(ENV_IDS[0], horizon=1).unwrapped
    envs.reset(seed=0)
    envs.step(actions := np.zeros((2, 1)))
    envs.reset(options={"reset_mask": np.array([True, False])})
    envs.step(actions)
    rewards = envs.reward_function()(torch.tensor(actions)).numpy()
    assert rewards[1] == 0 and rewards == pytest.approx(envs.step(actions)[1])
    env.reset(seed=0)
    env.step(actions[0])
    with pytest.raises(ResetNeeded):
        env.reward_function()


def test_it_stays_on_the_callers_device_and_refuses_other_shapes():
    envs = gym.make_vec("DIS/Network-v0", 2)
    envs.reset(seed=0)
    reward = envs.reward_function()
    assert reward(torch.zeros(2, 8, device="meta")).device.type == "meta"
    with pytest.raises(InputError, match=r"\(2, 8\)"):
        reward(torch.zeros(8))
