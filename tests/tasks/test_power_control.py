"""The standard problems of power control, and networks from a user's own gains."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.io import savemat

import dis_env
from dis_env import Evaluator
from support import assert_mean, gaussian

ID, HEX, HETNET = "DIS/PowerControl-v0", "DIS/HexPowerControl-v0", "DIS/HetNet-v0"
GAINS = 10 ** np.random.default_rng(0).uniform(-1, 3, (12, 3, 3))
POWERS = np.array([0.25, 1, 0.5])


@pytest.mark.parametrize(
    ("env_id", "links", "means", "error"),
    [
        (ID, 10, (1.426, 1.304, 2.829), 0.005),
        (ID, 20, (1.440, 1.387, 3.654), 0.005),
        (ID, 30, (1.440, 1.405, 4.151), 0.005),
        (HEX, 40, (0.596, 0.614, 2.10), 0.004),
        (HEX, 60, (0.339, 0.354, 1.679), 0.003),
    ],
)
def test_means_of_an_independent_simulation(env_id, links, means, error):
    evaluator = Evaluator(env_id, 1500 if env_id == ID else 400, links=links, horizon=1)
    for name, mean in zip(("full-power", "random", "wmmse"), means, strict=True):
        assert_mean(evaluator.record(name).se / (links if env_id == HEX else 1), mean, error, 3)


def rewards(**settings):
    env = gym.make(ID, split="all", horizon=12, **settings)
    env.reset(seed=0)
    return np.array([env.step(2 * POWERS - 1)[1] for _ in range(12)])


def test_gains_are_played_row_for_row_in_any_convention(tmp_path):
    own = GAINS.diagonal(0, 1, 2) * POWERS
    wanted = np.log2(1 + own / (1 + GAINS @ POWERS - own)).sum(axis=1)
    np.save(tmp_path / "g.npy", GAINS)
    savemat(tmp_path / "t.mat", {"G": GAINS.swapaxes(1, 2)})
    played = rewards(gains=tmp_path / "g.npy")
    np.testing.assert_allclose(played, np.roll(wanted, -abs(wanted - played[0]).argmin()))
    for settings in (
        {"gains": tmp_path / "t.mat", "gains_rows": "transmitters"},
        {"gains": np.sqrt(GAINS), "gains_unit": "amplitude"},
        {"gains": 10 * np.log10(GAINS) - 90, "gains_unit": "db", "gains_noise": -90},
        {"gains": 1e-12 * GAINS, "gains_noise": 1e-12},
    ):
        np.testing.assert_allclose(rewards(**settings), played)


def test_the_splits_of_gains_share_no_block():
    seen = [set(np.round(rewards_of(split), 9)) for split in ("train", "validation", "test")]
    assert sum(map(len, seen)) == len(set.union(*seen)) == len(GAINS)


def rewards_of(split):
    return dis_env.rollout("full-power", ID, episodes=1, gains=GAINS, split=split).rewards.ravel()


@pytest.mark.parametrize(
    ("env_id", "settings", "said"),
    [
        (ID, {"gains": -GAINS}, "gains_unit='db'"),
        (ID, {"gains": 1j * GAINS}, "abs"),
        (ID, {"gains": 1e-14 * GAINS}, "gains_noise"),
        (ID, {"gains": GAINS.T}, "permute"),
        (ID, {"gains": GAINS, "csi_correlation": 0.9}, "no phase"),
        (ID, {"gains_unit": "db"}, "there are none"),
        (ID, {"inr_db": 3}, "gains"),
        (HEX, {"cells": 3}, "links"),
        (HETNET, {"channels": np.tile(GAINS, (20, 1, 1))}, "gains"),
        (HETNET, {"mean_gains": GAINS[0]}, r"K \+ 1"),
    ],
)
def test_refusals_name_the_cause(env_id, settings, said):
    with pytest.raises(dis_env.InputError, match=said):
        gym.make(env_id, **settings)


def test_mean_gains_replace_the_path_loss():
    mean = np.array([[30.0, 100, 2], [5, 7, 400]])
    envs = gym.make_vec(HETNET, 3000, mean_gains=mean, horizon=1)
    envs.reset(seed=0)
    powers = (abs(envs.state["cross_channels"]) ** 2).mean(axis=(0, 3, 4))
    np.testing.assert_allclose(powers, mean[:, 1:], rtol=0.05)
    np.testing.assert_allclose(envs.link.inr_db[0], 10 * np.log10(mean[:, 0]))


def test_a_tensor_gives_the_sinrs_of_a_literal_computation():
    rng, rho = np.random.default_rng(0), 0.25
    tensor = gaussian(rng, 1, 3, 4, 2, 2) * (2 + 20 * np.eye(3, 4, 1))[:, :, None, None]
    env = gym.make(HETNET, network_channels=tensor)
    env.reset(seed=0)
    beam = np.linalg.svd(env.unwrapped.link.h1.reshape(-1, 2, 2)[0])[2][0].conj()
    u, _, vh = np.linalg.svd(tensor[0, range(3), range(1, 4)])
    g = np.einsum("kr,kjrt,jt->kj", u[..., 0].conj(), tensor[0, :, 1:], vh[:, 0].conj())
    chi = np.einsum("kr,krt,t->k", u[..., 0].conj(), tensor[0, :, 0], beam)
    steering = -rho * chi / g.diagonal()
    data = abs(g) ** 2 * (1 - abs(steering) ** 2)
    wanted = data.diagonal() / (1 + abs(chi + g @ steering) ** 2 + data.sum(1) - data.diagonal())
    info = env.step(np.repeat([2 * rho - 1, 1], 3))[4]
    np.testing.assert_allclose(info["sinr"].ravel(), wanted)


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    (tmp_path / "g.csv").write_text("# gains\n1,2\n#DIV/0!,3\n4,5\n")
    with pytest.raises(dis_env.InputError, match="line 3 has '#DIV/0!'"):
        gym.make(ID, gains=tmp_path / "g.csv")


@pytest.mark.parametrize("env_id", dis_env.ENV_IDS[10:])
def test_each_agent_of_the_parallel_form_plays_its_part_of_the_whole(env_id):
    parallel = dis_env.parallel_env(env_id, horizon=4)
    env = gym.make(env_id, horizon=4, observation="local")
    rows = parallel.reset(seed=0)[0]
    np.testing.assert_array_equal(np.concatenate(list(rows.values())), env.reset(seed=0)[0])
    for _ in range(4):
        actions = {name: np.zeros(parallel.action_space(name).shape) for name in rows}
        reward = env.step(np.zeros(env.action_space.shape))[1]
        assert list(parallel.step(actions)[1].values()) == pytest.approx([reward] * len(rows))
