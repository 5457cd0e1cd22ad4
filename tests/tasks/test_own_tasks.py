"""Tasks as users write them, from public names alone."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest

import dis_env
from dis_env import InputError, check_task, checks, evaluate
from dis_env.tasks import EqualPower, HetNet, Outcome, Parts, join, log_scale, namespace
from support import assert_mean


class Thrifty(EqualPower):
    def play(self, block, decision, memory):
        outcome = super().play(block, decision, memory)
        return outcome._replace(reward=outcome.reward - 50 * outcome.steering_share)


class Ramp(EqualPower):
    def draw(self, sampler):
        channels = super().draw(sampler)
        return channels._replace(inr_db=channels.inr_db + sampler.time + np.arange(sampler.count))

    def declare(self):
        return super().declare()


class Walk(EqualPower):
    """The macro's power takes a random step in each block."""

    def draw(self, sampler):
        channels = super().draw(sampler)
        start = sampler.carried.get("db", np.zeros(len(sampler.rngs)))
        walk = start[:, None] + np.sign(sampler.uniform(sampler.count) - 0.5).cumsum(axis=1)
        sampler.carried["db"] = walk[:, -1]
        return channels._replace(inr_db=walk)


class Gains(NamedTuple):
    own: np.ndarray


class FromScratch(dis_env.Task):
    def prepare(self, channels):
        return Gains(abs(channels.h0[..., 0, :1]) ** 2)

    def observe(self, channels, block):
        return join(log_scale(block.own))

    def play(self, block, decision, memory):
        rho, xp = decision.rho, namespace(decision.rho)
        sinr = block.own * (1 - (rho[..., 0] - 0.5) ** 2)
        return Outcome(xp.log2(1 + sinr[:, 0]), rho, sinr, rho[:, 0, 0], sinr < 0)


@pytest.mark.parametrize("task", [Thrifty, Ramp, Walk, FromScratch])
def test_they_pass_the_checks_render_and_are_listed(task, register):
    env_id = register(task)
    check_task(env_id, horizon=140, antennas=4)
    assert dis_env.ENV_IDS[-1] == env_id
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    assert env.render().std() > 0


def test_a_new_reward_inherits_no_oracle(register):
    env_id = register(Thrifty)
    paper, mf = (evaluate(name, env_id, 20, horizon=5) for name in ("paper", "mf"))
    assert paper.oracle_kind == "none" and math.isnan(paper.gap_closed + paper.regret)
    assert mf.se == evaluate("mf", "DIS/SingleStream-v0", 20, horizon=5, power_ratio=(0.1, 10)).se
    assert mf.gain_over(paper)[1][0] > 0 and paper.fixed_se >= mf.se
    with pytest.raises(InputError, match="no oracle"):
        evaluate("oracle", env_id, 2)
    with pytest.raises(InputError, match="no oracle"):
        gym.make(env_id).unwrapped.oracle_action()


def test_each_block_is_paid_at_its_own_power(register):
    env = gym.make(register(Ramp), inr_db=0, horizon=140).unwrapped
    env.reset(seed=0)
    for time in range(140):
        link = env.link
        assert link.inr_db == time
        assert env.step([-0.5])[1] == pytest.approx(link.spectral_efficiency(0.25))


def test_a_draw_carries_its_state_across_draws_and_partial_resets(register):
    envs = gym.make_vec(register(Walk), 200, antennas=8)  # 8 blocks to a draw
    envs.reset(seed=0)
    before = envs.link.inr_db
    for time in range(30):
        if time == 3:
            envs.reset(options={"reset_mask": np.arange(200) < 100})
            before = envs.link.inr_db
            assert (abs(before[:100]) == 1).all()
        envs.step(np.zeros((200, 1)))
        assert (abs(before - envs.link.inr_db) == 1).all()
        before = envs.link.inr_db
    assert_mean(before[100:] ** 2, 31, 0)


class FalselyExact(Thrifty):
    def declare(self):
        return super().declare()


class Forgetful(EqualPower):
    def draw(self, sampler):
        channels = super().draw(sampler)
        return channels._replace(h0=channels.h0 / abs(channels.h0).mean())


class NumPyOnly(EqualPower):
    def play(self, block, decision, memory):
        outcome = super().play(block, decision, memory)
        return outcome._replace(reward=np.tanh(outcome.reward))


class Rooted(EqualPower):
    def play(self, block, decision, memory):
        outcome = super().play(block, decision, memory)
        return outcome._replace(reward=outcome.reward + decision.rho[:, 0, 0] ** 0.5)


