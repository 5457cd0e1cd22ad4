"""The queues, against a simulation of each packet, finite differences and another simulation."""

from collections import deque

import gymnasium as gym
import numpy as np
import pytest
import torch

import dis_env
from support import assert_mean, later_reward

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
