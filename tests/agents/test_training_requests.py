"""What is asked of training or of its policy is done, or else warned of."""

import io
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy import integrate, stats

import dis_agents
from dis_agents.runs.resolving import new_config
from dis_agents.trainers import new_trainer
from dis_agents.trainers.sb3_policies import SquashedGaussian
from dis_env import InputError, evaluate


def learner(algo="ppo", **hyperparameters):
    hyper = {"n_envs": 16, "batch_size": 64} | hyperparameters
    values = {"env_id": "DIS/JointPower-v0", "algo": algo, "steps": 5120, "horizon": 4}
    return new_trainer(new_config(values | {"hyperparameters": hyper}))


@pytest.mark.parametrize(("mean", "std"), [(0.0, 0.1), (0.5, 1.0), (-3.0, 0.5), (1.0, 2.0)])
def test_the_entropy_is_that_of_the_squashed_action(mean, std):
    def surprise(action):
        density = stats.norm.pdf(np.arctanh(action), mean, std) / (1 - action**2)
        return -density * np.log(density) if density else 0.0

    edges = np.tanh(np.linspace(mean - 6 * std, mean + 6 * std, 13))
    pieces = zip(edges[:-1], edges[1:], strict=True)  # noqa: RUF007
    exact = sum(integrate.fixed_quad(np.vectorize(surprise), *ends, n=20)[0] for ends in pieces)
    noise = SquashedGaussian(2).proba_distribution(
        torch.full((1, 2), mean), torch.tensor(std).log()
    )
    assert noise.entropy().item() == pytest.approx(2 * exact, abs=5e-3)


def test_ent_coef_widens_the_noise_at_every_step():
    one = learner(ent_coef=10, n_epochs=2, learning_rate=0.01, log_std_init=-1, log_std_final=2)
    one.model.policy.log_std.data.fill_(-3)
    one.learn_segment(lambda steps: None)
    # Adam moves by the learning rate where the gradient is steady: 2 steps after each rollout.
    rise = sum(2 * 0.01 * (1 - steps / 5120) for steps in range(64, one.steps + 1, 64))
    assert one.model.policy.log_std.detach().numpy() == pytest.approx(-3 + rise, rel=0.01)


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_a_policy_samples_as_its_model_does(algo, tmp_path):
    one = learner(algo)
    for parameter in one.model.policy.parameters():
        parameter.data.normal_(0, 0.15)
    one.policy().save(tmp_path / "policy.npz")
    policy, observations = dis_agents.load(tmp_path), one.env.reset()[:1].repeat(4000, axis=0)
    ours, theirs = (x.predict(observations, deterministic=False)[0] for x in (policy, one.model))
    assert stats.ks_2samp(ours, theirs).pvalue.min() > 1e-3
    np.testing.assert_array_equal(policy.predict(observations)[0], policy(observations))
    assert policy.predict(observations[0], None, None, False)[0].shape == ours[0].shape
    first, again, plain = (
        evaluate(policy, policy.env_id, 2, horizon=4, deterministic=choice).se
        for choice in (False, False, True)
    )
    assert first == again != plain


def test_a_policy_stored_without_its_noise_cannot_be_sampled():
    policy = dis_agents.load(Path(__file__).parent.parent / "released/42289b9/stored/ppo")
    observation = gym.make(policy.env_id, **policy.settings).reset(seed=0)[0]
    with pytest.raises(InputError, match="stored without its exploration noise"):
        policy.predict(observation, deterministic=False)


def test_a_gradient_agent_has_no_noise_and_says_so():
    policy, observation = dis_agents.pretrained("DIS/SingleStream-v0", "gradient"), np.ones(4)
    with pytest.warns(UserWarning, match="deterministic=False has no effect"):
        action, _ = policy.predict(observation, deterministic=False)
    np.testing.assert_array_equal(action, policy(observation))


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_the_stored_model_goes_on_in_small_steps(algo):
    one = learner(algo, **({"learning_starts": 0} if algo == "sac" else {}))
    env = dis_agents.make_vec_env("DIS/JointPower-v0", 16, seed=0)
    model = type(one.model).load(io.BytesIO(one.model_zip()), env).learn(64)
    before, after = one.model.policy.state_dict(), model.policy.state_dict()
    moved = max((after[name] - before[name]).abs().max().item() for name in before)
    assert 0.5e-5 < moved < 5e-5  # up to four steps of Adam at 1e-5


@pytest.mark.parametrize(
    ("values", "name", "value"),
    [
        ({"env_id": "DIS/PowerBudget-v0"}, "share_weights", True),
        ({"env_id": "DIS/Network-v0", "algo": "sac"}, "share_weights", True),
        ({"observation": "csi"}, "share_weights", True),
        ({}, "baseline_rho", 0.5),
        ({}, "power_price", 1),
    ],
)
def test_a_hyperparameter_without_effect_warns_if_asked_for(values, name, value):
    with pytest.warns(UserWarning, match=f"{name} has no effect"):
        config = new_config(values | {"hyperparameters": {name: value}})
    assert new_config(config.to_mapping()) == config  # stored, it is no request


def test_hyperparameters_with_effect_do_not_warn():
    hyper = {"power_price": 1, "reward_baseline": "fixed", "baseline_rho": 0.5}
    hyper |= {"share_weights": False}
    budget = new_config({"env_id": "DIS/PowerBudget-v0", "hyperparameters": hyper})
    shared = new_config({"hyperparameters": {"share_weights": True}})
    assert (
        budget.hyperparameters.architecture == "stream-mlp" != shared.hyperparameters.architecture
    )
