"""Each step's regret adds up to that of a score, whatever else wraps the environment."""

import gymnasium as gym
import numpy as np
import pytest

import dis_agents
from dis_env import InputError, evaluate
from dis_env.wrappers import RecordRegret, SubtractBaseline, vector

LINK, SEEDS = "DIS/MultiStream-v0", [3, 4]
SETTINGS = {"horizon": 3, "split": "test", "action": "affordable"}


def regret_of(level, env_id=LINK, seeds=SEEDS, **more):
    size = gym.make(env_id, **more).action_space.shape[0]
    policy = lambda seen: np.full((len(seen), size), level)  # noqa: E731
    return evaluate(policy, env_id, seed=seeds, **SETTINGS, **more).regret


@pytest.mark.parametrize(
    ("env_id", "more"), [(LINK, {}), ("DIS/DelayedCSI-v0", {}), ("DIS/HetNet-v0", {"cells": 2})]
)
def test_a_single_environment(env_id, more):
    env = SubtractBaseline(RecordRegret(gym.make(env_id, **SETTINGS, **more)), rho=0.5)
    _, first = env.reset(seed=3)
    infos = [env.step(np.full(env.action_space.shape, 0.25))[-1] for _ in range(3)]
    assert np.mean([i["regret"] for i in infos]) == pytest.approx(
        regret_of(0.25, env_id, [3], **more)
    )
    assert first.keys() == infos[0].keys()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("outermost", [False, True])
def test_groups_and_rows_through_sb3(mode, outermost):
    envs = gym.make_vec(LINK, 4, group_size=2, autoreset_mode=mode, **SETTINGS)
    steps = [vector.PerUnit, vector.SubtractBaseline]
    for step in [*steps, vector.RecordRegret] if outermost else [vector.RecordRegret, *steps]:
        envs = step(envs)
    envs = dis_agents.to_sb3(envs)
    envs.seed(SEEDS)
    envs.reset()
    actions = np.tile(np.repeat([0.25, -0.5], 2), 2)[:, None].repeat(2, axis=1)
    regrets = [[info["regret"] for info in envs.step(actions)[-1]] for _ in range(3)]
    by_member = np.reshape(regrets, (3, 2, 2, 2)).mean(axis=(0, 1, 3))
    assert by_member == pytest.approx([regret_of(0.25), regret_of(-0.5)])


def test_a_step_that_only_resets_has_no_regret():
    envs = vector.RecordRegret(gym.make_vec(LINK, 2, horizon=1))
    envs.reset(seed=0)
    played, idle = (envs.step(np.zeros((2, 4)))[-1] for _ in range(2))
    assert played["_regret"].all() and (played["regret"] > 0).all()
    assert not (idle["_regret"].any() or idle["regret"].any())


@pytest.mark.parametrize("name", ["PowerBudget", "FairHetNet", "TrafficHetNet"])
def test_a_task_with_memory_is_refused(name):
    for wrapper, make in (RecordRegret, gym.make), (vector.RecordRegret, gym.make_vec):
        with pytest.raises(InputError, match="changes later blocks"):
            wrapper(make(f"DIS/{name}-v0"))


def test_misuse_is_refused():
    with pytest.raises(InputError, match="for gym"):
        RecordRegret(gym.make_vec(LINK, 2))
    env = RecordRegret(gym.wrappers.RescaleAction(gym.make(LINK), np.float32(0), np.float32(1)))
    env.reset(seed=0)
    with pytest.raises(InputError, match="put it around"):
        env.step(np.full(4, 0.5, np.float32))
