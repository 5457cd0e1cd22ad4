"""WMMSE and the search, against a textbook's, a grid and another simulation."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import dis_env
from dis_env.evaluation import rules
from dis_env.solvers.lanes import Known
from dis_env.solvers.weighted_mmse import Variant, wmmse
from dis_env.tasks import Decision
from support import assert_mean, textbook_wmmse

ID, FAIR = "DIS/HetNet-v0", "DIS/FairHetNet-v0"


def started(copies, env_id=ID, **settings):
    envs = gym.make_vec(env_id, copies, **settings)
    envs.reset(seed=0)
    return envs


def earned(envs, name):
    return envs.moment.play(rules(envs.task)[name](envs.moment))


@pytest.mark.parametrize("steering", [True, False])
def test_no_iteration_lowers_the_weighted_sum(steering):
    now, weights = started(40).moment, np.random.default_rng(0).uniform(0.01, 1, (40, 8))
    sums = []
    for count in range(25):
        rho, fractions = wmmse(Known(now.block, steering), weights, Variant(count))
        sums.append((now.play(Decision(rho[..., None], fractions)).extras["se"] * weights).sum(1))
    assert np.diff(sums, axis=0).min() > -1e-6 and (sums[-1] > sums[0]).all()


@pytest.mark.parametrize("env_id", [ID, FAIR])
def test_power_control_is_the_textbooks(env_id):
    envs = started(5, env_id)
    weights = 1 / (1 + envs.step(np.zeros((5, 16)))[4]["se"] * (env_id == FAIR))
    link, decision = envs.link, rules(envs.task)["power-control"](envs.moment)
    u, v = link.receive_filters[..., 0].conj(), link.precoders[..., 0]
    gains = abs(np.einsum("ckr,ckjrt,cjt->ckj", u, envs.state["cross_channels"], v))
    wanted = list(map(textbook_wmmse, gains, 1 + link.interference[..., 0, 0], weights))
    np.testing.assert_allclose(decision.power, wanted, atol=1e-6)
    assert not decision.rho.any()


def test_means_of_an_independent_simulation():
    envs = started(4000, horizon=1)
    means = {"mf": 23.75, "paper": 28.51, "power-control": 27.68, "wmmse": 36.85}
    se = {name: earned(envs, name).reward for name in means}
    for name, mean in means.items():
        assert_mean(se[name], mean, 0.03)
        assert_mean(se[name] - se["paper"], mean - means["paper"], 0.02)
    rewards, info = envs.preview(envs.oracle_action())
    assert (gains := rewards - se["wmmse"]).mean() > 1.15 and gains.min() > -1e-9
    assert not info["fell_back"].any()
    for name, least in {"wmmse-momentum": 0.33, "wmmse-multistart": 0.7}.items():
        stronger = earned(envs, name).reward
        assert (stronger - se["wmmse"]).mean() > least and (rewards - stronger).min() > -1e-9


def test_fair_means_of_an_independent_simulation():
    for name, mean in {"paper": 17.1, "power-control": 18.0, "wmmse": 24.9}.items():
        assert_mean(dis_env.Evaluator(FAIR, 96).record(name).se, mean, 0.4)


def test_no_grid_beats_the_search_at_two_cells():
    envs, shares = started(30, cells=2, spacing_m=100), np.linspace(0, 1, 13)
    grid = np.array(list(itertools.product(shares, repeat=4))).reshape(-1, 2, 2)
    gains = []
    for copy, searched in enumerate(earned(envs, "oracle").reward):
        now, power = envs.moment.take(np.full(len(grid), copy)), grid[:, 1] ** 2
        most = np.minimum(np.sqrt(power * now.block.snr / now.block.interference), 1)
        rho = (1 - grid[:, 0] ** 2) * most * (1 - 1e-9)
        gains.append(now.play(Decision(rho[..., None], power)).reward.max() - searched)
    assert np.mean(np.maximum(gains, 0)) < 0.01 and np.mean(gains) > -0.1
