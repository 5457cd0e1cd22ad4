"""A subclass of a network replaces one stage, and all else follows."""

import pickle
import re
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch

import dis_agents
import dis_env
from dis_agents.cli import main
from dis_env.tasks import (
    Entries,
    EqualPower,
    FairHetNet,
    HetNet,
    Measure,
    Oracle,
    PracticalHetNet,
    namespace,
    parent_id,
)
from support import ROOT

SMALL = {"cells": 3, "horizon": 4}
ACTION = np.array([[-0.8, -0.6, -0.9, 0.9, 0.2, 0.5]] * 2)


def started(env_id, **settings):
    envs = gym.make_vec(env_id, 2, **SMALL | settings)
    envs.reset(seed=0)
    return envs.unwrapped


class Capped(HetNet):
    def rate(self, sinr):
        return super().rate(sinr).clip(max=4)


def documented():
    code = re.findall(r"```python\n(.*?)```", (ROOT / "docs/own-task.md").read_text("utf-8"), re.S)
    classes = next(one for one in code if "(HetNet)" in one).partition("dis_env.register")[0]
    exec(classes, names := {"__name__": "docs"})
    return {n: v for n, v in names.items() if getattr(v, "__base__", None) is HetNet}


@pytest.mark.parametrize("name", ["Stepped", "Street", "Misinformed"])
@pytest.mark.filterwarnings("ignore:.*no gradient")
def test_the_documented_subclasses_keep_their_parents_parts(name, register):
    env_id = register(documented()[name])
    dis_env.check_task(env_id, **SMALL)
    parts = started(env_id).task.parts
    assert parts.picture.map and parts.units and parts.oracle is None
    wmmse, paper = (dis_env.evaluate(n, env_id, 30, **SMALL) for n in ("wmmse", "paper"))
    assert wmmse.reward > paper.reward
    assert wmmse.reward != dis_env.evaluate("wmmse", "DIS/HetNet-v0", 30, **SMALL).reward


def test_a_rate_reaches_the_reward_the_users_and_the_gradient(register):
    env_id = register(Capped)
    envs, plain = started(env_id), started("DIS/HetNet-v0")
    reward, info = envs.preview(ACTION)
    capped = np.minimum(plain.preview(ACTION)[1]["se"], 4)
    assert (capped == 4).any() and (info["se"] == capped).all()
    np.testing.assert_allclose(reward, capped.sum(1))
    np.testing.assert_allclose(envs.reward_function()(torch.tensor(ACTION)), reward)
    score = dis_env.evaluate("wmmse", env_id, 5, **SMALL)
    assert score.user_se.max() <= 4 and score.metrics["se"] == pytest.approx(score.reward / 3)


def test_tuned_hyperparameters_pass_to_a_subclass_that_replaces_stages_alone(register):
    class Redrawn(HetNet):
        def draw(self, sampler):
            return super().draw(sampler)

    for kind, parent in (
        (Capped, "DIS/HetNet-v0"),
        (type("Both", (Capped, PracticalHetNet), {}), "DIS/PracticalHetNet-v0"),
        (Redrawn, None),
        (type("Link", (EqualPower,), {}), None),
    ):
        env_id = register(kind, f"Mine/{kind.__name__}-v0")
        assert parent_id(env_id) == (parent or env_id)


def test_a_mixin_that_changes_the_reward_loses_the_measure_and_the_parts(register):
    class Doubled:
        def play(self, block, decision, memory):
            outcome = super().play(block, decision, memory)
            return outcome._replace(reward=2 * outcome.reward)

    task = started(register(type("Mixed", (Doubled, HetNet), {}))).task
    assert task.measure.name == "reward" and not (task.parts.oracle or task.parts.baselines)


@pytest.mark.parametrize("base", [HetNet, FairHetNet])
@pytest.mark.parametrize("observation", ["features", "local"])
def test_stages_that_change_nothing_play_as_the_kernels_do(base, observation, register):
    class Same(base):
        def beams(self, known):
            return 3j * super().beams(known)

        def true_fading(self, known, sampler):
            return known._replace()

    same, plain = (
        started(one, observation=observation, antennas=3)
        for one in (register(Same), f"DIS/{base.__name__}-v0")
    )
    for _ in range(3):
        differentiable = same.reward_function()(torch.tensor(ACTION))
        (seen, reward, _, _, info), expected = same.step(ACTION), plain.step(ACTION)
        np.testing.assert_allclose(seen, expected[0], atol=1e-5)
        np.testing.assert_allclose([reward, differentiable], [expected[1]] * 2, rtol=1e-9)
        for name, values in expected[4].items():
            np.testing.assert_allclose(info[name], values, rtol=1e-9)


