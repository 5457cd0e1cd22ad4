"""A user's network in our trainers, their tuning, and their results beside ours."""

import csv

import numpy as np
import pytest
import torch
from torch import nn

import dis_agents
import dis_env
from dis_env import InputError

ONE, NET = "DIS/SingleStream-v0", "DIS/HetNet-v0"
SMALL = {"episodes": 20, "horizon": 4, "quiet": True, "inr_db": 10, "power_ratio": 1}
BRIEF = {
    "gradient": {"n_envs": 256, "n_steps": 4, "batch_size": 64},
    "ppo": {"n_envs": 256, "batch_size": 128},
    "sac": {"n_envs": 64, "learning_starts": 256, "batch_size": 128, "learning_rate": 1e-2},
}


def mlp(env, width=16):
    inputs, outputs = env.observation_space.shape[0], env.action_space.shape[0]
    return nn.Sequential(nn.Linear(inputs, width), nn.Tanh(), nn.Linear(width, outputs))


class EachCell(nn.Module):
    def __init__(self, env):
        super().__init__()
        self.env, self.layer = env, nn.LazyLinear(2)

    def forward(self, seen):
        graph = dis_env.as_graph(self.env, seen)
        return graph.to_action(self.layer(graph.nodes))


def train(algo="gradient", steps=8192, **options):
    hyperparameters = BRIEF[algo] | {"validation_episodes": 20}
    options = SMALL | {"checkpoints": 4} | options
    return dis_agents.train(ONE, algo, steps, hyperparameters=hyperparameters, **options)


@pytest.mark.parametrize("algo", BRIEF)
def test_a_module_learns_resumes_and_opens(algo, tmp_path):
    def interrupt(point):
        raise KeyboardInterrupt

    learned = train(algo, 24_576, module=mlp)
    assert learned.score.gap_closed > 0 and len(learned.learning_curve) == 4
    whole = train(algo, 4096, module=mlp)
    with pytest.raises(KeyboardInterrupt):
        train(algo, 4096, module=mlp, out=tmp_path, callback=interrupt)
    with pytest.raises(InputError, match="module=the function"):
        dis_agents.train(out=tmp_path, resume=True)
    for _ in ("unfinished", "finished"):
        run = dis_agents.train(out=tmp_path, resume=True, module=mlp, quiet=True)
        assert run.score.se == whole.score.se

    module, seen = mlp(dis_env.functional(ONE)), np.random.default_rng(0).normal(size=(5, 4))
    weights = {n[7:]: torch.tensor(x) for n, x in run.policy.arrays.items() if "module." in n}
    module.load_state_dict(weights)
    wanted = (6 * (module(torch.tensor(seen).float()) / 6).tanh()).tanh().detach()
    np.testing.assert_allclose(dis_agents.load(tmp_path, module=mlp)(seen), wanted, atol=1e-6)
    assert not (tmp_path / "model.zip").exists()
    for call, cause in (
        (lambda: dis_agents.load(tmp_path), "not its code"),
        (lambda: dis_agents.load(tmp_path, module=lambda env: mlp(env, 8)), "do not fit"),
        (lambda: run.policy.export(tmp_path / "a.onnx"), "torch.onnx.export"),
    ):
        with pytest.raises(InputError, match=cause):
            call()


def test_a_module_whose_weights_fit_any_size_plays_any(tmp_path):
    options = {"cells": 3, "horizon": 2, "test": False, "quiet": True, "checkpoints": 1}
    dis_agents.train(NET, "gradient", 2048, module=EachCell, out=tmp_path, **options)
    before = torch.get_rng_state()
    assert dis_agents.load(tmp_path, module=EachCell, cells=5)(np.zeros(90)).shape == (10,)
    assert torch.equal(before, torch.get_rng_state())
    tied = dis_agents.train(NET, "gradient", 2048, module=mlp, **options).policy
    with pytest.raises(InputError, match="same sizes"):
        tied.fitted_to(NET, cells=5)


