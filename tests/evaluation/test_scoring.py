import json
import math
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from dis_env import ENV_IDS, Evaluator, InputError, evaluate
from dis_env.tasks import EqualPower

ID = "DIS/MultiStream-v0"


def constant(rho):
    return lambda observations: np.full((len(observations), 4), 2 * rho - 1)


def test_a_score_is_what_a_plain_loop_measures():
    def policy(observations):
        return np.tanh(observations[..., :4])

    env, links, rewards, chosen, fell_back = gym.make(ID, split="test", horizon=6), [], [], [], []
    for episode in range(5):
        observation, _ = env.reset(seed=11 * 2**32 + episode)
        for _ in range(6):
            links.append(env.unwrapped.link)
            chosen.append(abs(policy(observation) - env.unwrapped.oracle_action()) / 2)
            observation, reward, _, _, info = env.step(policy(observation))
            rewards.append(reward)
            fell_back.append(info["fell_back"])
    fixed = [np.mean([link.spectral_efficiency(k / 20) for link in links]) for k in range(21)]

    score = evaluate(policy, ID, episodes=5, seed=11, horizon=6)
    assert score.se == pytest.approx(np.mean(rewards))
    assert score.fixed_se == pytest.approx(max(fixed))
    assert score.fixed_rho == np.argmax(fixed) / 20
    assert score.gap_closed == pytest.approx(
        (score.se - max(fixed)) / (score.oracle_se - max(fixed))
    )
    assert score.rho_error == pytest.approx(np.mean(chosen), abs=1e-6)
    assert score.fallback_rate == pytest.approx(np.mean(fell_back))


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_scale_runs_from_the_fixed_rho_to_the_oracle(env_id):
    oracle, fixed, mf = map(Evaluator(env_id, 100, horizon=4).score, ("oracle", "fixed", "mf"))
    assert (oracle.gap_closed, oracle.regret) == (1, 0)
    assert fixed.gap_closed == 0
    if "PowerControl" in env_id:  # there is no ρ, so both are full power
        assert mf.gap_closed == 0
    else:
        assert oracle.rho_error == 0
        assert mf.gap_closed_ci[0] < mf.gap_closed < mf.gap_closed_ci[1] < 0


def test_intervals_cover_the_truth():
    truth = evaluate(constant(0.5), ID, 20_000, seed=10**6, horizon=2).gap_closed
    scores = [evaluate(constant(0.5), ID, 100, 100 * k, horizon=2) for k in range(60)]
    covered = sum(score.gap_closed_ci[0] < truth < score.gap_closed_ci[1] for score in scores)
    assert 51 <= covered < 60


def test_a_vanishing_gap_is_undefined():
    score = evaluate("mf", "DIS/SingleStream-v0", 20, power_ratio=100)
    assert math.isnan(score.gap_closed) and score.regret > 0.5
    stored = json.loads(json.dumps(score.to_dict(), allow_nan=False))
    assert stored["gap_closed"] is None and stored["gap_closed_ci"] == [None, None]


def test_many_policies_share_one_run_of_the_oracle(register):
    calls = []

    class Counted(EqualPower):
        def declare(self):
            parts = super().declare()
            decide = parts.oracle.decide
            counted = parts.oracle._replace(decide=lambda now: calls.append(1) or decide(now))
            return replace(parts, oracle=counted)

    env_id = register(Counted, streams=2, interferences=2)
    evaluator = Evaluator(env_id, 4, seed=991, horizon=3)
    first, second = (evaluator.score(constant(rho)) for rho in (0.2, 0.8))
    assert len(calls) == 3
    assert second.gain_over(first)[0] == pytest.approx(second.se - first.se)
    other = evaluate("mf", env_id, 4, seed=991, horizon=3, inr_db=3)
    assert len(calls) == 6
    with pytest.raises(InputError, match="different episodes"):
        other.gain_over(first)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("oracel", ID), "Did you mean 'oracle'"),
        (("mf", "DIS/Multistream"), "Did you mean 'DIS/MultiStream-v0'"),
        (("mf", ID, 0), "episodes must be a whole number"),
        ((1.5, ID), "A fixed ρ must be"),
        (({}, ID), "policy is {}"),
        ((lambda observations: np.zeros(4), ID, 3), r"must have the shape \(3, 4\)"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(*arguments)
