"""The four tasks with no closed form: what they may spend, and what they earn."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dis_env import ENV_IDS, Evaluator
from no_solvers import forbid_solvers
from support import assert_mean


def actions(*shape):
    return arrays(float, shape, elements=st.floats(-1.5, 1.5) | st.floats(allow_nan=False))


def power_used(link, info):
    """For each stream: its steering, and the data power that its SINR implies."""
    residual = ((1 - info["rho"]) ** 2 * link.interference).sum(axis=-1)
    data = info["sinr"] * (1 + residual) / link.singular_values**2
    return (data + link.steering_power(info["rho"]).sum(axis=-1)) / link.pico_power[..., None]


@given(actions(20), st.integers(0, 99))
def test_no_split_spends_more_than_p0(action, seed):
    env = gym.make("DIS/JointPower-v0", horizon=1).unwrapped
    env.reset(seed=seed)
    assert power_used(env.link, env.step(action)[4]).sum() == pytest.approx(1)


@given(actions(6, 5), st.floats(1, 20))
def test_no_plan_spends_more_than_the_budget_or_the_peak(plan, peak):
    settings = {"streams": 2, "interferences": 2, "horizon": 6, "peak_power": peak}
    env = gym.make("DIS/PowerBudget-v0", **settings).unwrapped
    env.reset(seed=0)
    spent = np.array([power_used(env.link, env.step(action)[4]).sum() for action in plan])
    assert (spent <= peak + 1e-9).all() and spent.sum() <= 6 + 1e-9
    assert spent.sum() + env.state["energy_left"] == pytest.approx(6)


@given(actions(4), st.integers(0, 99))
def test_stale_steering_is_paid_for_within_p0(action, seed):
    env = gym.make("DIS/DelayedCSI-v0", streams=2, interferences=2, horizon=1).unwrapped
    env.reset(seed=seed)
    link, info = env.link, env.step(action)[4]
    assert (link.steering_power(info["rho"]).sum(axis=-1) <= link.pico_power / 2 + 1e-9).all()


@given(actions(4), st.integers(0, 99))
def test_a_cell_emits_its_fraction_of_p0_and_no_more(action, seed):
    env = gym.make("DIS/Network-v0", cells=2, horizon=1).unwrapped
    env.reset(seed=seed)
    link, cross = env.link, env.state["cross_channels"][1, 0]
    # With no macro path and no steering, the second user is a meter for the first cell's power.
    env.moment.block.paths[..., 1, 0] = 0
    action[1], action[3] = -1, 1
    sinr = env.step(action)[4]["sinr"][1]
    gain = abs(link.receive_filters[1].conj().T @ cross @ link.precoders[0]).item() ** 2
    emitted = (link.snr()[1, 0] / sinr - 1) / gain / link.pico_power[0]
    assert emitted == pytest.approx((np.clip(action[2], -1, 1) + 1) / 2, abs=1e-7)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_stepping_never_runs_the_oracle(env_id, monkeypatch):
    env = gym.make(env_id, horizon=300)
    env.reset(seed=0)  # TrafficHetNet sets an episode's load by what each cell could carry alone
    forbid_solvers(monkeypatch)
    monkeypatch.setattr(type(env.unwrapped.task), "declare", None)
    if "Traffic" not in env_id:
        env.reset(seed=0)
    rewards = [env.step(np.zeros(env.action_space.shape))[1] for _ in range(299)]
    assert np.any(rewards)


def test_the_guard_holds_under_a_name_that_a_task_imported(monkeypatch):
    env = gym.make("DIS/TrafficHetNet-v0")
    forbid_solvers(monkeypatch)
    with pytest.raises(AssertionError, match="a solver was called"):
        env.reset(seed=0)


@pytest.mark.parametrize(
    ("name", "settings", "error", "means"),
    [
        ("JointPower", {}, 0.015, {"fixed": 7.69, "paper": 8.21, "oracle": 10.06}),
        (
            "DelayedCSI",
            {"csi_correlation": 0.9},
            0.015,
            {"fixed": 3.31, "paper": 3.32, "oracle": 3.40, "genie": 4.42},
        ),
        ("DelayedCSI", {"csi_correlation": 0.8}, 0.015, {"paper": 2.95, "oracle": 3.09}),
        ("PowerBudget", {"horizon": 100}, 0.015, {"fixed": 1.57, "paper": 1.76, "oracle": 2.69}),
        ("Network", {}, 0.05, {"fixed": 13.0, "paper": 14.1}),
    ],
)
def test_means_of_an_independent_simulation(name, settings, error, means):
    episodes = 100 if name == "PowerBudget" else 6000
    evaluator = Evaluator(f"DIS/{name}-v0", episodes, **{"horizon": 1} | settings)
    records = dict(zip(means, evaluator.records(list(means)), strict=True))
    paper = records["paper"].se
    assert_mean(paper, means["paper"], error)
    for policy, record in records.items():  # paired, and so far more exact
        assert_mean(record.se - paper, means[policy] - means["paper"], error / 2)
