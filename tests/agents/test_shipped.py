from functools import cache

import gymnasium as gym
import pytest

import dis_agents
from dis_agents.runs.resolving import new_config
from dis_agents.shipped import shipped_file
from dis_env import ENV_IDS, Evaluator, InputError, evaluate
from dis_env.tasks import make_task
from shipped_runs import chosen_run, every_shipped_file, runs_of


@cache
def few_episodes(env_id, observation):
    """An evaluator that an id's agents share, so that its oracle is run once."""
    if make_task(env_id, {}).terminates or "Traffic" in env_id:
        return Evaluator(env_id, 8, observation=observation)
    return Evaluator(env_id, 30 if "Hex" in env_id else 150, horizon=2, observation=observation)


@every_shipped_file
def test_a_shipped_agent_earns_about_its_recorded_figure(file):
    """On a few blocks. `make integrations` plays the whole test set."""
    run = chosen_run(file)
    env_id, observation = run["env_id"], run["settings"]["observation"]
    agent = dis_agents.pretrained(env_id, run["agent"], observation=observation)
    assert (agent.env_id, agent.algo) == (env_id, run["agent"])
    score = few_episodes(env_id, observation).score(agent)
    low, high = score.gap_closed_ci
    assert score.gap_closed == pytest.approx(run["score"]["gap_closed"], abs=high - low + 0.01)


@every_shipped_file
def test_the_records_are_those_of_todays_defaults(file):
    for run in runs_of(file):
        about = {"env_id": run["env_id"], "algo": run["agent"]}
        tuned = new_config(about | {"observation": run["settings"]["observation"]})
        recipe = {key: run[key] for key in ("steps", "hyperparameters")}
        assert new_config(about | recipe | run["settings"]) == tuned


def test_they_are_small():
    assert (
        sum(file.stat().st_size for file in shipped_file(ENV_IDS[0], "ppo").parent.iterdir()) < 5e6
    )


def test_a_scenario_that_does_not_fit_is_named(cli, refusal):
    flags = ["evaluate", "pretrained", "--episodes", 5]
    assert "DIS/SingleStream-v0" in cli(*flags, "--env-id", "DIS/SingleStream-v0", "--algo", "sac")
    assert "No ppo agent is shipped" in refusal(
        *flags, "--env-id", "DIS/JointPower-v0", "--observation", "csi"
    )
    assert "Did you mean 'sac'" in refusal(*flags, "--algo", "SAC")
    with pytest.warns(dis_agents.OutsideTrainingWarning, match="inr_db is 70"):
        evaluate(dis_agents.pretrained(), episodes=5, inr_db=70)
    with pytest.raises(InputError, match="the task of DIS/MultiStream-v0"):
        evaluate(dis_agents.pretrained(), "DIS/JointPower-v0")


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_id_has_every_agent_with_no_further_flag(env_id, cli, tmp_path):
    seen = gym.make(env_id).reset(seed=0)[0]
    for algo in ("ppo", "sac", "gradient"):
        assert dis_agents.pretrained(env_id, algo)(seen) in gym.make(env_id).action_space
    cli("export", "pretrained", "--env-id", env_id, "--out", tmp_path / "agent.mat")
    assert (tmp_path / "agent.m").exists()