class Blocked(HetNet):
    def draw_extras(self, known, sampler):
        return {"open": sampler.uniform(sampler.count, self.scenario.cells) > 0.5}

    def objective(self, block, se, memory):
        return (se * block.open).sum(-1), memory


def test_a_random_field_is_added_in_one_place(register):
    env_id = register(Blocked)
    dis_env.check_task(env_id, observation="local", **SMALL)
    envs = pickle.loads(pickle.dumps(started(env_id)))
    reward, info = envs.preview(ACTION)
    np.testing.assert_allclose(reward, (info["se"] * envs.moment.channels.open).sum(1))
    score = dis_env.evaluate("delayed-wmmse", env_id, 5, **SMALL)
    assert (score.reward_name, score.reward_unit) == ("reward", "") and score.se < score.sum_se


class Backlog(HetNet):
    measure = Measure("backlog", "bits", lower_is_better=True)

    def initial_memory(self, copies):
        return np.zeros((copies, self.scenario.cells))

    def objective(self, block, se, memory):
        return -memory.sum(-1), (memory - se).clip(0) + 2

    def observe_memory(self, observation, block, memory):
        xp = namespace(memory)
        return xp.concat([observation, xp.astype(xp.log1p(memory), observation.dtype)], axis=1)

    def observation_layout(self):
        return [*super().observation_layout(), Entries(["backlog"], range(self.scenario.cells))]


def test_a_cost_with_a_memory_has_units_a_label_and_a_gradient(register, capsys):
    env_id = register(Backlog)
    dis_env.check_task(env_id, **SMALL)
    assert started(env_id).task.parts.units.observations.unit[:, -1].tolist() == [36, 37, 38]
    main(["evaluate", "paper", "--env-id", env_id, "--episodes", "5", "--cells", "3"])
    text, reward = capsys.readouterr().out, dis_env.evaluate("paper", env_id, 5, cells=3).reward
    assert "a lower backlog is better" in text and f" {-reward:.3f}" in text
    few = {"n_envs": 8, "validation_episodes": 5}
    run = dis_agents.train(env_id, "gradient", 160, hyperparameters=few, episodes=5, **SMALL)
    assert run.score.lower_is_better and len({p["se"] for p in run.learning_curve}) == 2


def test_a_method_with_a_stages_name_is_the_stage(register):
    class Silent(HetNet):
        def draw(self, sampler):
            return super().draw(sampler)

        def rate(self, sinr):
            return 0 * sinr

        def describe(self):
            return self.rate

    assert not started(register(Silent)).preview(ACTION)[0].any()


def test_an_evaluator_plays_each_baseline_once_and_nothing_outlives_it(register):
    calls, scale = [], [1]

    class Counted(HetNet):
        def declare(self):
            parts = super().declare()
            return replace(
                parts, oracle=Oracle(lambda now: calls.append(1) or parts.oracle.decide(now))
            )

    counted = register(Counted, "Mine/Counted-v0")
    evaluator = dis_env.Evaluator(counted, 5, **SMALL)
    first, second = evaluator.score("mf"), evaluator.score(lambda seen: seen[:, :6])
    assert len(calls) == 4 and first.oracle_se == second.oracle_se
    skipped = dis_env.evaluate("mf", counted, 5, oracle=False, **SMALL)
    assert len(calls) == 4 and np.isnan(skipped.gap_closed) and skipped.reward == first.reward
    assert second == dis_env.evaluate(lambda seen: seen[:, :6], counted, 5, **SMALL)

    class Scaled(HetNet):
        def rate(self, sinr):
            return scale[0] * super().rate(sinr)

    before = dis_env.evaluate("paper", env_id := register(Scaled), 5, **SMALL)
    scale[0] = 2
    after = dis_env.evaluate("paper", env_id, 5, **SMALL)
    assert after.fixed_se == pytest.approx(2 * before.fixed_se)
    with pytest.raises(dis_env.InputError, match="different episodes"):
        after.gain_over(before)
