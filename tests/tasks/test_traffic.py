"""The queues, against a simulation of each packet, finite differences and another simulation."""

import tracemalloc
from collections import deque

import gymnasium as gym
import numpy as np
import pytest
import torch

import dis_env
from dis_env.evaluation import rules
from dis_env.tasks import Decision
from support import assert_mean, later_reward, textbook_wmmse

ID = "DIS/TrafficHetNet-v0"


def fifo(arrivals, service):
    """One queue, in blocks of its traffic: its backlogs, and each packet's delay."""
    waiting, backlogs, delays = deque(), [], []
    for time, (count, budget) in enumerate(zip(arrivals, service, strict=True)):
        waiting.extend([time, 5.0] for _ in range(int(count)))
        while waiting and budget >= waiting[0][1]:
            came, size = waiting.popleft()
            budget -= size
            delays.append(time - came)
        if waiting:
            waiting[0][1] -= budget
        backlogs.append(sum(size for _, size in waiting))
    return backlogs, delays + [len(arrivals) - came for came, _ in waiting]


def test_a_simulation_of_each_packet_gives_the_same_queues_and_delays():
    envs, steps = gym.make_vec(ID, 6, cells=4, split="test"), []
    envs.reset(seed=0)
    rate, action = envs.state["arrival_rate"].copy(), np.tile([-0.5] * 4 + [1.0] * 4, (6, 1))
    for _ in range(100):
        _, reward, terminated, truncated, info = envs.step(action)
        steps.append(info | {"reward": reward})
    assert truncated.all() and not terminated.any()
    got = {name: np.stack([step[name] for step in steps], axis=-1) for name in steps[0]}
    queues = got["arrivals"].reshape(-1, 100), (got["se"] / rate[..., None]).reshape(-1, 100)
    backlogs, delays = zip(*map(fifo, *queues), strict=True)
    np.testing.assert_allclose(got["backlog"].reshape(-1, 100), backlogs, atol=1e-9)
    served = got["throughput"].sum(-1) + rate * got["backlog"][..., -1]
    np.testing.assert_allclose(5 * rate * got["arrivals"].sum(-1), served)
    # A bit waits no longer than its packet, nor much less than the packet before it.
    delays, bits = np.concatenate(delays), -got["reward"].sum() * 4 / (5 * got["arrivals"].sum())
    assert delays.mean() - 5 < bits <= delays.mean()
    score = dis_env.evaluate(lambda seen: action[: len(seen)], ID, 6, cells=4, oracle=False)
    assert score.metrics["delay_p95"] == np.percentile(delays, 95)
    assert score.metrics["delay"] == pytest.approx(np.mean(backlogs)) == -score.reward
    assert "SE" not in score.reward_name and score.lower_is_better


def test_every_policy_meets_the_same_arrivals_and_an_empty_cell_is_silent():
    played = []
    for last in (-1.0, 1.0):
        envs = gym.make_vec(ID, 4, cells=3, horizon=5, arrivals=[[2, 1, 0]] * 5)
        envs.reset(seed=0)
        played.append(envs.step(np.tile([0, 0, last, 1, 1, last], (4, 1)))[4]["sinr"])
    np.testing.assert_array_equal(*played)
    runs = [dis_env.rollout(name, ID, episodes=3, oracle=False) for name in ("mf", "wmmse")]
    np.testing.assert_array_equal(*(run.info["arrivals"] for run in runs))
    assert runs[0].info["arrivals"].any()


def test_delays_of_an_independent_simulation():
    evaluator = dis_env.Evaluator(ID, 100)
    means = {"mf": (8.84, 0.3), "paper": (7.0, 0.3), "wmmse": (6.49, 0.18)}
    means["max-weight"] = 4.4, 0.15
    for record, figure in zip(evaluator.records(list(means)), means.values(), strict=True):
        assert_mean(-record.se, *figure, 3)
    share = [r.se.mean() / record.se.mean() for r in evaluator.records(["ascent", "local-pricing"])]
    assert share[0] < 0.68 and share[1] < 1.2


def test_the_gradient_passes_through_the_queue():
    reward, action = later_reward(torch.as_tensor), torch.full((2, 6), -0.3, dtype=torch.float64)
    assert torch.autograd.gradcheck(reward, action.requires_grad_())
    assert torch.autograd.grad(reward(action), action)[0].abs().max() > 1e-3


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"load": 0}, "above 0"),
        ({"load": [0.2, 0.3]}, "2 numbers for 8 cells"),
        ({"arrivals": np.ones((7, 8))}, "horizon=100"),
        ({"arrivals": np.ones((100, 7))}, "8 cells"),
        ({"arrivals": np.full((100, 8), np.nan)}, "gaps"),
    ],
)
def test_refusals_name_the_cause(settings, said):
    with pytest.raises(dis_env.InputError, match=said):
        gym.make(ID, **settings)


