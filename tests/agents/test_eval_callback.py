"""The callback's curve, log and best model are those that `evaluate` gives."""

import csv

import gymnasium as gym
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecNormalize

import dis_agents
from dis_agents import OracleEvalCallback
from dis_agents.benchmark.curves import stored_curve
from dis_env import InputError, evaluate
from dis_env.wrappers.vector import PerUnit, SubtractBaseline

LINK = "DIS/MultiStream-v0"
SETTINGS = {"horizon": 2, "action": "affordable"}


def new_model(algo):
    envs = SubtractBaseline(PerUnit(gym.make_vec(LINK, 8, group_size=2, **SETTINGS)))
    own = {"n_steps": 1, "n_epochs": 1} if algo is PPO else {"learning_starts": 0}
    envs, network = VecNormalize(dis_agents.to_sb3(envs)), {"net_arch": [4]}
    return algo("MlpPolicy", envs, 0.3, batch_size=16, policy_kwargs=network, seed=1, **own)


def validated(model, **how):
    return evaluate(model, LINK, 6, split="validation", **SETTINGS, **how)


@pytest.mark.parametrize("algo", [PPO, SAC])
def test_the_curve_the_log_and_the_best_model(algo, tmp_path):
    callback, model = OracleEvalCallback(LINK, 32, tmp_path, 6, **SETTINGS), new_model(algo)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(128, callback).learn(16, callback, reset_num_timesteps=False)
    model.logger.close()
    curve = stored_curve(callback.learning_curve, has_oracle=True)
    assert curve["steps"] == [32, 64, 96, 128, 144]
    assert curve["gap_closed"][-1] == validated(model).gap_closed
    unwatched = new_model(algo).learn(128).learn(16, reset_num_timesteps=False)
    assert validated(unwatched).se == curve["se"][-1]

    with (tmp_path / "progress.csv").open() as file:
        logged = [float(r["eval/gap_closed"]) for r in csv.DictReader(file) if r.get("eval/regret")]
    assert logged == pytest.approx(curve["gap_closed"])

    normalizer = tmp_path / "best_vecnormalize.pkl"
    best = validated(algo.load(tmp_path / "best_model.zip"), vec_normalize=normalizer)
    assert best.se == callback.best_score.se == max(curve["se"]) > curve["se"][-1]
    with pytest.raises(InputError, match="overwrite=True"):
        OracleEvalCallback(LINK, best_model_save_path=tmp_path)
    with pytest.raises(InputError, match="earlier run"):
        model.learn(16, callback)


def test_mistakes_are_refused_before_training():
    model = new_model(PPO)
    with pytest.raises(InputError, match='action="affordable"'):
        model.learn(10**6, OracleEvalCallback(LINK))
    assert model.num_timesteps == 0
    for cause, wrong in ("validation", {"split": "test"}), ("every_steps", {"every_steps": 0}):
        with pytest.raises(InputError, match=cause):
            OracleEvalCallback(LINK, **wrong)
