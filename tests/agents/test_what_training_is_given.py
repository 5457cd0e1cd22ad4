"""The rewards and hyperparameters that `dis-env train` hands to Stable-Baselines3."""

import numpy as np
import pytest
from stable_baselines3 import PPO, SAC

from dis_agents.cli import main

# One antenna and unit channels, so that every block has these powers over the noise.
SIGNAL, INTERFERENCE = 4.0, 10.0
PLAIN = {"reward_baseline": "none", "overdraft_penalty": 0, "power_price": 0, "reward_knee": 0}
SINGLE, BUDGET = "DIS/SingleStream-v0", "DIS/PowerBudget-v0"
RHO = np.array([0.1, 0.5, 0.7, 0.9])  # the last two are unaffordable: ρ_max is √0.4


def se(rho, power=1.0):
    """The paper's SE, and that of no steering where ρ is unaffordable."""
    rho = np.where(rho**2 * INTERFERENCE > power * SIGNAL, 0, rho)
    data = power * SIGNAL - rho**2 * INTERFERENCE
    return np.log2(1 + data / (1 + (1 - rho) ** 2 * INTERFERENCE))


class Started(BaseException):
    """Carries the model out of the command, as it is about to learn."""


@pytest.fixture
def untrained(tmp_path, monkeypatch):
    def stop(model, *_, **__):
        raise Started(model)

    def start(env_id, algo="ppo", **hyperparameters):
        np.savez(tmp_path / "unit.npz", **dict.fromkeys(("h0", "h1", "h10"), np.ones((20, 1, 1))))
        flags = f"--env-id {env_id} --algo {algo} --inr-db 10 --power-ratio 0.4 --horizon 3 --as-is"
        values = {"n_envs": 4, "validation_episodes": 2} | hyperparameters
        files = ["--channels", str(tmp_path / "unit.npz"), "--out", str(tmp_path / "run")]
        pairs = [f"{name}={value}" for name, value in values.items()]
        with pytest.raises(Started) as started:
            main(["train", *flags.split(), *files, "--hyperparameters", *pairs])
        return started.value.args[0]

    monkeypatch.setattr(PPO, "learn", stop)
    monkeypatch.setattr(SAC, "learn", stop)
    return start


@pytest.mark.parametrize(
    ("aids", "expected"),
    [
        ({}, se(RHO)),
        ({"reward_baseline": "fixed", "baseline_rho": 0.3}, se(RHO) - se(0.3)),
        ({"overdraft_penalty": 2}, [*se(RHO[:2]), -1.4, -1.8]),
        ({"reward_knee": 0.25}, np.arcsinh(4 * se(RHO))),
    ],
    ids=["none", "fixed baseline", "overdraft", "knee"],
)
def test_each_aid_changes_the_reward_as_documented(aids, expected, untrained):
    env = untrained(SINGLE, **PLAIN | aids).get_env()
    env.reset()
    np.testing.assert_allclose(env.step(2 * RHO[:, None] - 1)[1], expected, atol=1e-5)


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_the_own_baseline_is_the_noiseless_action_which_starts_at_initial_rho(algo, untrained):
    model = untrained(SINGLE, algo, **PLAIN | {"reward_baseline": "own", "initial_rho": 0.4})
    env = model.get_env()
    own = (model.predict(env.reset(), deterministic=True)[0][:, 0] + 1) / 2
    np.testing.assert_allclose(own, 0.4, atol=0.03)
    np.testing.assert_allclose(env.step(2 * RHO[:, None] - 1)[1], se(RHO) - se(own), atol=1e-5)


# (blocks, copies): even spending, all at once, some left over, and none spent.
POWERS = np.array([[1, 3, 0.5, 0], [1, 0, 1.5, 0], [1, 0, 0.25, 0]])


def spend(env):
    """Play `POWERS` at ρ = 0.1, and return each step's results."""
    env.reset()
    return [env.step(np.column_stack([np.full(4, -0.8), power / 2 - 1])) for power in POWERS]


def test_energy_is_charged_when_spent_and_every_episode_pays_alike(untrained):
    steps = spend(untrained(BUDGET, **PLAIN | {"power_price": 1.5}).get_env())
    charges = se(0.1, POWERS) - [rewards for _, rewards, _, _ in steps]
    np.testing.assert_allclose(charges[:-1], 1.5 * (POWERS[:-1] - 1), atol=1e-5)
    np.testing.assert_allclose(charges.sum(axis=0), 0, atol=1e-5)


def test_spending_early_cannot_lower_the_baseline(untrained):
    steps = spend(untrained(BUDGET, **PLAIN | {"reward_baseline": "own"}).get_env())
    baselines = se(0.1, POWERS) - [rewards for _, rewards, _, _ in steps]
    assert baselines.min() > 0.1
    np.testing.assert_allclose(np.ptp(baselines, axis=1), 0, atol=1e-5)


def test_no_value_is_bootstrapped_beyond_the_end_of_a_budget(untrained):
    *_, dones, infos = spend(untrained(BUDGET).get_env())[-1]
    assert dones.all() and not any(info.get("TimeLimit.truncated") for info in infos)


def widths(network):
    return {len(weight) for weight in network.parameters() if weight.ndim == 2}


def test_ppo_gets_its_hyperparameters(untrained):
    values = {"n_envs": 6, "gamma": 0.37, "batch_size": 15, "n_steps": 5, "n_epochs": 7}
    values |= {"gae_lambda": 0.41, "vf_coef": 0.43, "max_grad_norm": 0.47}
    others = {"clip_range": 0.13, "log_std_init": -1.25, "actor_layers": 11, "critic_layers": 13}
    model = untrained(SINGLE, **values, **others, architecture="stream-mlp")
    assert {name: getattr(model, name) for name in values} == values
    assert (model.clip_range(1), model.policy.log_std.item()) == (0.13, -1.25)
    assert widths(model.policy) == {11, 13, 1}


def test_sac_gets_its_hyperparameters(untrained):
    values = {"n_envs": 6, "gamma": 0.37, "batch_size": 15, "buffer_size": 600}
    values |= {"learning_starts": 17, "gradient_steps": 3, "tau": 0.23}
    others = {"n_critics": 3, "ent_coef_init": 0.29, "actor_layers": 11, "critic_layers": 13}
    model = untrained(SINGLE, "sac", **values, **others)
    assert {name: getattr(model, name) for name in values} == values
    assert model.log_ent_coef.exp().item() == pytest.approx(0.29)
    assert len(model.critic.q_networks) == 3
    assert 11 in widths(model.actor) and 13 in widths(model.critic)
