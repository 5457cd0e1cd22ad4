"""The heterogeneous network, against symbols and the laws of its deployment."""

import json

import gymnasium as gym
import numpy as np
import pytest
import scipy.io
from scipy.stats import kstest

import dis_env
from dis_env import InputError, evaluate
from dis_env._utils import compiled
from dis_env.evaluation import rules
from dis_env.tasks import Decision
from support import gaussian

ID, FAIR = "DIS/HetNet-v0", "DIS/FairHetNet-v0"
LAYOUT = {"stations": [[500, 0], [600, 50]], "users": [[500, 40], [603, 54]]}


def started(copies, env_id=ID, **settings):
    envs = gym.make_vec(env_id, copies, **settings)
    envs.reset(seed=0)
    return envs


def earned(envs, name):
    return envs.moment.play(rules(envs.task)[name](envs.moment))


def rebuilt(task, channels):
    """The block and observation of channels that were changed by hand."""
    channels = channels._make(array[:, None] for array in channels)
    block = task.prepare(channels)
    return block._make(array[:, 0] for array in block), task.observe(channels, block)[:, 0]


@pytest.mark.parametrize("kernels", [True, False])
def test_symbols_arrive_with_the_predicted_sinrs_within_each_budget(kernels, monkeypatch):
    monkeypatch.setattr(compiled, "ENABLED", kernels)
    rng, count = np.random.default_rng(0), 40_000
    envs = started(3, cells=4, spacing_m=100, pico_antennas=3)
    links, cross = envs.link, envs.state["cross_channels"]
    actions = rng.uniform(-0.5, 1, (3, 8))
    info = envs.step(actions)[4]
    assert info["fell_back"].any() and not info["fell_back"].all()
    for copy in range(3):
        link, h, budgets = links[copy], cross[copy], (actions[copy, 4:] + 1) / 2
        macro, data = gaussian(rng, count), gaussian(rng, 4, count)
        beam = np.linalg.svd(link.h1[0])[2][0].conj()
        arriving = np.sqrt(link.macro_power)[:, None] * (link.h10 @ beam)
        sent, filters, amplitudes = [], [], []
        for k in range(4):
            left, values, right = np.linalg.svd(h[k, k])
            steering = -info["rho"][copy, k, 0] * (left[:, 0].conj() @ arriving[k]) / values[0]
            own = np.sqrt(budgets[k] - abs(steering) ** 2)
            sent.append(np.outer(right[0].conj(), steering * macro + own * data[k]))
            filters.append(left[:, 0].conj()), amplitudes.append(values[0] * own)
            assert (abs(sent[k]) ** 2).sum(axis=0).mean() == pytest.approx(budgets[k], rel=0.03)
        for k in range(4):
            heard = sum(h[k, j] @ sent[j] for j in range(4)) + np.outer(arriving[k], macro)
            rest = filters[k] @ (heard + gaussian(rng, 2, count)) - amplitudes[k] * data[k]
            sinr = amplitudes[k] ** 2 / (abs(rest) ** 2).mean()
            assert sinr == pytest.approx(info["sinr"][copy, k], rel=0.03)
    np.testing.assert_allclose(info["se"], np.log2(1 + info["sinr"]))


def test_one_cell_earns_the_papers_se():
    envs = started(50, cells=1)
    link, best = envs.link, dis_env.optimal_steering(envs.link).se[:, 0]
    for rho in (0, 0.6, 1):
        rewards = envs.preview(np.tile([2 * rho - 1.0, 1], (50, 1)))[0]
        np.testing.assert_allclose(rewards, link.spectral_efficiency(rho)[:, 0])
    for name in ("paper", "wmmse", "oracle"):
        np.testing.assert_allclose(earned(envs, name).reward, best, atol=1e-6)


@pytest.mark.parametrize("observation", ["features", "local"])
def test_renumbering_the_cells_renumbers_the_results(observation):
    envs, order = started(4, cells=5, observation=observation), np.array([3, 0, 4, 2, 1])
    task, now = envs.task, envs.moment
    changes = {}
    for name, array in now.channels._asdict().items():
        for axis in (1, 2):
            if array.shape[axis : axis + 1] == (5,):
                changes[name] = array = array.take(order, axis)
    block, seen = rebuilt(task, now.channels._replace(**changes))
    rho, power = np.random.default_rng(0).random((2, 4, 5))
    before = now.play(Decision(rho[..., None], power))
    after = task.play(block, Decision(rho[:, order, None], power[:, order]), now.memory)
    np.testing.assert_allclose(after.sinr, before.sinr[:, order])
    own, pair, _ = task.parts.units.observations
    np.testing.assert_allclose(seen[:, own], now.observe()[:, own[order]], atol=1e-6)
    pairs = pair[order][:, order][pair >= 0]
    np.testing.assert_allclose(seen[:, pair[pair >= 0]], now.observe()[:, pairs], atol=1e-6)


