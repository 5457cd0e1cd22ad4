"""DelayedCSI where the station's own channel is an estimate too."""

import gymnasium as gym
import numpy as np
import pytest

import dis_env
from support import assert_mean, gaussian

ID = "DIS/DelayedCSI-v0"


def started(copies, **settings):
    envs = gym.make_vec(ID, copies, inr_db=20, power_ratio=1, horizon=10, **settings)
    envs.reset(seed=0)
    return envs.unwrapped


@pytest.mark.parametrize(
    ("policy", "r0", "r", "expected"),
    [
        ("paper", 1, 1, (7.30, 6.28)),
        ("paper", 1, 0.95, (4.73, 3.66)),
        ("paper", 0.95, 1, (5.32, 3.62)),
        ("paper", 0.95, 0.95, (4.23, 2.87)),
        ("mf", 0.95, 0.95, (2.72, 1.96)),
    ],
)
def test_the_mean_se_is_that_of_an_independent_simulation(policy, r0, r, expected):
    for count, se in enumerate(expected, 1):
        settings = {"streams": count, "interferences": count, "inr_db": 20, "power_ratio": 1}
        settings |= {"own_csi_correlation": r0, "csi_correlation": r}
        assert_mean(
            dis_env.evaluate(policy, ID, 200, oracle=False, **settings).episode_se, se, 0.007
        )


def test_symbols_through_the_true_matrices_arrive_with_the_predicted_sinrs():
    envs = started(1, streams=2, interferences=2, antennas=3, own_csi_correlation=0.9)
    drawn, rng = envs.moment.take(np.array([0])).channels, np.random.default_rng(0)
    info = envs.step(np.array([[-0.6, -0.2, -0.4, -0.8]]))[4]
    u, values, vh = np.linalg.svd(drawn.h0[0])
    u, v, p = u[:, :2], vh[:2].conj().T, np.linalg.svd(drawn.h1[0])[2][:2].conj().T * 50**0.5
    c = -info["rho"][0] * (u.conj().T @ drawn.h10[0] @ p) / values[:2, None]
    data, macro, noise = (gaussian(rng, rows, 200_000) for rows in (2, 2, 3))
    sent = v @ (np.sqrt(50 - (abs(c) ** 2).sum(1))[:, None] * data + c @ macro)
    heard = (drawn.true_h0[0] @ v).conj().T @ (
        drawn.true_h0[0] @ sent + drawn.true_h10[0] @ p @ macro + noise
    )
    signal = abs((heard * data.conj()).mean(1) / (abs(data) ** 2).mean(1)) ** 2
    rest = (abs(heard) ** 2).mean(1) - signal * (abs(data) ** 2).mean(1)
    assert info["rho"].all()
    np.testing.assert_allclose(info["sinr"][0], signal / rest, rtol=0.03)


@pytest.mark.parametrize("count", [1, 2])
def test_the_search_beats_the_formula_and_gradients_work(count):
    settings = {"streams": count, "interferences": count, "own_csi_correlation": 0.9, "horizon": 20}
    dis_env.check_task(ID, **settings)
    paper = dis_env.evaluate("paper", ID, 200, **settings)
    assert paper.oracle_kind == "best known" and paper.regret_ci[0] > 0
    assert paper.oracle_se > paper.fixed_se
