import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec

from dis_env import ENV_IDS, InputError

every_id = pytest.mark.parametrize("env_id", ENV_IDS)


def play(envs, steps=9):
    """Observations, rewards and ends, across some episodes."""
    envs.action_space.seed(0)
    seen = [envs.reset(seed=[5, 9][: envs.num_envs])[0]]
    for _ in range(steps):
        seen += envs.step(envs.action_space.sample())[:4]
    envs.close()
    return seen


@every_id
@pytest.mark.parametrize("limit", [{"horizon": 3}, {"max_episode_steps": 3}])
def test_sync_vector_env_plays_as_the_native_one(env_id, limit):
    stock = gym.vector.SyncVectorEnv([lambda: gym.make(env_id, **limit)] * 2)
    np.testing.assert_equal(play(stock), play(gym.make_vec(env_id, 2, **limit)))


@every_id
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_async_vector_env_plays_as_the_native_one(env_id):
    """A spawned worker is slow to start, so only the first id insists on one."""
    context = "spawn" if env_id == ENV_IDS[0] else None
    native = play(gym.make_vec(env_id, 1, horizon=3))
    options = {"vectorization_mode": "async", "vector_kwargs": {"context": context}}
    stock = gym.make_vec(f"dis_env:{env_id}", 1, horizon=3, **options)
    np.testing.assert_equal(play(stock), native)


@every_id
def test_single_wrappers(env_id):
    env = wrappers.RecordEpisodeStatistics(gym.make(env_id, horizon=4))
    env = wrappers.FrameStackObservation(wrappers.NormalizeObservation(env), 3)
    env = wrappers.NormalizeReward(env)
    plain, action = gym.make(env_id, horizon=4), np.zeros(env.action_space.shape)
    env.reset(seed=0)
    size = plain.reset(seed=0)[0].size
    stack, reward, _, _, info = [env.step(action) for _ in range(4)][-1]
    assert stack.shape == (3, size) and np.isfinite(stack).all() and np.isfinite(reward)
    assert info["episode"]["r"] == pytest.approx(sum(plain.step(action)[1] for _ in range(4)))


@every_id
def test_vector_wrappers(env_id):
    def wrapped(mode):
        envs = gym.make_vec(env_id, 2, mode, horizon=3)
        envs = statistics = wrappers.vector.RecordEpisodeStatistics(envs)
        envs = wrappers.vector.NormalizeReward(wrappers.vector.NormalizeObservation(envs))
        seen = play(wrappers.vector.DictInfoToList(envs))
        assert list(statistics.length_queue) == [3] * 4
        return seen, list(statistics.return_queue)

    np.testing.assert_equal(wrapped("vector_entry_point"), wrapped("sync"))


@every_id
def test_a_spec_survives_json(env_id):
    nested = {"geometry": {"pico_distance_m": (50, 90)}}
    if "HetNet" in env_id:
        nested = {"layout": {"stations": [(500, 0)], "users": [(500, 40)]}}
    if "PowerControl" in env_id:
        nested = {"csi_correlation": (0.8, 0.9)}
    env = gym.make(env_id, horizon=7, **nested)
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert twin.unwrapped.scenario == env.unwrapped.scenario
    np.testing.assert_array_equal(twin.reset(seed=0)[0], env.reset(seed=0)[0])


def test_a_frame_shows_the_block_just_played(monkeypatch):
    def shown(now, played):
        return None if played is None else now.play(played).reward.item()

    monkeypatch.setattr("dis_env.rendering.frame.draw_frame", shown)
    envs = gym.make_vec("DIS/PowerBudget-v0", 2, antennas=8, horizon=20, render_mode="rgb_array")
    envs.reset(seed=0)
    assert envs.render() == (None, None)
    for step in range(19):  # past the points at which new blocks are drawn
        rewards = envs.step(np.full((2, 2), -0.6))[1]
        assert envs.render() == tuple(rewards)
        if step == 10:
            envs.reset(options={"reset_mask": np.array([False, True])})
            assert envs.render() == (rewards[0], None)


@every_id
def test_frames_show_the_action(env_id):
    frames = []
    for action in (-0.5, 0.5):
        env = gym.make(env_id, horizon=2, render_mode="rgb_array")
        env.reset(seed=0)
        env.step(np.full(env.action_space.shape, action))
        frames.append(env.render())
    assert frames[0].dtype == np.uint8 and frames[0].shape[2] == 3
    assert (frames[0] != frames[1]).any()


def test_the_human_mode_draws_unasked_and_closes_its_window():
    from matplotlib import pyplot

    env = gym.make(ENV_IDS[0], render_mode="human")
    env.reset(seed=0)
    (number,) = pyplot.get_fignums()
    assert pyplot.figure(number).axes[0].images
    env.close()
    assert not pyplot.get_fignums()
    with pytest.raises(InputError, match="rgb_array"):
        gym.make_vec(ENV_IDS[0], render_mode="rgb")