def test_the_fair_rewards_add_up_to_their_definition():
    envs, rng = started(3, FAIR, cells=4, horizon=30), np.random.default_rng(0)
    steps = [envs.step(rng.uniform(-1, 1, (3, 8))) for _ in range(30)]
    totals = sum(step[4]["se"] for step in steps)
    utility = 4 * (np.prod(1 + totals, axis=1) ** (1 / 4) - 1)
    np.testing.assert_allclose(sum(step[1] for step in steps), utility)
    np.testing.assert_allclose(100 ** steps[-1][0][:, -4:] - 1, totals, rtol=1e-5, atol=1e-6)
    assert steps[-1][2].all() and steps[14][0][0, -5] == 0.5


@pytest.mark.parametrize("env_id", [ID, FAIR])
@pytest.mark.parametrize("cells", [2, 12])
def test_a_row_holds_nothing_that_its_cell_may_not_know(env_id, cells):
    envs, rng = started(1, env_id, cells=cells, observation="local"), np.random.default_rng(0)
    envs.step(np.full((1, 2 * cells), 0.3))
    task, now = envs.task, envs.moment
    channels, memory = now.channels._make(map(np.array, now.channels)), now.memory.copy()

    def rows():
        block, seen = rebuilt(task, channels)
        return task.observe_memory(seen, block, memory).reshape(cells, -1)

    first = rows()
    own = channels.between[0, 0, 0].copy(), channels.h10[0, 0].copy()
    channels.between[:], channels.h10[:] = (gaussian(rng, *h.shape) for h in channels[0:3:2])
    channels.between[0, 0, 0], channels.h10[0, 0] = own
    powers = abs(channels._make(x[:, None] for x in channels).cells_before().paths[0, 0]) ** 2
    near = {0, *np.argsort(-powers[0])[:3], *np.argsort(-powers[:, 0])[:3]}
    for far in set(range(cells)) - near:  # of these it may know only the totals that it hears
        channels.between_before[0, far, 1:][np.arange(1, cells) != far] *= 3
        channels.h10_before[0, far] *= 2
        if memory.ndim == 2:
            memory[0, far] += 5
    np.testing.assert_allclose(rows()[0], first[0], atol=1e-6)
    assert not np.isclose(rows()[1:, 0], first[1:, 0]).any()
    channels.between_before[0, 0, 1] *= 2
    assert not np.allclose(rows()[0], first[0])


def test_the_block_before_is_the_one_that_was_played():
    envs, last = started(2, cells=3, horizon=200, observation="local"), None
    for _ in range(120):  # past a draw ahead
        cross = abs(envs.moment.block.paths) ** 2
        heard = 100.0 ** envs.moment.observe().reshape(2, 3, -1)[..., 4]
        if last is not None:
            np.testing.assert_allclose(heard, last[0], rtol=1e-4)
            fractions = rules(envs.task)["delayed-wmmse"](envs.moment).power
            np.testing.assert_allclose(fractions, last[1], atol=1e-7)
        last = cross.sum(axis=-1), rules(envs.task)["wmmse"](envs.moment).power
        envs.step(np.zeros((2, 6)))


def test_places_and_shadowing_follow_their_laws():
    envs = started(600, cells=2, spacing_m=100, hotspot_distance_m=0, horizon=1)
    stations, users = (envs.state[name].reshape(-1, 2) for name in ("stations", "users"))
    near, far = (np.linalg.norm(x, axis=-1) for x in (users - stations, users))
    assert kstest(np.pi * (stations**2).sum(-1) / 2e4, "uniform").pvalue > 0.001
    assert kstest((near**2 - 100) / 9900, "uniform").pvalue > 0.001
    link = envs.link
    macro = link.inr_db.ravel() - (46 + 95 - 128.1 - 37.6 * np.log10(far.clip(35) / 1000))
    pico = 10 * np.log10(link.pico_power.ravel()) - (23 + 95 - 38 - 30 * np.log10(near))
    assert kstest(np.r_[macro, pico] / 8, "norm").pvalue > 0.001
    assert abs(np.corrcoef(macro, pico)[0, 1]) < 0.12


