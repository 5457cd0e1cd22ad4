"""The trainer that climbs the reward's own gradient."""

import numpy as np
import pytest

import dis_agents
from dis_env import ENV_IDS, InputError, check_task, evaluate
from dis_env.tasks import EqualPower, namespace

SMALL = {"n_envs": 16, "n_steps": 4, "batch_size": 32, "validation_episodes": 2}


def train(env_id, steps, hyperparameters=(), **more):
    values = SMALL | dict(hyperparameters)
    more = {"episodes": 20, "horizon": 4, "quiet": True} | more
    return dis_agents.train(env_id, "gradient", steps, hyperparameters=values, **more)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_it_trains_on_every_id(env_id):
    first, second = train(env_id, 128, episodes=None, test=False).learning_curve
    assert np.isfinite(second["se"]) and first["se"] != second["se"]


def test_it_learns_the_papers_optimum_for_other_sizes_too():
    policy = train("DIS/SingleStream-v0", 64_000, {"n_envs": 100, "batch_size": 100}).policy
    assert evaluate(policy, "DIS/SingleStream-v0", 100, horizon=10).gap_closed > 0.9
    other = {"streams": 3, "interferences": 2, "antennas": 3, "inr_db": 15}
    assert evaluate(policy, "DIS/MultiStream-v0", 100, horizon=10, **other).gap_closed > 0.9


class Saving(EqualPower):
    """A steering factor costs 0.5 now, and earns 1 in the next block."""

    terminates = True

    def play(self, block, decision, memory):
        outcome, rho = super().play(block, decision, memory), decision.rho[:, 0, 0]
        return outcome._replace(reward=memory - rho / 2, memory=rho)


@pytest.mark.parametrize(("unroll", "best"), [(1, 0), (4, 1)])
def test_the_gradient_passes_through_time_on_a_users_task(unroll, best, register):
    env_id = register(Saving)
    run = train(env_id, 6400, {"unroll": unroll, "overdraft_penalty": 0, "learning_rate": 0.02})
    assert run.score.se == pytest.approx(best * (3 - 2) / 4, abs=0.02)


class InNumPy(EqualPower):
    def play(self, block, decision, memory):
        outcome = super().play(block, decision, memory)
        return outcome._replace(reward=np.tanh(outcome.reward))


class Undefined(EqualPower):
    def play(self, block, decision, memory):
        outcome = super().play(block, decision, memory)
        return outcome._replace(reward=namespace(memory).sqrt(0 * outcome.reward))


@pytest.mark.parametrize(("task", "message"), [(InNumPy, "in torch"), (Undefined, "not finite")])
def test_a_reward_with_no_gradient_is_refused(task, message, register):
    with pytest.raises(InputError, match=message):
        train(register(task), 64)


@pytest.mark.parametrize("env_id", ["DIS/JointPower-v0", "DIS/FairHetNet-v0"])
@pytest.mark.draws
def test_a_resumed_run_ends_where_an_unbroken_one_does(env_id, tmp_path, monkeypatch):
    def interrupt(point):
        if point["steps"] == 128:
            raise KeyboardInterrupt

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    whole = train(env_id, 256, episodes=2).policy
    with pytest.raises(KeyboardInterrupt):
        train(env_id, 256, out=tmp_path, episodes=2, callback=interrupt)
    resumed = dis_agents.train(out=tmp_path, resume=True, quiet=True)
    np.testing.assert_equal(resumed.policy.arrays, whole.arrays)
    assert len(resumed.learning_curve) == 4 and not (tmp_path / "model.zip").exists()


def test_fine_tuning_at_another_size_starts_from_the_agent(tmp_path):
    env_id, first = "DIS/Network-v0", train("DIS/Network-v0", 64, episodes=2).policy
    first.save(tmp_path / "policy.npz")
    run = train(env_id, 64, init_from=tmp_path, cells=2, episodes=2)
    start = evaluate(first, env_id, 2, cells=2, horizon=4, split="validation").se
    assert run.learning_curve[0]["se"] == pytest.approx(start, rel=1e-6) and not run.policy.variants


def test_the_tuned_variants_give_way_to_the_settings_that_are_asked_for():
    assert len(train("DIS/SingleStream-v0", 64).policy.variants) > 1
    assert not train("DIS/SingleStream-v0", 64, inr_db=60).policy.variants


@pytest.mark.parametrize(
    ("algo", "hyperparameters", "message"),
    [
        ("gradient", {"variants": [{"split": "test"}]}, "cannot change the split"),
        ("gradient", {"variants": [{"inr": 3}]}, "Did you mean 'inr_db'"),
        ("gradient", {"variants": 3}, "a list of settings"),
        ("gradient", {"architecture": "message-passing"}, "no paths between"),
        ("ppo", {"variants": [{"streams": 1}]}, "mix sizes"),
    ],
)
def test_bad_requests(algo, hyperparameters, message):
    with pytest.raises(InputError, match=message):
        dis_agents.train(algo=algo, hyperparameters=hyperparameters)


@pytest.mark.parametrize("step", [lambda sinr: 1.0 * (sinr > 3), lambda sinr: sinr.round()])
def test_a_reward_with_no_gradient_is_refused_and_passes_the_checks(step, register):
    class Stairs(EqualPower):
        def play(self, block, decision, memory):
            outcome = super().play(block, decision, memory)
            return outcome._replace(reward=step(outcome.sinr[:, 0]))

    with pytest.raises(InputError, match="no gradient in the action"):
        train(env_id := register(Stairs), 128)
    with pytest.warns(UserWarning, match="no gradient in the action"):
        check_task(env_id, horizon=4)
