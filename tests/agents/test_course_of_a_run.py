"""What a run learns from, how its schedules move, and which weights it keeps."""

import copy
import csv
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from stable_baselines3 import PPO, SAC

import dis_agents
from dis_env import evaluate
from support import gaussian

ID = "DIS/SingleStream-v0"
ROLLOUT = 32
PPO_VALUES = "n_envs=8 n_steps=4 batch_size=32"


@pytest.fixture
def train(cli, tmp_path, monkeypatch):
    # Drawing would take most of the time of these runs.
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)

    def run(flags, values, *more, name="run", env_id=ID):
        flags = f"--env-id {env_id} --episodes 4 --horizon 4 {flags}".split()
        values = f"--hyperparameters validation_episodes=20 {values}".split()
        cli("train", "--out", tmp_path / name, *flags, *more, *values)
        return tmp_path / name

    return run


def after_each_update(monkeypatch, algorithm, read):
    """A list that gets `read(model)` whenever the algorithm has taken its gradient steps."""
    readings, update = [], algorithm.train

    def watched(model, *arguments, **keywords):
        update(model, *arguments, **keywords)
        readings.append(read(model))

    monkeypatch.setattr(algorithm, "train", watched)
    return readings


def assert_falls_to_zero(rates, first):
    """On the line from `first` to zero, read at the start of each rollout or at its end."""
    line = np.linspace(first, 0, len(rates) + 1)
    assert list(rates) in (pytest.approx(line[:-1].tolist()), pytest.approx(line[1:].tolist()))


def result(folder):
    return json.loads((folder / "result.json").read_text())


def validation_se(folder):
    with (folder / "learning_curve.csv").open() as file:
        return [float(row["se"]) for row in csv.DictReader(file)]


@pytest.mark.draws
def test_each_split_of_a_file_reaches_only_its_own_part_of_a_run(train, tmp_path, monkeypatch):
    weights = after_each_update(
        monkeypatch, PPO, lambda model: model.policy.parameters_to_vector().tobytes()
    )

    def run(name, changed):
        h = gaussian(np.random.default_rng(0), 3, 100, 2, 2)
        h[2, changed] *= 3
        np.savez(file := tmp_path / f"{name}.npz", h0=h[0], h1=h[1], h10=h[2])
        flags = f"--steps {2 * ROLLOUT} --no-normalize"
        folder = train(flags, PPO_VALUES, "--channels", file, name=name)
        return {"weights": weights[-1], "curve": validation_se(folder), "se": result(folder)["se"]}

    original = run("original", np.s_[:0])

    def reached_by(split, blocks):
        return {part for part, value in run(split, blocks).items() if value != original[part]}

    assert reached_by("train", np.s_[:70]) == {"weights", "curve", "se"}
    # Validation may choose another checkpoint, which then has another score.
    assert reached_by("validation", np.s_[70:85]) - {"se"} == {"curve"}
    assert reached_by("test", np.s_[85:]) == {"se"}


def test_the_best_checkpoint_is_the_one_saved_and_scored(train, monkeypatch):
    first = {}

    def update(model):
        """Weights of zero give ρ = 0.5, which at this power beats the first ones' 0.1."""
        first.setdefault("weights", copy.deepcopy(model.policy.state_dict()))
        model.policy.load_state_dict(first["weights"])
        if model.num_timesteps == 2 * ROLLOUT:
            for parameter in model.policy.parameters():
                parameter.data.zero_()

    monkeypatch.setattr(PPO, "train", update)
    folder = train(f"--steps {3 * ROLLOUT} --power-ratio 100", f"{PPO_VALUES} initial_rho=0.1")
    before, best, after = validation_se(folder)
    assert before < best > after
    assert result(folder)["training"]["chosen_at_steps"] == 2 * ROLLOUT
    half = evaluate(lambda seen: np.zeros((len(seen), 1)), ID, 4, horizon=4, power_ratio=100)
    assert result(folder)["se"] == pytest.approx(half.se)
    for saved in (dis_agents.load(folder), PPO.load(folder / "model.zip", device="cpu")):
        assert not saved.predict(np.ones((1, 4), np.float32), deterministic=True)[0].any()


def test_ppos_rate_and_noise_fall_linearly_and_no_block_comes_twice(train, monkeypatch):
    def read(model):
        rate = model.policy.optimizer.param_groups[0]["lr"]
        return rate, model.policy.log_std.item(), model.rollout_buffer.observations.copy()

    readings = after_each_update(monkeypatch, PPO, read)
    values = f"{PPO_VALUES} learning_rate=1e-4 log_std_init=-1 log_std_final=-3"
    for seed in (0, 1):
        train(f"--steps {5 * ROLLOUT} --seed {seed}", values, name=f"seed {seed}")
    rates, log_stds, observations = zip(*readings, strict=True)
    assert_falls_to_zero(rates[:5], 1e-4)
    np.testing.assert_allclose(log_stds[:5], [-1, -1.4, -1.8, -2.2, -2.6], atol=1e-3)
    assert len(np.unique(np.reshape(observations, (-1, 4)), axis=0)) == 10 * ROLLOUT


def test_sacs_rate_and_entropy_fall_linearly(train, monkeypatch):
    def read(model):
        rates = [part.optimizer.param_groups[0]["lr"] for part in (model.actor, model.critic)]
        return *rates, model.target_entropy

    readings = after_each_update(monkeypatch, SAC, read)
    values = "n_envs=8 learning_starts=0 learning_rate=1e-3"
    values += " target_entropy_init=-1 target_entropy_final=-3"
    train("--algo sac --steps 32", values, env_id="DIS/MultiStream-v0")
    actor, critic, entropy = np.transpose(readings)
    assert_falls_to_zero(actor, 1e-3)
    assert_falls_to_zero(critic, 1e-3)
    np.testing.assert_allclose(entropy / 4, [-1, -1.5, -2, -2.5])  # for each of four actions


def test_training_on_a_budget_plays_its_episodes_to_their_end(train, monkeypatch):
    stored = after_each_update(monkeypatch, SAC, lambda model: model.replay_buffer.dones.sum())
    values = "n_envs=2 learning_starts=0 batch_size=8"
    train("--algo sac --steps 16", values, env_id="DIS/PowerBudget-v0")
    assert stored[-1] == 4  # sixteen blocks are four episodes


def test_sac_learns_to_beat_every_fixed_rho(train):
    values = "n_envs=64 learning_starts=500 batch_size=128 actor_layers=32 critic_layers=32,32"
    folder = train("--algo sac --steps 16000 --power-ratio 0.1 1", f"{values} learning_rate=1e-2")
    assert evaluate(dis_agents.load(folder), ID, 20, power_ratio=(0.1, 1)).gap_closed > 0.3
