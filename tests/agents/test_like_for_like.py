"""The invariant network, the plain track, and configurations side by side."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import unitary_group

import dis_agents
from dis_agents.runs.loop import learn
from dis_agents.runs.resolving import new_config
from dis_env import Evaluator

pytestmark = pytest.mark.draws
ID, FEW = "DIS/MultiStream-v0", {"n_envs": 8, "batch_size": 16, "validation_episodes": 5}


@pytest.mark.parametrize("algo", ["ppo", "sac", "gradient"])
def test_rotating_the_antennas_at_all_four_ends_changes_no_action(algo):
    agent = dis_agents.pretrained(ID, algo, observation="csi")
    seen = gym.make_vec(ID, 50, observation="csi").reset(seed=0)[0]
    h0, h1, h10 = seen[:, :-2].astype(float).view(complex).reshape(50, 3, 2, 2).swapaxes(0, 1)
    user, pico, macro_user, macro = unitary_group.rvs(2, 4, random_state=0)
    turned = np.stack([user @ h0 @ pico, macro_user @ h1 @ macro, user @ h10 @ macro], 1)
    rotated = np.hstack([turned.reshape(50, -1).view(float), seen[:, -2:]])
    np.testing.assert_allclose(agent(rotated), agent(seen), atol=5e-3)
    assert agent.architecture == "invariant" and agent(seen).std() > 0.1


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_a_plain_agent_is_sb3s_own_on_the_environments_own_reward(algo):
    more = {"learning_starts": 16} if algo == "sac" else {}
    values = {"env_id": ID, "algo": algo, "steps": 640, "horizon": 4}
    config = new_config(values | {"hyperparameters": FEW | more | {"architecture": "plain"}})
    trainer, _ = learn(config, Evaluator(ID, 5, horizon=4, split="validation"))
    model, envs = trainer.model, gym.make_vec(ID, 8, horizon=4)
    seen, _ = envs.reset(seed=0)
    normalized = model.get_vec_normalize_env().normalize_obs(seen)
    actions, _ = model.predict(normalized, deterministic=True)
    np.testing.assert_allclose(trainer.policy()(seen), actions, atol=1e-5)
    assert type(model.policy).__module__.startswith("stable_baselines3")
    trainer.env.seed(0)
    trainer.env.reset()
    np.testing.assert_allclose(trainer.env.step(actions)[1], envs.step(actions)[1], 1e-6)


def test_a_plain_run_resumes_exactly(tmp_path):
    options = {"plain": True, "hyperparameters": FEW, "horizon": 4, "episodes": 5}
    whole = dis_agents.train(ID, "ppo", 128, **options)

    def fail_at_the_second_checkpoint(point):
        if point["steps"] == whole.learning_curve[1]["steps"]:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        dis_agents.train(
            ID, "ppo", 128, out=tmp_path, callback=fail_at_the_second_checkpoint, **options
        )
    resumed = dis_agents.train(out=tmp_path, resume=True)
    assert [p["se"] for p in resumed.learning_curve] == [p["se"] for p in whole.learning_curve]
    assert resumed.result["training"]["reward_evaluations"] == 128
    assert (tmp_path / "plots/regret.png").exists()


def test_two_configurations_of_one_algorithm_stand_side_by_side(cli, tmp_path):
    line = f"benchmark --env-ids {ID} --algos ppo --seeds 2 --jobs 1 --steps 64 --horizon 2"
    line += f" --episodes 5 --out {tmp_path} --hyperparameters n_envs=8 validation_episodes=5"
    cli(*line.split())
    printed = cli(*line.split(), "reward_baseline=none", "--name", "no <baseline>")
    assert (
        "PPO" in printed and "no <baseline>" in printed and not (tmp_path / "superseded").exists()
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (
        "<td>PPO</td><td>pooled 32×32</td><td>inr_db=[-10, 50]</td><td>6.4e-05</td><td>0.000128"
        in page
    )
    assert (
        "no &lt;baseline&gt;</td><td>pooled 32×32</td><td>inr_db=[-10, "
        "50]</td><td>6.4e-05</td><td>6.4e-05" in page
    )
    assert len({json.loads(f.read_text())["agent"] for f in tmp_path.glob("runs/*.json")}) == 2
