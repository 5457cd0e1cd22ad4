"""Outdated channels, MMSE receivers and capped rates, against symbols and another simulation."""

import gymnasium as gym
import numpy as np
import pytest

from dis_env import Evaluator
from dis_env.tasks import FairHetNet, PowerControl, PracticalHetNet, TrafficHetNet
from support import assert_mean, gaussian

ID = "DIS/PracticalHetNet-v0"


def started(copies, env_id=ID, **settings):
    envs = gym.make_vec(env_id, copies, **settings)
    envs.reset(seed=0)
    return envs


@pytest.mark.parametrize(("receiver", "antennas"), [("mmse", 2), ("mmse", 3), ("matched", 2)])
def test_symbols_arrive_with_the_predicted_sinrs(receiver, antennas):
    envs = started(1, cells=3, receiver=receiver, antennas=antennas, spacing_m=100)
    drawn, rng, count = envs.moment.channels, np.random.default_rng(0), 200_000
    paths, macro = np.sqrt(drawn.pico_gains[0]), np.sqrt(drawn.macro_gains[0])[:, None]
    u, s, vh = np.linalg.svd(drawn.between[0, range(3), range(3)])
    beam, powers = np.linalg.svd(drawn.h1[0, 0])[2][0].conj(), np.array([1, 0.5, 0.8])
    chi = (u[..., 0].conj() * (drawn.h10[0] @ beam) * macro).sum(axis=1)
    full = -chi / (s[:, 0] * paths.diagonal())
    rho = np.minimum(0.6 * np.sqrt(powers) / abs(full), 0.9)
    data, theirs = gaussian(rng, 3, count), gaussian(rng, count)
    sent = np.outer(rho * full, theirs) + np.sqrt(powers - abs(rho * full) ** 2)[:, None] * data
    beams = np.einsum("kjrt,jt,kj->krj", drawn.true_between[0], vh[:, 0].conj(), paths)
    heard = beams @ sent + (drawn.true_h10[0] @ beam * macro)[..., None] * theirs
    heard += gaussian(rng, 3, antennas, count)
    predicted = envs.step(2 * np.hstack([rho, powers])[None] - 1)[4]["sinr"].ravel()
    for k in range(3):
        own = beams[k, :, k] * np.sqrt(powers[k] - abs(rho * full)[k] ** 2)
        rest = heard[k] - np.outer(own, data[k])
        w = np.linalg.solve(rest @ rest.conj().T, own) if receiver == "mmse" else own
        sinr = abs(w.conj() @ own) ** 2 / np.mean(abs(w.conj() @ rest) ** 2)
        assert sinr == pytest.approx(predicted[k], rel=0.02)


def test_one_cell_with_perfect_knowledge_earns_the_mmse_receivers_se():
    envs = started(1, cells=1, csi_correlation=1, max_se="none")
    link, action = envs.link, np.array([-0.9])
    matrices = {n: np.tile(getattr(link, n).reshape(2, 2), (40, 1, 1)) for n in ("h0", "h1", "h10")}
    powers = {"inr_db": link.inr_db.item(), "power_ratio": link.power_ratio.item()}
    size = {"streams": 1, "interferences": 1, "normalize": False, "split": "all"}
    env = gym.make("DIS/MMSEReceiver-v0", channels=matrices, as_is=True, **powers, **size)
    env.reset(seed=0)
    assert envs.step(np.append(action, 1)[None])[1][0] == pytest.approx(env.step(action)[1])


@pytest.mark.parametrize(
    ("receiver", "r", "cap", "means"),
    [
        ("matched", 1, "none", (23.79, 28.54, 27.73, 36.89)),
        ("matched", 1, 7.4063, (22.26, 25.76, 24.78, 29.78)),
        ("matched", 0.9, "none", (22.99, 24.58, 26.54, 28.72)),
        ("matched", 0.9, 7.4063, (21.56, 22.77, 23.86, 24.99)),
        ("mmse", 1, "none", (32.45, 35.46, 37.29, 42.12)),
        ("mmse", 1, 7.4063, (29.70, 31.63, 32.16, 34.79)),
        ("mmse", 0.9, "none", (31.47, 33.05, 35.61, 37.78)),
        ("mmse", 0.9, 7.4063, (28.89, 29.86, 30.96, 32.22)),
    ],
)
def test_means_of_an_independent_simulation(receiver, r, cap, means):
    settings = {"receiver": receiver, "csi_correlation": r, "max_se": cap, "horizon": 1}
    evaluator = Evaluator(ID, 2000, **settings)
    records = evaluator.records(["mf", "paper", "power-control", "wmmse"])
    for record, mean in zip(records, means, strict=True):
        assert_mean(record.se, mean, 0.05, 3)
        assert_mean(record.se - records[0].se, mean - means[0], 0.03, 3)


def test_solvers_of_the_right_objective_gain_on_wmmse():
    evaluator = Evaluator(ID, 500, horizon=1)
    se = {name: evaluator.record(name).se.mean() for name in ("wmmse", "ascent", "oracle")}
    assert se["wmmse"] + 1.7 < se["ascent"] < se["oracle"] - 0.25
    assert (
        evaluator.record("local-pricing").se.mean()
        > evaluator.record("delayed-wmmse").se.mean() + 0.5
    )


@pytest.mark.parametrize(
    ("base", "observation"),
    [
        (PracticalHetNet, "features"),
        (PracticalHetNet, "local"),
        (PracticalHetNet, "csi"),
        (TrafficHetNet, "local"),
        (FairHetNet, "features"),
        (PowerControl, "features"),
    ],
)
def test_nobody_peeks_at_the_error(base, observation, register):
    class OtherError(base):
        def true_fading(self, known, sampler):
            true = super().true_fading(known, sampler)
            return true._make(1.6 * mine - theirs for mine, theirs in zip(known, true, strict=True))

        def declare(self):
            return super().declare()

    def played(env_id):
        envs = gym.make_vec(env_id, 6, observation=observation, csi_correlation=0.8)
        seen = [envs.reset(seed=0)[0], *envs.state.values(), envs.oracle_action()]
        seen += [part for rule in envs.task.parts.baselines.values() for part in rule(envs.moment)]
        return seen, envs.step(np.zeros(envs.action_space.shape))[1]

    first, second = played(f"DIS/{base.__name__}-v0"), played(register(OtherError))
    np.testing.assert_equal(first[0], second[0])
    assert not np.allclose(first[1], second[1])


@pytest.mark.parametrize("antennas", [2, 3])
def test_features_do_not_depend_on_a_receivers_basis(antennas):
    envs = started(5, cells=3, antennas=antennas)
    task, drawn = envs.task, envs.moment.channels
    turn = np.linalg.qr(gaussian(np.random.default_rng(0), 5, 3, antennas, antennas))[0]
    turned = drawn._replace(between=turn[:, :, None] @ drawn.between, h10=turn @ drawn.h10)
    runs = (one._make(x[:, None] for x in one) for one in (drawn, turned))
    np.testing.assert_allclose(*(task.observe(run, task.prepare(run)) for run in runs), atol=1e-5)
