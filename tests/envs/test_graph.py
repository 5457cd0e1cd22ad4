"""`as_graph`, against the quantities that `state` gives by name."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from dis_env import ENV_IDS, InputError, as_graph

NETWORKS = [env_id for env_id in ENV_IDS if "HetNet" in env_id or "Control" in env_id]


def played(env_id, **settings):
    envs = gym.make_vec(env_id, 3, **{"cells" if "HetNet" in env_id else "links": 5}, **settings)
    envs.reset(seed=0)
    for _ in range(6):
        seen = envs.step(np.full(envs.action_space.shape, -0.9))[0]
    return envs, seen


@pytest.mark.parametrize("observation", ["features", "local"])
@pytest.mark.parametrize("env_id", NETWORKS)
def test_each_name_holds_its_quantity(env_id, observation):
    envs, seen = played(env_id, observation=observation)
    graph, state, others = as_graph(envs, seen), envs.state, ~np.eye(5, dtype=bool)
    nodes = dict(zip(graph.node_names, np.moveaxis(100.0**graph.nodes, -1, 0), strict=True))
    assert not any(name.startswith("node") for name in nodes)
    np.testing.assert_allclose(nodes["L(signal)"], state["gains"].diagonal(0, 1, 2), rtol=1e-4)
    for key, name in ("backlog", "L(1 + backlog)"), ("total_se", "L(1 + total SE)"):
        if key in state:
            np.testing.assert_allclose(nodes[name], 1 + state[key], rtol=1e-4)
    if observation == "features":
        paths = 100.0 ** graph.edges[..., graph.edge_names.index("L(path)")]
        np.testing.assert_allclose(paths[:, others], state["gains"][:, others], rtol=1e-4)
        np.testing.assert_allclose(nodes["L(heard)"], (paths * others).sum(-1), rtol=1e-4)
        assert not graph.edges[:, ~others].any()
    assert graph.nodes.size + graph.edges[:, others].size + graph.common.size == seen.size

    actions = np.full((3, 5, len(graph.action_names)), -1.0)
    actions[:, 2, graph.action_names.index("power")] = 1
    assert not np.delete(envs.preview(graph.to_action(actions))[1]["sinr"], 2, 1).any()


@pytest.mark.parametrize("observation", ["features", "local"])
def test_to_action_lists_every_rho_and_then_every_power(observation):
    graph = as_graph(*played("DIS/HetNet-v0", observation=observation))
    by_cell = [[10, 20], [11, 21], [12, 22], [13, 23], [14, 24]]
    assert graph.action_names == ("rho", "power")
    assert graph.to_action(by_cell).tolist() == [10, 11, 12, 13, 14, 20, 21, 22, 23, 24]
    graph = as_graph(*played("DIS/PowerControl-v0", observation=observation))
    assert graph.to_action([[3], [1], [4], [5], [9]]).tolist() == [3, 1, 4, 5, 9]


def test_torch_and_any_leading_axes():
    envs, seen = played("DIS/HetNet-v0")
    tensor = torch.tensor(seen[0], requires_grad=True)
    graph = as_graph(envs, tensor)
    assert (graph.edges.detach().numpy() == as_graph(envs, seen[None]).edges[0, 0]).all()
    graph.to_action(graph.nodes[:, :2]).sum().backward()
    assert tensor.grad.sum() == 10


def test_what_is_no_graph_is_refused():
    envs, seen = played("DIS/HetNet-v0")
    for call, cause in (
        (lambda: as_graph("DIS/HetNet-v0", seen), "needs an environment"),
        (lambda: as_graph(envs, envs.observation_space), "real numbers"),
        (lambda: as_graph(envs, seen.astype(str)), "real numbers"),
        (lambda: as_graph(envs, seen[:, 1:]), "before any wrapper"),
        (lambda: as_graph(*played("DIS/HetNet-v0", observation="csi")), "'features' or 'local'"),
        (lambda: as_graph(gym.make("DIS/MultiStream-v0"), seen), "network of cells"),
        (lambda: as_graph(envs, seen).to_action(np.zeros((3, 2, 5))), "its rho and power"),
    ):
        with pytest.raises(InputError, match=cause):
            call()