@pytest.mark.parametrize(("load", "growing"), [(5, True), (0.05, False)])
def test_a_score_says_when_the_queues_were_still_growing(load, growing):
    score = dis_env.evaluate("ascent", ID, 10, oracle=False, load=load)
    assert ("still growing" in " ".join(score.remarks)) == growing


def blank(observations):
    """No steering, at full power, for two cells."""
    return np.tile([-1.0, -1, 1, 1], (len(observations), 1))


STEADY = {"mean_gains": [[1e-3, 1e9, 0], [1e-3, 0, 1e9]], "max_se": 2, "load": 0.5}
"""Two cells that always reach the cap, and so each serve 2 of a packet's 5 in every block."""


@pytest.mark.parametrize("horizon", [10, 200])
def test_the_delay_of_an_own_trace_is_a_bits_mean_wait(horizon):
    trace = np.zeros((horizon, 2))
    trace[0] = 1, 2  # they leave the backlogs 3, 1 and 8, 6, 4, 2, for 15 that arrived
    settings = {"arrivals": trace, "horizon": horizon, **STEADY}
    score = dis_env.evaluate(blank, ID, 3, oracle=False, **settings)
    assert -score.reward == pytest.approx(24 / 15) == score.metrics["delay"]
    assert score.metrics["delay_p95"] == pytest.approx(np.percentile([2, 2, 4] * 3, 95))
    assert score.metrics["throughput"] == pytest.approx(15 / horizon)
    assert f"horizon {horizon}" in score.reward_name

    (env := dis_env.parallel_env(ID, reward="own", **settings)).reset(seed=0)
    rewards = env.step(dict.fromkeys(env.agents, np.array([-1.0, 1])))[1]
    traffic = 15 / (2 * horizon)
    assert list(rewards.values()) == pytest.approx([-3 / traffic, -8 / traffic])


def test_the_figures_of_queues_that_grow():
    settings = {"arrivals": np.tile([1, 3], (4, 1)), "horizon": 4, **STEADY}
    metrics = dis_env.evaluate(blank, ID, 1, oracle=False, **settings).metrics
    # A block adds 3 and 13 to the backlogs, of a mean traffic of 10.
    assert metrics["delay"] == pytest.approx(2.5 * 0.8)
    assert metrics["final_backlog"] == pytest.approx(4 * 0.8)
    assert metrics["backlog_growth"] == pytest.approx(0.8)
    delays = np.concatenate([fifo([count] * 4, [2] * 4)[1] for count in (1, 3)])
    assert metrics["delay_p95"] == pytest.approx(np.percentile(delays, 95))


def test_the_percentile_lies_between_two_packets_delays():
    settings = {"arrivals": [[1, 2]] + [[0, 0]] * 9, "horizon": 10, **STEADY}
    score = dis_env.evaluate(blank, ID, 1, oracle=False, **settings)
    assert score.metrics["delay_p95"] == pytest.approx(2 + 0.9 * (4 - 2))


def test_a_queue_and_its_traffic_are_observed_as_documented():
    env = gym.make(ID, arrivals=[[1, 2], [2, 0]], horizon=2, **STEADY | {"load": [0.5, 0.25]})
    np.testing.assert_allclose(100 ** env.reset(seed=0)[0][-4:], [6, 11, 1, 0.5], rtol=1e-5)
    seen, _, _, _, info = env.step(blank([0])[0])
    np.testing.assert_allclose(100 ** seen[-4:], [1 + 3 + 10, 1 + 6, 1, 0.5], rtol=1e-5)
    np.testing.assert_allclose(info["throughput"], [2, 2])


def test_a_cells_traffic_is_its_share_of_the_best_that_it_could_carry_alone():
    snr, macro, rho = 200.0, 50.0, np.linspace(0, 1, 100_001)
    env = gym.make(ID, mean_gains=[[macro, snr]], load=0.3, max_se="none").unwrapped
    env.reset(seed=0)
    best = np.log2(1 + (snr - rho**2 * macro) / (1 + (1 - rho) ** 2 * macro)).max()
    assert env.state["arrival_rate"] == pytest.approx([0.3 * best])


