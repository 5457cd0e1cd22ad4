"""One set of weights for any size, in torch and in NumPy."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch

import dis_agents
from dis_agents.networks import ARCHITECTURES
from dis_agents.networks.actions import Actions
from dis_env import InputError, evaluate
from dis_env.tasks import make_task

LARGE = {"streams": 3, "interferences": 5, "antennas": 5}
CASES = [
    ("DIS/MultiStream-v0", "pooled", {}, LARGE),
    ("DIS/JointPower-v0", "pooled", {}, LARGE),
    ("DIS/DelayedCSI-v0", "pooled", {}, LARGE),
    ("DIS/PowerBudget-v0", "pooled", {}, LARGE),
    ("DIS/MMSEReceiver-v0", "grid", {}, LARGE),
    ("DIS/MMSEReceiver-v0", "grid", {}, {"streams": 1, "interferences": 1}),
    ("DIS/Network-v0", "message-passing", {}, {"cells": 7}),
    ("DIS/HetNet-v0", "message-passing", {}, {"cells": 1}),
    ("DIS/HetNet-v0", "message-passing", {"steering": False}, {"cells": 20}),
    ("DIS/FairHetNet-v0", "message-passing", {}, {"cells": 3}),
    ("DIS/FairHetNet-v0", "pooled", {"observation": "local"}, {"cells": 20}),
]


def untrained(env_id, name, settings):
    """A torch actor with random weights, and its policy."""
    task, architecture = make_task(env_id, settings), ARCHITECTURES[name]
    wiring = architecture.wire(task, True, 0.5, 0)
    torch.manual_seed(0)
    network = architecture.network(wiring, [8, 8, 8], len(wiring.start), wiring.start)
    for weights in network.parameters():
        weights.data.normal_(0, 0.4)
    stored = dis_agents._utils.formats.plain_settings(task.scenario.to_mapping())
    policy = dis_agents.Policy(env_id, "ppo", stored, architecture.export(network, wiring), name)
    return torch.nn.Sequential(network, Actions(wiring), torch.nn.Tanh()), policy


@pytest.mark.parametrize(("env_id", "name", "settings", "other"), CASES)
def test_numpy_is_torch_and_any_size_stays_affordable(env_id, name, settings, other, tmp_path):
    actor, policy = untrained(env_id, name, settings)
    seen = gym.make_vec(env_id, 9, **settings).reset(seed=0)[0]
    np.testing.assert_allclose(policy(seen), actor(torch.tensor(seen)).detach(), atol=1e-4)
    policy.save(tmp_path / "policy.npz")
    sized, envs = dis_agents.load(tmp_path, **other), gym.make_vec(env_id, 200, **settings | other)
    actions = sized(seen := envs.reset(seed=0)[0])
    assert actions in envs.action_space and actions.std() > 0
    np.testing.assert_allclose(sized(seen[3]), actions[3], atol=1e-4)
    assert not envs.step(actions)[4]["fell_back"].any()
    with pytest.raises(InputError, match="fitted_to"):
        policy(seen)


@pytest.mark.filterwarnings("ignore::dis_env.ChannelWarning")
def test_renumbering_the_cells_renumbers_the_actions():
    places = np.random.default_rng(0).uniform(300, 800, (2, 5, 2))
    layout = {"stations": places[0], "users": places[1]}
    env = gym.make("DIS/HetNet-v0", layout=layout, as_is=True).unwrapped
    policy = untrained("DIS/HetNet-v0", "message-passing", {"cells": 5})[1]
    seen, order = env.reset(seed=0)[0], np.array([2, 4, 0, 1, 3])
    own, pair, _ = env.task.parts.units.observations
    shuffled = seen.copy()
    shuffled[own], shuffled[pair[pair >= 0]] = (
        seen[own[order]],
        seen[pair[order][:, order][pair >= 0]],
    )
    wanted = policy(seen).reshape(2, 5)[:, order]
    np.testing.assert_allclose(policy(shuffled).reshape(2, 5), wanted, atol=1e-4)


def test_a_local_policy_reads_its_own_row_alone():
    policy = untrained("DIS/HetNet-v0", "pooled", {"observation": "local"})[1]
    rows = gym.make("DIS/HetNet-v0", observation="local").reset(seed=0)[0].reshape(8, -1)
    before = policy(rows.ravel()).reshape(2, 8)
    rows[1:] += 0.3
    after = policy(rows.ravel()).reshape(2, 8)
    assert (after[:, 0] == before[:, 0]).all() and (after[:, 1:] != before[:, 1:]).any()


def test_evaluate_sizes_it_unasked_and_refuses_another_kind():
    env_id = "DIS/HetNet-v0"
    policy = untrained(env_id, "message-passing", {})[1]
    score = evaluate(policy, env_id, 2, cells=3, horizon=2)
    assert score == evaluate(
        policy.fitted_to(env_id, cells=3).__call__, env_id, 2, cells=3, horizon=2
    )
    for change in ({"observation": "local"}, {"observation": "csi"}):
        with pytest.raises(InputError, match=next(iter(change))):
            evaluate(policy, env_id, 2, **change)


def test_it_acts_without_torch(tmp_path):
    untrained("DIS/Network-v0", "message-passing", {})[1].save(tmp_path / "policy.npz")
    code = (
        f"import sys, dis_agents; dis_agents.load({str(tmp_path)!r}); print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
    with np.load(tmp_path / "policy.npz") as stored:
        assert stored["format_version"] == 2


def test_a_local_agent_starts_out_heeding_the_queues_and_is_fine_tuned_from_its_own_weights(
    tmp_path,
):
    env_id, settings = "DIS/TrafficHetNet-v0", {"observation": "local", "cells": 2, "horizon": 2}
    still = {"learning_rate": 1e-9, "n_envs": 2, "n_steps": 2, "batch_size": 4, "episode_steps": 0}
    run = {"steps": 12, "test": False, "quiet": True}
    run["hyperparameters"] = still | {"validation_episodes": 2}
    first = dis_agents.train(env_id, "ppo", **run, **settings).policy
    sizes = np.linalg.norm(first.arrays["own0_weight"], axis=0)
    names = gym.make(env_id, **settings).unwrapped.observation_names[: len(sizes)]
    is_backlog = np.array(["backlog" in name for name in names])
    assert is_backlog.sum() == 7 and sizes[is_backlog].min() > 5 * sizes[~is_backlog].max()
    first.save(tmp_path / "policy.npz")
    second = dis_agents.train(init_from=tmp_path / "policy.npz", **run).policy
    np.testing.assert_allclose(second.arrays["own0_weight"], first.arrays["own0_weight"], atol=1e-6)