@pytest.mark.parametrize(
    ("module", "cause"),
    [
        (lambda env: nn.Linear(4, 2), r"gave \(2, 2\); it must map observations \(2, 4\)"),
        (lambda env: nn.Linear(3, 1), "The module failed"),
        (lambda env: nn.LSTM(4, 1), "gave a tuple"),
        (lambda env: nn.AdaptiveAvgPool1d(1), "no weights"),
        (lambda env: None, "return a torch module"),
        (nn.Linear(4, 1), "a function that builds"),
        (lambda: nn.Linear(4, 1), "a function that builds"),
    ],
)
def test_a_wrong_module_is_refused_before_anything_is_written(module, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        train(module=module, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.draws
def test_a_callback_ends_a_run_that_never_meets_a_test_episode(tmp_path, monkeypatch):
    points, splits, reset = [], set(), dis_env.envs.Episodes.reset

    def noting(self, *args):
        splits.add(self.task.scenario.split)
        reset(self, *args)

    def callback(point):
        points.append(point)
        return point["steps"] >= 4096

    monkeypatch.setattr(dis_env.envs.Episodes, "reset", noting)
    run = train(callback=callback, test=False, out=tmp_path)
    assert [point["steps"] for point in points] == [2048, 4096] and points == run.learning_curve
    assert run.score is None and splits == {"train", "validation"}
    later = dis_agents.train(out=tmp_path, resume=True, quiet=True)
    assert later.score.se == later.result["se"] == train(callback=callback).score.se
    assert later.result["training"]["steps"] == 4096


def test_a_learning_curve_is_reported(tmp_path):
    def add(**options):
        policy = dis_agents.pretrained(ONE)
        return dis_agents.add_to_benchmark(tmp_path, "mine", policy, ONE, episodes=5, **options)

    for options, cause in (
        ({"learning_curve": {"steps": [1], "se": [1]}}, "'gap_closed'"),
        ({"learning_curve": {"steps": [2, 1], "gap_closed": [0, 1]}}, "rise"),
        ({"learning_curve": {"steps": [1, 2], "gap_closed": [0, None]}}, "gap_closed"),
        ({"learning_curve": {"steps": [9], "gap_closed": [0]}, "steps": 8}, "goes on to 9"),
    ):
        with pytest.raises(InputError, match=cause):
            add(**options)
    curve = [{"steps": 1e6, "gap_closed": 0.25}, {"steps": 2e6, "gap_closed": 0.5}]
    assert "<td>3.5</td>" in add(learning_curve=curve, steps=3.5e6).read_text("utf-8")
    rows = csv.DictReader((tmp_path / "curves.csv").read_text("utf-8-sig").splitlines())
    assert [{name: float(row[name]) for name in curve[0]} for row in rows] == curve


class Fourier(nn.Module):
    """Random features, kept in one of the ways that users keep them."""

    def __init__(self, how, weights=None):
        super().__init__()
        weights = torch.randn(4, 8) if weights is None else weights
        if how == "attribute":
            self.w = weights
        elif how == "unseeded":
            self.w = torch.tensor(np.random.default_rng().normal(size=(4, 8))).float()
        else:
            self.register_buffer("w", weights, persistent=how == "stored")
        self.last = nn.Linear(8, 1)

    def forward(self, seen):
        return self.last((seen @ self.w).sin())


class Counting(nn.Linear):
    """A layer that changes in training, outside its state_dict."""

    calls = 0

    def forward(self, seen):
        self.calls += self.training
        return super().forward(seen) + self.calls / 10


class Complex(nn.Module):
    def __init__(self, env):
        super().__init__()
        self.layer = nn.Linear(4, 1, dtype=torch.complex64)

    def forward(self, seen):
        return self.layer(seen + 0j).abs() - 1


@pytest.mark.parametrize("how", ["attribute", "unseeded", "not persistent"])
def test_a_random_tensor_outside_the_state_dict_is_refused_at_once(how, tmp_path):
    with pytest.raises(InputError, match="state_dict"):
        train(module=lambda env: Fourier(how), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_module_that_changes_outside_its_state_dict_is_refused():
    with pytest.raises(InputError, match="state_dict"):
        train(steps=1024, module=lambda env: Counting(4, 1))


def test_the_policy_is_the_network_that_trained():
    built = []

    def module(env):
        built.append(Fourier("stored"))
        return built[-1]

    policy = train(steps=1024, module=module, test=False, episodes=None).policy
    (trained,) = (one for one in built if one.last.weight.grad is not None)
    seen = torch.linspace(-1, 1, 20).reshape(5, 4)
    wanted = (6 * (trained(seen) / 6).tanh()).tanh().detach()
    np.testing.assert_allclose(policy(seen), wanted, atol=1e-6)


def test_a_function_that_has_changed_since_training_is_refused(tmp_path):
    def module(env):
        return Fourier("attribute", weights)

    def interrupt(point):
        raise KeyboardInterrupt

    weights = torch.ones(4, 8)  # as a random global is, in one process
    with pytest.raises(KeyboardInterrupt):
        train(steps=2048, module=module, out=tmp_path / "cut", callback=interrupt)
    policy = train(steps=1024, module=module, test=False, episodes=None).policy
    policy.save(tmp_path / "policy.npz")
    weights = 2 * weights
    for call in (
        lambda: dis_agents.load(tmp_path, module=module),
        lambda: dis_agents.load(tmp_path, module=module, horizon=7),
        lambda: dis_env.evaluate(policy, ONE, 2, inr_db=10, power_ratio=1),
    ):
        with pytest.raises(InputError, match="other results than the one that trained"):
            call()
    with pytest.raises(InputError, match="module, data or reward has changed"):
        dis_agents.train(out=tmp_path / "cut", resume=True, module=module)


@pytest.mark.parametrize("wrap", [lambda one: one, lambda one: nn.Sequential(one, nn.Tanh())])
def test_one_instance_is_refused_and_left_alone(wrap):
    network = nn.Linear(4, 1).double()
    with pytest.raises(InputError, match="same layers twice"):
        train(module=lambda env: wrap(network))
    assert network.training and network.weight.dtype == torch.float64


@pytest.mark.parametrize("algo", BRIEF)
def test_a_frozen_layer_stays_and_the_rest_learns(algo):
    first = nn.Linear(4, 8).requires_grad_(False)
    before = first.weight.numpy().copy()

    def module(env):
        last = nn.Linear(8, 1)
        nn.init.zeros_(last.weight)
        return nn.Sequential(first, last)

    run = train(algo, 2048, module=module, test=False, episodes=None, checkpoints=1)
    np.testing.assert_array_equal(run.policy.arrays["module.0.weight"], before)
    assert run.policy.arrays["module.1.weight"].all()


@pytest.mark.parametrize("algo", BRIEF)
def test_complex_weights_learn_and_are_stored(algo, tmp_path):
    def module(env):
        network = Complex(env)
        nn.init.constant_(network.layer.weight, 0.1 + 0.2j)
        return network

    policy = train(algo, 2048, module=module, test=False, episodes=None, checkpoints=1).policy
    moved = policy.arrays["module.layer.weight"] - np.complex64(0.1 + 0.2j)
    assert moved.real.all() and moved.imag.all()
    policy.save(tmp_path / "policy.npz")
    assert dis_agents.load(tmp_path, module=module)(np.ones(4)) == policy(np.ones(4))