class InPlace(EqualPower):
    def play(self, block, decision, memory):
        block.snr[:] /= 2
        return super().play(block, decision, memory)


class Column(EqualPower):
    def play(self, block, decision, memory):
        outcome = super().play(block, decision, memory)
        return outcome._replace(reward=outcome.sinr)


class Hidden(EqualPower):
    def prepare(self, channels):
        return super().prepare(channels._replace(h10=channels.h10 / 10))

    def declare(self):
        return super().declare()


class Unseeded(EqualPower):
    def draw(self, sampler):
        channels = super().draw(sampler)
        return channels._replace(h10=channels.h10 * np.random.default_rng().random())


class Raw(EqualPower):
    def observe(self, channels, block):
        return block.snr


class Scalar(EqualPower):
    def draw(self, sampler):
        return super().draw(sampler)._replace(inr_db=10.0)


class SlightlyOff(EqualPower):
    def play(self, block, decision, memory):
        outcome = super().play(block, decision, memory)
        return outcome._replace(reward=outcome.reward - 0.2 * decision.rho[:, 0, 0])

    def declare(self):
        return Parts(oracle=super().declare().oracle)


class OnlyAReward(EqualPower):
    def play(self, block, decision, memory):
        return super().play(block, decision, memory).reward


class Misdeclared(EqualPower):
    def declare(self):
        units = super().declare().units
        return Parts(units=units._replace(actions=units.observations))


@pytest.mark.parametrize(
    ("task", "message"),
    [
        (FalselyExact, "exact oracle"),
        (SlightlyOff, "a little less beats its exact oracle"),
        (OnlyAReward, "must return an Outcome"),
        (Forgetful, "alone and in a batch"),
        (NumPyOnly, "namespace"),
        (Rooted, "gradient is not finite"),
        (InPlace, "changed its block"),
        (Column, r"reward of the shape \(2, 1\)"),
        (Raw, "log_scale"),
        (Hidden, "change the channels in draw"),
        (Scalar, r"draw gave inr_db of the shape \(\)"),
        (Misdeclared, "each entry of the action once"),
    ],
)
@pytest.mark.filterwarnings("ignore:A fixed ρ beats")
def test_the_checks_find_usual_mistakes(task, message, register):
    with pytest.raises(InputError, match=message):
        check_task(register(task), horizon=5)


def test_what_a_task_does_not_heed_is_refused(register):
    with pytest.raises(InputError, match="observation 'csi'"):
        gym.make(register(FromScratch), observation="csi")
    with pytest.raises(InputError, match="Did you mean 'inr_db'"):
        dis_env.register("Mine/Other-v0", Thrifty, inr=3)

    class Undecorated(dis_env.Scenario):
        price: float = dis_env.setting(1.0, "", checks.number, 0, 9)

    @dataclass(frozen=True)
    class Unchecked(dis_env.Scenario):
        price: float = 1.0

    for kind in (Undecorated, Unchecked):
        with pytest.raises(InputError, match="price is no setting"):
            dis_env.register("Mine/Other-v0", type("T", (Thrifty,), {"scenario_type": kind}))


@pytest.mark.filterwarnings("ignore:.*Overriding environment")
def test_a_task_that_is_defined_again_gets_new_baselines(register):
    first, second = (evaluate("ois", register(task), 3, horizon=2) for task in (Thrifty, Ramp))
    assert first.se < second.se


@pytest.mark.parametrize(
    ("task", "name", "message"),
    [(Hidden, "mmse", "in draw"), (Unseeded, "mf", "same seed"), (Column, "mf", "reward of the")],
)
def test_scoring_refuses_a_broken_task_unchecked(task, name, message, register):
    with pytest.raises(InputError, match=message):
        evaluate(name, register(task), 2, horizon=2)


def test_a_beaten_oracle_and_a_missing_method_are_named(register):
    with pytest.raises(InputError, match="beats the exact oracle"):
        evaluate("mf", register(FalselyExact), 40, horizon=5)
    with pytest.raises(InputError, match="lacks observe, play, prepare"):
        dis_env.register("Mine/Other-v0", type("Bare", (dis_env.Task,), {}))


def test_the_network_can_be_built_on(register):
    envs = [gym.make(i).unwrapped for i in (register(type("N", (HetNet,), {})), "DIS/HetNet-v0")]
    assert envs[0].scenario == envs[1].scenario
