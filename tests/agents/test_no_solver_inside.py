"""No agent acts or learns through a solver, and the physics that one holds is the task's."""

import gymnasium as gym
import numpy as np
import pytest

import dis_agents
import dis_env
from dis_agents.networks import ARCHITECTURES
from dis_agents.networks.ops import Ops
from dis_agents.networks.size_free.rehearsal import _axes, _filtered
from dis_agents.networks.size_free.view import View, describe
from dis_agents.runs.loop import _as_a_guest
from dis_agents.runs.resolving import new_config
from dis_agents.trainers import new_trainer
from dis_env import InputError
from dis_env.phy.hetnet import Sent
from dis_env.phy.steering import best_rho
from no_solvers import forbid_solvers
from shipped_runs import every_shipped_file

BRIEF = {
    "gradient": {"n_envs": 8, "n_steps": 4},
    "ppo": {"n_envs": 8, "n_steps": 2},
    "sac": {"n_envs": 8, "learning_starts": 8, "buffer_size": 100},
}


@pytest.mark.parametrize("name", ["paper", "wmmse", "ascent", "local-pricing", "oracle"])
def test_the_solvers_do_raise(name, monkeypatch):
    forbid_solvers(monkeypatch)
    with pytest.raises(AssertionError, match="a solver was called"):
        dis_env.Evaluator("DIS/HetNet-v0", 1, horizon=1).record(name)


@every_shipped_file
@pytest.mark.filterwarnings("ignore")
def test_an_agent_acts_and_learns_without_them(file, monkeypatch):
    if "Traffic" in str(file):  # the task sets its load by what each cell could carry alone
        forbid_solvers(monkeypatch, [best_rho])
    else:
        forbid_solvers(monkeypatch)
    policy = dis_agents.load(file)
    settings = {"observation": policy.settings["observation"], "horizon": 4}
    envs = gym.make_vec(policy.env_id, 2, **settings)
    assert np.isfinite(envs.step(policy(envs.reset(seed=0)[0]))[1]).all()
    values = {"env_id": policy.env_id, "algo": policy.algo, "steps": 64}
    brief = BRIEF[policy.algo] | {"checkpoints": 1}
    config = new_config(values | settings | {"hyperparameters": brief})
    assert config.architecture is ARCHITECTURES[policy.architecture]
    with _as_a_guest():
        before = (trainer := new_trainer(config)).actor_arrays()
        trainer.learn_segment(lambda steps: None)
    after = trainer.actor_arrays()
    assert any((after[name] != before[name]).any() for name in before if "weight" in name)


@pytest.mark.parametrize("receiver", ["matched", "mmse"])
def test_a_rehearsal_hears_what_the_user_would(receiver):
    envs = gym.make_vec("DIS/HetNet-v0", 20, cells=5, receiver=receiver)
    seen, block = envs.reset(seed=0)[0].astype(float), envs.moment.block
    steered, data = np.random.default_rng(0).uniform(0, 0.5, (2, 20, 5, 1))
    axes = _axes(View(Ops({}), describe(envs.task), seen))
    own = np.sqrt(block.snr)[..., None] * steered
    real, imaginary, x, y, noise = _filtered(axes, own, steered, data, 1)
    total = noise + x**2 + y**2 + (real**2 + imaginary**2) @ data
    wanted = envs.task.receive(block, Sent(steered[..., 0], data[..., 0], None))
    np.testing.assert_allclose(block.snr * (data / total)[..., 0], wanted, rtol=2e-3)


@pytest.mark.parametrize("algo", ["ppo", "sac", "gradient"])
def test_a_hetnet_agent_plays_without_steering(algo):
    settings = {"steering": False, "horizon": 1}
    evaluator = dis_env.Evaluator("DIS/HetNet-v0", 200, oracle=False, **settings)
    with pytest.warns(dis_agents.OutsideTrainingWarning, match="steering"):
        score = evaluator.score(dis_agents.pretrained("DIS/HetNet-v0", algo, **settings))
    assert score.gain_over(evaluator.score("mf"))[1][0] > 0


def test_one_that_never_steered_is_refused():
    options = {"steering": False, "horizon": 1, "cells": 2, "test": False, "checkpoints": 1}
    run = dis_agents.train("DIS/HetNet-v0", "gradient", 1, quiet=True, **options)
    with pytest.raises(InputError, match="steering=False, not True"):
        run.policy.fitted_to("DIS/HetNet-v0", cells=2)
