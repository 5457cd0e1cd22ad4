"""Public calls leave the caller's generators and torch's settings as they were."""

import pickle
import random
import sys
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
import torch

import dis_agents
import dis_env
from support import rayleigh_link

ID, SHORT = "DIS/SingleStream-v0", {"horizon": 3, "episodes": 5}
LINK = rayleigh_link(4, inr_db=10, power_ratio=1)


def trained(algo, seed=0, **more):
    few = {"n_envs": 8, "batch_size": 16, "validation_episodes": 5, "actor_layers": np.array([4])}
    few |= {"learning_starts": 8} if algo == "sac" else {"n_steps": 2}
    return dis_agents.train(ID, algo, 96, seed, hyperparameters=few, quiet=True, **SHORT, **more)


CALLS = {
    "train": lambda: [trained(algo, device="auto") for algo in ("ppo", "sac", "gradient")],
    "evaluate": lambda: dis_env.evaluate(dis_agents.pretrained(ID), ID, 5, deterministic=False),
    "Evaluator": lambda: dis_env.Evaluator(ID, 5).score("paper"),
    "rollout": lambda: dis_env.rollout("paper", ID, 5),
    "diagnose": lambda: dis_env.diagnose("paper", ID, 5, horizon=2).plot("found.png"),
    "sweep": lambda: dis_env.sweep({"a": "paper"}, ID, over={"inr_db": [0]}, episodes=5),
    "functional": lambda: dis_env.functional(ID).reset(0, 2, "torch"),
    "as_graph": lambda: dis_env.as_graph(env := gym.make("DIS/HetNet-v0"), env.reset()[0]),
    "check_task": lambda: dis_env.check_task(ID, horizon=3),
    "parallel_env": lambda: dis_env.parallel_env().reset(),
    "make_vec_env": lambda: dis_agents.make_vec_env(ID, 2).reset(),
    "to_sb3": lambda: dis_agents.to_sb3(gym.make_vec(ID, 2)).reset(),
    "pretrained": lambda: dis_agents.pretrained(ID).export("agent.mat"),
    "load": lambda: dis_agents.pretrained(ID).save("p.npz") or dis_agents.load("p.npz"),
    "add_to_benchmark": lambda: dis_agents.add_to_benchmark(
        "b", "a", lambda x: x[:, :1], ID, **SHORT
    ),
    "apply_scheme": lambda: dis_env.apply_scheme("zf", LINK),
    "optimal_allocation": lambda: dis_env.optimal_allocation(LINK),
    "optimal_steering": lambda: dis_env.optimal_steering(LINK),
    "optimal_mmse_steering": lambda: dis_env.optimal_mmse_steering(LINK),
    "csi_correlation": lambda: dis_env.csi_correlation(1, 2e9, 0.01),
    "operating_point": lambda: dis_env.operating_point(50, 500),
    "setting": lambda: dis_env.setting(1, "A setting.", dis_env.checks.flag),
}
PUBLIC = {name: getattr(p, name) for p in (dis_env, dis_agents) for name in p.__all__}


def validates():
    try:
        torch.distributions.Normal(0.0, -1.0)
    except ValueError:
        return True
    return False


def process_state():
    generators = random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()  # noqa: NPY002
    settings = torch.get_default_dtype(), torch.get_num_threads(), torch.is_grad_enabled()
    return pickle.dumps(generators), settings, validates(), list(sys.path)


@pytest.mark.parametrize(
    "name", [n for n, f in PUBLIC.items() if n in CALLS or (callable(f) and n.islower())]
)
def test_a_public_call_changes_nothing_global(name, tmp_path, monkeypatch, register):
    monkeypatch.chdir(tmp_path)
    torch.set_default_dtype(torch.float64)
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        before = process_state()
        register(dis_env.tasks.EqualPower) if name == "register" else CALLS[name]()
        assert process_state() == before
    finally:
        torch.set_default_dtype(torch.float32)
        torch.distributions.Distribution.set_default_validate_args(True)


def test_sampling_draws_from_numpys_generator_as_documented():
    before = process_state()
    dis_agents.pretrained(ID).predict(np.zeros(4), deterministic=False)
    assert process_state() != before


def test_runs_on_two_threads_do_not_change_each_other():
    alone = [trained("ppo", seed).score.se for seed in (0, 1)]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda seed: trained("ppo", seed).score.se, (0, 1))) == alone
