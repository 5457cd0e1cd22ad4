"""`PerUnit` against plain steps of the whole environment, and `to_sb3` over it."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import dis_agents
import dis_env
from dis_env import InputError
from dis_env.wrappers.vector import PerUnit, SubtractBaseline

HETNET, LOCAL = "DIS/HetNet-v0", {"cells": 3, "observation": "local"}
ROWS = np.random.default_rng(0).uniform(-0.7, 0.7, (6, 2))
WHOLE = ROWS.reshape(2, 3, 2).swapaxes(1, 2).reshape(2, 6)  # every ρ, and then every power


def started(env_id=HETNET, **settings):
    envs = gym.make_vec(env_id, 2, **LOCAL | settings if "HetNet" in env_id else settings)
    return envs, envs.reset(seed=0)[0]


def test_a_cells_row_action_and_info_are_its_own():
    (plain, seen), envs = started(), PerUnit(started()[0], "own")
    np.testing.assert_array_equal(envs.reset(seed=0)[0], seen.reshape(6, -1))
    (after, _, _, _, info), (rows, rewards, *_, own) = plain.step(WHOLE), envs.step(ROWS)
    np.testing.assert_array_equal(rows, after.reshape(6, -1))
    assert rows in envs.observation_space and envs.num_envs == 6
    np.testing.assert_allclose(rewards, np.log2(1 + info["sinr"]).ravel())
    np.testing.assert_array_equal(own["sinr"], info["sinr"].ravel())
    np.testing.assert_array_equal(own["steering_share"], info["steering_share"].repeat(3))
    team = PerUnit(started()[0]).step(ROWS)[1]
    np.testing.assert_array_equal(team, started()[0].step(WHOLE)[1].repeat(3))


@pytest.mark.parametrize("name", ["HetNet", "FairHetNet", "PracticalHetNet", "TrafficHetNet"])
@pytest.mark.parametrize("action", ["physical", "affordable"])
def test_a_difference_reward_is_two_plain_steps(name, action):
    def after_some_steps():
        envs = started(f"DIS/{name}-v0", action=action)[0]
        for _ in range(6):
            envs.step(WHOLE - 0.5)
        return envs

    got = PerUnit(after_some_steps(), "difference").step(ROWS)[1].reshape(2, 3)
    for cell in range(3):
        silent = WHOLE.copy()
        silent[:, [cell, 3 + cell]] = -1
        wanted = after_some_steps().step(WHOLE)[1] - after_some_steps().step(silent)[1]
        np.testing.assert_allclose(got[:, cell], wanted, atol=1e-12)
    assert got.any()


def test_the_parallel_environment_has_the_difference_reward():
    env = dis_env.parallel_env(cells=3, reward="difference")
    env.reset(seed=0)
    got = env.step(dict(zip(env.agents, ROWS[:3], strict=True)))[1]
    wanted = PerUnit(started()[0], "difference").step(ROWS)[1][:3]
    np.testing.assert_allclose(list(got.values()), wanted)


def test_a_streams_row_is_its_entries_and_the_mean_of_all():
    settings = {"streams": 3, "interferences": 2}
    (plain, seen), envs = (started("DIS/JointPower-v0", **settings) for _ in range(2))
    envs, each = PerUnit(envs[0], "own"), seen.reshape(2, 3, 6)
    rows = envs.reset(seed=0)[0].reshape(2, 3, 10)
    np.testing.assert_array_equal(rows[..., :6], each)
    np.testing.assert_allclose(rows[:, 2, 6:], each[..., :4].mean(axis=1), rtol=1e-6)
    actions = np.random.default_rng(0).uniform(-1, 1, (2, 3, 3))
    whole = np.hstack([actions[..., :2].reshape(2, 6), actions[..., 2]])
    wanted = np.log2(1 + plain.step(whole)[4]["sinr"]).ravel()
    np.testing.assert_allclose(envs.step(actions.reshape(6, 3))[1], wanted)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_episodes_end_as_they_do_beneath(mode):
    plain, envs = (started(horizon=2, autoreset_mode=mode)[0] for _ in range(2))
    envs = gym.wrappers.vector.RecordEpisodeStatistics(PerUnit(envs))
    envs.reset(seed=0)
    for _ in range(7):
        (seen, *flat, info), (rows, *each, own) = plain.step(WHOLE), envs.step(ROWS)
        np.testing.assert_equal([rows, *each], [seen.reshape(6, -1), *(x.repeat(3) for x in flat)])
        if "final_obs" in info:
            final = np.stack(info["final_obs"]).reshape(6, -1)
            np.testing.assert_array_equal(np.stack(own["final_obs"]), final)
        if mode == AutoresetMode.DISABLED and flat[2].any():
            plain.reset(options={"reset_mask": flat[2]})
            envs.reset(options={"reset_mask": each[2]})
    assert set(envs.length_queue) == {2}


@pytest.mark.parametrize("mode", AutoresetMode)
def test_sb3_learns_from_the_wrapped_reward_and_is_told_the_true_return(mode):
    def make(mode):
        return gym.make_vec(HETNET, 2, group_size=2, horizon=2, autoreset_mode=mode, **LOCAL)

    adapter = dis_agents.to_sb3(SubtractBaseline(PerUnit(make(mode), "own")))
    plain = make(AutoresetMode.DISABLED)
    adapter.seed(5)
    seen = plain.reset(seed=5)[0]
    np.testing.assert_array_equal(adapter.reset(), seen.reshape(6, -1))
    for _ in range(2):
        total = 0
        for _ in range(2):
            seen, reward, _, truncated, info = plain.step(WHOLE)
            rows, rewards, dones, infos = adapter.step(ROWS)
            np.testing.assert_allclose(rewards, (info["se"] - info["se"][::-1]).ravel(), atol=1e-6)
            assert (dones == truncated[0]).all() and infos[4]["sinr"] == info["sinr"][1, 1]
            total += reward
        assert [one["episode"]["r"] for one in infos] == pytest.approx(total.repeat(3), abs=1e-5)
        np.testing.assert_array_equal(infos[4]["terminal_observation"], seen.reshape(6, -1)[4])
        assert infos[4]["TimeLimit.truncated"]
        np.testing.assert_array_equal(rows, plain.reset()[0].reshape(6, -1))


@pytest.mark.parametrize(
    ("wrap", "fix"),
    [
        (lambda: PerUnit(gym.make_vec(HETNET, 2)), "observation='local'"),
        (lambda: PerUnit(gym.make_vec("DIS/PowerBudget-v0", 2)), "whole action"),
        (lambda: PerUnit(gym.make_vec("DIS/MultiStream-v0", 2, observation="csi")), "no units"),
        (lambda: PerUnit(gym.make_vec("DIS/MultiStream-v0", 2), "difference"), '"own"'),
        (lambda: PerUnit(started()[0]).step(WHOLE), r"shape \(6, 2\)"),
        (lambda: PerUnit(SubtractBaseline(started()[0], rho=1)).step(ROWS), "around PerUnit"),
        (lambda: PerUnit(started()[0]).reset(options={"reset_mask": np.arange(6) < 2}), "same"),
        (lambda: dis_agents.to_sb3(gym.make(HETNET)), "gym.make_vec"),
    ],
)
def test_a_mistake_names_its_fix(wrap, fix):
    with pytest.raises(InputError, match=fix):
        wrap()


def test_a_whole_model_of_another_id_is_not_taken_for_one_of_rows(tmp_path):
    from stable_baselines3 import PPO

    other = "DIS/MultiInterference-v0"  # its stream's row has the shapes of all of MultiStream
    envs = {"whole": gym.make_vec("DIS/MultiStream-v0", 1), "rows": PerUnit(gym.make_vec(other, 1))}
    for name, one in envs.items():
        PPO("MlpPolicy", dis_agents.to_sb3(one), seed=0).save(tmp_path / name)
    assert dis_env.evaluate(PPO.load(tmp_path / "rows"), other, 2, horizon=2).se > 0
    with pytest.raises(InputError, match="space"):
        dis_env.evaluate(PPO.load(tmp_path / "whole"), other, 2, horizon=2)