def test_without_steering_it_is_the_classic_problem():
    classic, full = started(20, steering=False), started(20)
    assert classic.single_action_space.shape == (8,)
    powers = np.random.default_rng(0).uniform(-1, 1, (20, 8))
    unsteered = full.preview(np.hstack([-np.ones((20, 8)), powers]))[0]
    np.testing.assert_array_equal(classic.preview(powers)[0], unsteered)
    textbook = earned(full, "power-control").reward
    np.testing.assert_array_equal(earned(classic, "wmmse").reward, textbook)
    assert (classic.preview(classic.oracle_action())[0] >= textbook - 1e-4).all()
    score = evaluate("paper", ID, 3, horizon=2, steering=False)
    assert score.se == score.fixed_se and score.fixed_rho == 0
    dis_env.check_task(FAIR, steering=False, observation="local", cells=3, horizon=3)


@pytest.mark.parametrize("form", ["mapping", "h.json", "h.npz", "h.mat"])
def test_a_layout_of_ones_own(form, tmp_path):
    layout = LAYOUT if form == "mapping" else tmp_path / form
    (tmp_path / "h.json").write_text(json.dumps(LAYOUT), "utf-8-sig")
    np.savez(tmp_path / "h.npz", **LAYOUT), scipy.io.savemat(tmp_path / "h.mat", LAYOUT)
    envs = started(2, layout=layout, shadowing_db=0)
    np.testing.assert_array_equal(envs.state["users"][1], LAYOUT["users"])
    wanted = 23 + 95 - 38 - 30 * np.log10([40, 10])
    np.testing.assert_allclose(10 * np.log10(envs.link.pico_power[0]), wanted)
    assert gym.make(ID, **envs.scenario.to_mapping()).unwrapped.scenario == envs.scenario


def test_a_recording_is_the_fading_of_every_path():
    pool = gaussian(np.random.default_rng(0), 50, 3, 2)
    envs = started(1, cells=2, channels=pool, normalize=False, split="all")
    places = []
    for _ in range(2):
        paths = envs.moment.channels.between.reshape(4, 1, 3, 2)
        places.append(np.nonzero((paths == pool).all(axis=(2, 3)))[1])
        envs.step(np.zeros((1, 4)))
    assert len(places[0]) == 4 and ((places[0] + 1) % 50 == places[1]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"inr_db": 10}, "set macro_power_dbm"),
        ({"power_ratio": 1}, "set pico_power_dbm"),
        ({"geometry": {}}, "or a layout"),
        ({"streams": 2}, "set cells"),
        ({"cells": 129}, "from 1 to 128"),
        ({"coupling_db": 0}, "a setting of DIS/Network-v0"),
        ({"layout": LAYOUT, "cells": 3}, "has 2 cells"),
        ({"layout": LAYOUT, "spacing_m": 9}, "drop spacing_m"),
        ({"layout": {n: np.divide(xy, 1000) for n, xy in LAYOUT.items()}}, "kilometres"),
        ({"layout": LAYOUT | {"users": [[1, 2]]}}, r"must be \(K, 2\)"),
        ({"layout": LAYOUT | {"users": [[1, 2], [np.nan, 0]]}}, "holds nan"),
        ({"layout": "missing.json"}, "no such file"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **settings)


def test_recorded_paths_differ_and_a_users_own_stay_together():
    h = gaussian(np.random.default_rng(0), 80, 2, 2)
    now = started(30, channels=h, split="all").moment.channels
    firsts = np.hstack([paths[..., 0, 0].reshape(30, -1) for paths in now[:3]])
    assert all(len(set(row)) == 73 for row in firsts)
    link = started(30, channels=(h, 1j * h), split="all", as_is=True).link
    np.testing.assert_allclose(link.h10, 1j * link.h0)
    with pytest.warns(dis_env.ChannelWarning, match="12 blocks for 72 paths"):
        started(1, channels=h, split="test")


def test_a_layout_comes_and_goes():
    env = gym.make(ID, cells=2, spacing_m=100).unwrapped
    env.configure(layout=LAYOUT)
    assert env.scenario.layout
    env.configure(layout="none", cells=2)
    assert env.scenario.layout is None
