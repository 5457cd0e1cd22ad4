"""What release 0.1.0 stored opens whole, and gives the numbers that it did."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import dis_agents
import dis_env
from released.replay import FROZEN, assert_same_means, dis_env_command, play, read_csv, read_json

STORED = FROZEN / "42289b9" / "stored"
SPECS = json.loads((STORED / "specs.json").read_text())
SIZE_FREE = FROZEN / "c19b958" / "stored"
NETWORK_SPECS = json.loads((SIZE_FREE / "specs.json").read_text())
each_algo = pytest.mark.parametrize("algo", ["ppo", "sac"])


def copy(name, tmp_path):
    return shutil.copytree(STORED / name, tmp_path / name)


@each_algo
def test_a_run_scores_as_it_did(algo, tmp_path):
    dis_env_command("evaluate", copy(algo, tmp_path), "--episodes", 8, "--out", tmp_path / "a.json")
    then, now = read_json(STORED / algo / "result.json"), read_json(tmp_path / "a.json")
    for name in ("se", "oracle_se", "fixed_se", "gap_closed", "rho_error"):
        assert now[name] == pytest.approx(then[name], abs=1e-4)


@each_algo
def test_sb3_loads_a_model_that_scores_as_it_did_and_learns_on(algo):
    import stable_baselines3

    then = read_json(STORED / algo / "result.json")
    env = dis_agents.make_vec_env(then["env_id"], n_envs=8, seed=0, horizon=5)
    model = getattr(stable_baselines3, algo.upper()).load(STORED / algo / "model.zip", env)
    before = dis_env.evaluate(model, then["env_id"], 8, horizon=5).se
    assert before == pytest.approx(then["se"], abs=1e-4)
    model.set_logger(stable_baselines3.common.logger.Logger(None, []))
    model.learn(64)
    assert dis_env.evaluate(model, then["env_id"], 8, horizon=5).se != before


@each_algo
def test_an_unfinished_run_ends_where_the_unbroken_one_did(algo, tmp_path):
    folder = copy(f"{algo}-unfinished", tmp_path)
    dis_env_command("train", "--resume", "--out", folder)
    then, now = (read_csv(run / "learning_curve.csv") for run in (STORED / algo, folder))
    # A run that started again would not have taken the same time.
    assert [row["seconds"] for row in now[:2]] == [row["seconds"] for row in then[:2]]
    for name in ("steps", "se"):
        expected = [float(row[name]) for row in then]
        assert [float(row[name]) for row in now] == pytest.approx(expected, abs=1e-4)
    released = dis_agents.load(STORED / algo)
    observations, _ = gym.make_vec(released.env_id, 16).reset(seed=0)
    actions = dis_agents.load(folder)(observations)
    np.testing.assert_allclose(actions, released(observations), atol=1e-4)


@pytest.mark.parametrize("algo", ["gradient", "ppo"])
def test_a_size_free_run_scores_as_it_did(algo, tmp_path):
    folder = shutil.copytree(SIZE_FREE / algo, tmp_path / algo)
    then, run = read_json(folder / "result.json"), dis_agents.train(out=folder, resume=True)
    for name in ("se", "fixed_se", "sum_se", "jain_index"):
        assert getattr(run.score, name) == pytest.approx(then[name], abs=1e-4)
    assert run.score.oracle_se > then["oracle_se"] - 1e-3  # the search has a later version
    assert dis_agents.load(folder, cells=6).fitted[1]["cells"] == 6


def test_a_benchmark_of_a_network_keeps_its_runs(tmp_path):
    folder = shutil.copytree(SIZE_FREE / "benchmark", tmp_path / "benchmark")
    run = folder / "runs" / "HetNet-v0-gradient-seed0.json"
    written = run.read_bytes()
    dis_agents.add_to_benchmark(folder, "mine", lambda seen: seen[:, :6], "DIS/HetNet-v0")
    assert run.read_bytes() == written and not (folder / "superseded").exists()
    assert_same_means(folder, SIZE_FREE / "benchmark")


@pytest.mark.parametrize("name", NETWORK_SPECS)
def test_a_network_plays_what_it_did(name):
    env = gym.make(EnvSpec.from_json(NETWORK_SPECS[name]["spec"]))
    assert play(env, 7) == pytest.approx(NETWORK_SPECS[name]["played"], rel=1e-5, abs=1e-6)


def test_a_benchmark_keeps_its_runs_and_reports_the_same(tmp_path):
    folder = copy("benchmark", tmp_path)
    run = folder / "runs" / "SingleStream-v0-ppo-seed0.json"
    record, written = read_json(run), run.read_bytes()
    # All of them, since the tuned values may change.
    pairs = [
        f"{name}={','.join(map(str, np.ravel(value))).lower()}"
        for name, value in record["hyperparameters"].items()
    ]
    flags = "--env-ids DIS/SingleStream-v0 --algos ppo --seeds 1 --horizon 5 --episodes 8"
    flags += " --steps 128 --hyperparameters"
    (folder / "summary.csv").unlink()
    dis_env_command("benchmark", "--out", folder, *flags.split(), *pairs)
    assert run.read_bytes() == written and not (folder / "superseded").exists()

    assert_same_means(folder, STORED / "benchmark")
    policy = dis_agents.load(run.with_suffix(".npz"))
    score = dis_env.evaluate(policy, record["env_id"], 8, horizon=5)
    assert score.se == pytest.approx(record["score"]["se"], abs=1e-5)


@pytest.mark.parametrize("name", SPECS)
def test_a_spec_plays_what_it_did(name):
    make = gym.make_vec if name == "vector" else gym.make
    env = make(EnvSpec.from_json(SPECS[name]["spec"]))
    assert play(env) == pytest.approx(SPECS[name]["played"], rel=1e-5, abs=1e-6)
