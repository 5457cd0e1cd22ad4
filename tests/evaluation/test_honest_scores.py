"""A score is what it says it is, or it is refused."""

import json
import pickle
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation, FrameStackObservation

import dis_agents
import dis_env
from dis_agents.cli import main
from dis_agents.runs.resolving import new_config
from dis_env import InputError, evaluate
from dis_env.evaluation.intervals import mean_interval, ratio_interval
from dis_env.tasks import EqualPower, namespace

ID, HETNET = "DIS/SingleStream-v0", "DIS/HetNet-v0"


@pytest.mark.parametrize("episodes", [5, 10])
def test_intervals_cover(episodes):
    evaluator = dis_env.Evaluator(ID, 2000, horizon=20)
    policy, oracle, fixed = (record.se for record in evaluator.records(["ois", "oracle", "fixed"]))
    regret, gain, gap = oracle - policy, policy - fixed, oracle - fixed
    for found, truth in [
        (lambda rows: mean_interval(regret[rows]), regret.mean()),
        (lambda rows: ratio_interval(gain[rows], gap[rows]), gain.mean() / gap.mean()),
    ]:
        low, high = np.transpose([found(rows) for rows in np.arange(2000).reshape(-1, episodes)])
        assert np.mean((low <= truth) & (truth <= high)) > 0.92


def test_too_few_episodes_have_no_interval_and_rho_0_behind_mmse_is_not_called_mf(capsys):
    main(["evaluate", "mf", "--env-id", "DIS/MMSEReceiver-v0", "--episodes", "4", "--horizon", "2"])
    printed = capsys.readouterr().out
    assert "too few episodes" in printed and "\nMF" not in printed and "MMSE receiver" in printed


def test_a_policy_meets_what_it_was_sized_for_or_says_so():
    agent = dis_agents.pretrained(HETNET, "gradient", cells=13)
    with pytest.warns(dis_agents.OutsideTrainingWarning, match="sized for cells=13"):
        evaluate(agent, HETNET, 1, horizon=1, oracle=False)
    features, local = (
        gym.make(HETNET, cells=13, observation=view).reset(seed=0)[0]
        for view in ("features", "local")
    )
    local_agent = dis_agents.pretrained(HETNET, "gradient", cells=13, observation="local")
    for policy, right, wrong in (agent, features, local), (local_agent, local, features):
        assert policy(right).shape == (26,)
        with pytest.raises(InputError, match="has the same length"):
            policy(wrong)
    with pytest.raises(InputError, match="rows of all its cells"):
        local_agent(local[:42])


def test_the_mmse_search_holds_without_spare_antennas():
    envs = gym.make_vec("DIS/MMSEReceiver-v0", 64, antennas=2, inr_db=40).unwrapped
    envs.reset(seed=0)
    found = envs.preview(envs.oracle_action())[0]
    actions = 1 - 2 * np.random.default_rng(0).random((2000, 64, 4)) ** 3
    assert (
        found[2] > 8.17 and (np.max([envs.preview(a)[0] for a in actions], 0) < found + 0.02).all()
    )
    assert envs.task.parts.oracle.version == 2


def test_constant_power_does_not_beat_the_budgets_oracle():
    evaluator = dis_env.Evaluator("DIS/PowerBudget-v0", 300, inr_db=30, power_ratio=100)
    oracle, constant = evaluator.records(["oracle", "paper"])
    assert (oracle.se - constant.se).reshape(-1, 20).mean(axis=1).min() > -1e-7


class Undefined(EqualPower):
    def play(self, block, decision, memory):
        outcome = super().play(block, decision, memory)
        beyond = decision.rho[:, 0, 0] > 0.97
        return outcome._replace(reward=namespace(beyond).where(beyond, np.nan, outcome.reward))


def test_a_reward_that_is_nan_is_named(register):
    env_id = register(Undefined)
    with pytest.raises(InputError, match=r"nan in block 0 of episode 0 .* ρ = \[1.0\]"):
        evaluate("mf", env_id, 5)
    with pytest.raises(InputError, match="nan in block"):
        dis_agents.train(env_id, "sac", 6000, quiet=True)


