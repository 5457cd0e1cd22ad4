"""`dis_agents.train`, from Python."""

import json
import shutil
import warnings

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import dis_agents
from dis_env import InputError, evaluate
from support import gaussian

ID = "DIS/SingleStream-v0"
HYPER = {"n_envs": 8, "batch_size": 16, "validation_episodes": 2}
H = gaussian(np.random.default_rng(0), 3, 40, 2, 2)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def train(**changes):
    values = {"steps": 96, "episodes": 3, "horizon": 3, "hyperparameters": HYPER, "quiet": True}
    return dis_agents.train(ID, **values | changes)


def interrupted(**changes):
    def stop(point):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(callback=stop, **changes)


def weights(run):
    return {name: array.tobytes() for name, array in run.policy.arrays.items()}


def draw(rng, blocks):
    return gaussian(rng, 3, blocks, 2, 2)


def test_it_writes_only_when_asked_and_gives_the_same_run(tmp_path):
    run = train()
    assert run.folder is None and not list(tmp_path.iterdir())
    assert run.score.se == evaluate(run.policy, ID, 3, horizon=3).se
    assert [point["steps"] for point in run.learning_curve] == [32, 64, 96]
    stored, again = train(out="run"), dis_agents.train(out="run", resume=True)
    assert weights(run) == weights(stored) == weights(again) and again.score == run.score
    assert again.folder.samefile("run")
    assert again.learning_curve[-1] == pytest.approx(stored.learning_curve[-1])


@pytest.mark.parametrize("channels", [tuple(H), {"site": {"h0": H[0], "h10": H[2]}}, H[0]])
def test_arrays_are_stored_so_that_a_moved_run_resumes_and_scores(channels, cli):
    whole = train(channels=channels)
    interrupted(channels=channels, out="first")
    with pytest.raises(InputError, match="not those"):
        train(channels=H[1], out="first", resume=True)
    shutil.move("first", "second")
    resumed = dis_agents.train(out="second", resume=True)
    assert weights(resumed) == weights(whole) and resumed.policy.settings == whole.policy.settings
    assert train(channels=channels, out="second", resume=True).score == whole.score
    shutil.move("second", "third")
    assert f"{whole.score.se:.3f}" in cli("evaluate", "third", "--episodes", 3)


def test_a_function_is_asked_for_again(refusal):
    interrupted(channels=draw, out="run")
    assert "came from Python" in refusal("train", "--resume", "--out", "run")
    with pytest.raises(InputError, match="not those"):
        train(channels=lambda rng, blocks: 1.5 * draw(rng, blocks), out="run", resume=True)
    assert weights(train(channels=draw, out="run", resume=True)) == weights(train(channels=draw))
    assert "came from Python" in refusal("evaluate", "run")
    assert "came from Python" in refusal("train", "--init-from", "run")
    assert "came from Python" in refusal("train", "--config", "run/config.toml")


def test_the_device_reaches_torch_or_is_refused_at_once(tmp_path, monkeypatch, refusal):
    for device in ("cuda:99", "gpu", "meta"):
        assert f"device '{device}'" in refusal("train", "--device", device)
    assert not list(tmp_path.iterdir())
    devices = set()
    monkeypatch.setattr(PPO, "train", lambda model: devices.add(model.device))
    train(device="cpu:0")
    assert devices == {torch.device("cpu:0")}


@pytest.mark.parametrize(
    ("algo", "more", "idle"), [("ppo", {}, 32), ("sac", {"learning_starts": 20}, 24)]
)
def test_a_run_warns_exactly_if_it_is_too_short_to_learn(algo, more, idle):
    for steps in (idle, idle + 1):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            slow, fast = (
                train(algo=algo, steps=steps, hyperparameters=HYPER | more | {"learning_rate": r})
                for r in (1e-3, 1e-2)
            )
        warned = any("learns nothing" in str(one.message) for one in caught)
        unmoved = slow.learning_curve[-1]["se"] == fast.learning_curve[-1]["se"]
        assert warned == unmoved == (steps == idle)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"resume": True}, "give it as out"),
        ({"hyperparameters": [1]}, "must be a mapping"),
        ({"init_from": 3}, "must be a path"),
        ({"inr_bd": 3}, "Did you mean 'inr_db'"),
    ],
)
def test_bad_arguments(values, message):
    with pytest.raises(InputError, match=message):
        train(**values)


def test_a_file_names_its_architecture_and_no_release_misreads_it():
    def header(path):
        with np.load(path) as stored:
            return stored["format_version"], json.loads(stored["about"].item())["architecture"]

    released = dis_agents.pretrained("DIS/JointPower-v0", "sac")
    released.save("first.npz")
    train(out="run")
    assert (header("first.npz"), header("run/policy.npz")) == ((1, "stream-mlp"), (2, "pooled"))
    with np.load("first.npz") as stored:
        about = stored["about"].item().replace("stream-mlp", "later")
        np.savez("later.npz", **dict(stored) | {"about": about})
    with pytest.raises(InputError, match="upgrade"):
        dis_agents.load("later.npz")