def test_memory_does_not_grow_with_the_packets():
    def peak(count):
        settings = {"arrivals": np.full((20, 2), count), "horizon": 20, **STEADY}
        tracemalloc.start()
        dis_env.evaluate(blank, ID, 5, oracle=False, **settings)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(1) + 2**20 > peak(10**5)


@pytest.fixture(scope="module")
def two_queues():
    """Many blocks of two cells that disturb each other, with unequal queues and traffic."""
    gains = [[1, 100, 20], [1, 15, 60]]
    settings = {"arrivals": [[1, 2]], "horizon": 1, "load": [0.3, 0.2], "steering": False}
    (envs := gym.make_vec(ID, 40, mean_gains=gains, **settings)).reset(seed=0)
    return envs


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("oracle", lambda b: b**2 + 8 * b),
        ("myopic", lambda b: b),
        ("ascent", lambda b: b**2 + 2 * b),
    ],
)
def test_each_search_lowers_its_documented_cost(name, cost, two_queues):
    def total(decision):
        return cost(now.play(decision).extras["backlog"]).sum(axis=1)

    now, levels = two_queues.moment, np.r_[0, np.logspace(-3, 0, 60)]
    grid = [pair for level in levels for pair in ([1, level], [level, 1])]
    best = np.min(
        [total(Decision(np.zeros((40, 2, 0)), np.tile(p, (40, 1)))) for p in grid], axis=0
    )
    assert (total(rules(two_queues.task)[name](now)) / best).mean() == pytest.approx(1, abs=0.001)


def test_max_weight_is_wmmse_with_the_weights_q_over_lambda(two_queues):
    now, state = two_queues.moment, two_queues.state
    found = rules(two_queues.task)["max-weight"](now).power
    for copy, gains in enumerate(state["gains"]):
        weights = np.array([5, 10]) / state["arrival_rate"][copy]
        wanted = textbook_wmmse(gains**0.5, 1 + now.block.interference[copy], weights)
        np.testing.assert_allclose(found[copy], wanted, atol=1e-6)


def test_drawn_packets_are_poisson_with_a_mean_of_a_fifth():
    packets = dis_env.rollout("mf", ID, 200, cells=2, oracle=False).info["arrivals"]
    shares = np.bincount(packets.astype(int).ravel())[:3] / packets.size
    np.testing.assert_allclose(shares, np.exp(-0.2) * np.array([1, 0.2, 0.02]), atol=0.006)


def test_a_users_figures_count_only_the_bits_that_were_served():
    settings = {"arrivals": [[1, 2]] + [[0, 0]] * 9, "horizon": 10, **STEADY}
    score = dis_env.evaluate(blank, ID, 2, oracle=False, **settings)
    assert score.sum_se == pytest.approx(1.5) and score.jain_index == pytest.approx(0.9)


def test_what_is_late_cannot_see_the_neighbours_newest_packets():
    def second_block(packets):
        settings = {"arrivals": [[1, 1], [1, packets]], "horizon": 2, "spacing_m": 30, "load": 1}
        (envs := gym.make_vec(ID, 20, cells=2, observation="local", **settings)).reset(seed=0)
        rows = envs.step(np.zeros((20, 4)))[0].reshape(20, 2, -1)
        return rows, rules(envs.task)["delayed-ascent"](envs.moment).power

    (rows, powers), (other_rows, other_powers) = second_block(1), second_block(9)
    np.testing.assert_array_equal(rows[:, 0], other_rows[:, 0])
    np.testing.assert_array_equal(powers, other_powers)
    assert not np.allclose(rows[:, 1], other_rows[:, 1])


def test_wmmse_counts_only_the_cells_with_a_backlog():
    settings = {"arrivals": [[1, 0]], "horizon": 1, "steering": False}
    (envs := gym.make_vec(ID, 20, mean_gains=[[1, 10, 9], [1, 900, 1000]], **settings)).reset(
        seed=0
    )
    np.testing.assert_allclose(rules(envs.task)["wmmse"](envs.moment).power[:, 0], 1)


@pytest.mark.parametrize(("served", "growing"), [(4.45, True), (4.55, False)])
def test_queues_are_called_growing_once_a_tenth_piles_up(served, growing):
    settings = STEADY | {"arrivals": np.ones((4, 2)), "horizon": 4, "load": 1 / served}
    score = dis_env.evaluate(blank, ID, 1, oracle=False, **settings)
    assert ("still growing" in " ".join(score.remarks)) == growing