def test_a_large_task_is_sized_or_refused_before_it_starts():
    large = {"env_id": "DIS/FairHetNet-v0", "algo": "gradient", "cells": 80}
    config = new_config(large)
    assert config.hyperparameters.n_envs * config.hyperparameters.bytes_per_copy(config.task) < 3e9
    with pytest.raises(InputError, match="use at most"):
        dis_agents.train(**large, hyperparameters={"n_envs": 10**6})
    with pytest.raises(InputError, match="fewer cells or antennas"):
        gym.make(HETNET, cells=128, antennas=256)
    with pytest.raises(InputError, match="actor_layers"):
        dis_agents.train(hyperparameters={"net_arch": [8]})


def test_scores_from_two_processes_are_paired(register):
    code = f"import dis_env, pickle, sys; s = dis_env.evaluate('mf', {ID!r}, 5)"
    code += "; sys.stdout.buffer.write(pickle.dumps(s))"
    evaluate("mf", register(Undefined.__base__), 1, streams=2)
    theirs = pickle.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert evaluate("paper", ID, 5).gain_over(theirs)[0] > 0


@pytest.mark.parametrize("flat", [False, True])
def test_a_frame_stacked_local_policy_is_scored(flat):
    def last_frame(rows):
        assert rows.shape[1:] == ((3 * 42,) if flat else (3, 42))
        return np.tanh(rows.reshape(-1, 3, 42)[:, -1, :2])

    wrappers = [lambda env: FrameStackObservation(env, 3), FlattenObservation][: 1 + flat]
    evaluator = dis_env.Evaluator(HETNET, 2, cells=3, horizon=4, observation="local")
    plain = evaluator.score(lambda rows: np.tanh(rows[:, :2]), local=True)
    assert evaluator.score(last_frame, wrapper=wrappers, local=True).se == pytest.approx(plain.se)


def test_a_tanh_transformed_distribution_is_scored():
    class Squashed(torch.nn.Module):
        def forward(self, seen):
            d = torch.distributions
            normal = d.Normal(seen[:, :1], 1.0)
            return d.Independent(d.TransformedDistribution(normal, d.TanhTransform()), 1)

    expected = evaluate(lambda seen: np.tanh(seen[:, :1]), ID, 3).se
    assert evaluate(Squashed(), ID, 3).se == pytest.approx(expected)


def test_matlab_names_are_refused_only_if_matlab_needs_them(tmp_path):
    agent = dis_agents.pretrained(ID)
    for name in ("nargin", "ndims", "endif", "unwind_protect", "observe", "size"):
        with pytest.raises(InputError, match="needs the name"):
            agent.export(tmp_path / f"{name}.mat")
    for name in ("results", "steps", "gains"):
        assert agent.export(tmp_path / f"{name}.mat")[1].exists()


def test_a_decision_is_timed_with_an_agents_observation_and_on_few_blocks(
    register, tmp_path, monkeypatch
):
    """Here the clock moves only while an observation is built, by a quarter of a second each."""
    clock, timed = [0.0], []

    class SlowToObserve(EqualPower):
        def observe(self, channels, block):
            clock[0] += len(channels.h0) / 4
            return super().observe(channels, block)

        def declare(self):  # with the oracle
            return super().declare()

    def policy(seen):
        timed.append(len(seen))
        return 0 * seen[:, :1]

    env_id = register(SlowToObserve)
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    dis_agents.add_to_benchmark(tmp_path, "mine", policy, env_id, episodes=2, horizon=1)
    agent, oracle = (
        json.loads(next(tmp_path.glob(f"{kind}/*.json")).read_text())
        for kind in ("runs", "baselines")
    )
    assert agent["microseconds"] == {"alone": 250_000, "batched": 250_000} and max(timed) == 4
    assert oracle["microseconds"] == {"alone": 0, "batched": 0}
