"""Training data is never called test data, and each file keeps its own reading."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import dis_agents
import dis_env
from dis_env import InputError
from dis_env.tasks import make_task
from released.replay import read_csv, read_json
from support import gaussian

SEEN = "seen in training"
POWER = "DIS/PowerControl-v0"
STORED = Path(__file__).parent / "stored" / "doubtful"
FEW = {"n_envs": 8, "n_steps": 4, "batch_size": 16, "actor_layers": 4, "validation_episodes": 8}
KINDS = {
    "channels": ("DIS/SingleStream-v0", {}, lambda rng: gaussian(rng, 200, 2, 2)),
    "gains": (POWER, {}, lambda rng: 10 * rng.exponential(size=(200, 3, 3))),
    "network_channels": ("DIS/HetNet-v0", {}, lambda rng: 3 * gaussian(rng, 200, 2, 3, 2, 2)),
    "arrivals": ("DIS/TrafficHetNet-v0", {"cells": 2}, lambda rng: rng.poisson(0.3, (200, 2))),
}
every_kind = pytest.mark.parametrize("kind", KINDS)
outside = pytest.mark.filterwarnings("ignore::dis_agents.OutsideTrainingWarning")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def made(kind, seed=0):
    return KINDS[kind][2](np.random.default_rng(seed))


def saved(name, array):
    np.save(name, array)
    return name


def train(kind, data, **more):
    env_id, settings, _ = KINDS[kind]
    options = {"horizon": 2, "episodes": 4, "checkpoints": 2, "quiet": True, kind: data}
    options |= {"hyperparameters": FEW} | settings | more
    return dis_agents.train(env_id, "gradient", 64, **options)


def has_seen(policy, kind, data, split="test"):
    env_id, settings, _ = KINDS[kind]
    return policy.has_seen(make_task(env_id, settings | {kind: data, "split": split, "horizon": 2}))


@pytest.fixture
def evaluate(cli):
    def run(*words):
        cli("evaluate", *words, "--episodes", 8, "--no-oracle", "--out", "score.json")
        return json.loads(Path("score.json").read_text())

    return run


def interrupt(point):
    raise KeyboardInterrupt


@every_kind
def test_a_policy_knows_its_training_blocks_in_any_file(kind):
    data = made(kind)
    run = train(kind, saved("a.npy", data), out="run")
    policy = dis_agents.load("run")
    assert run.score.split == "test"
    splits = "train", "validation", "test", "all"
    assert [has_seen(policy, kind, data, split) for split in splits] == [True, False, False, True]
    assert has_seen(policy, kind, data[:100])  # its test split is blocks 85 to 99
    assert has_seen(policy, kind, np.concatenate([made(kind, 1), data[:140]]))
    assert not has_seen(policy, kind, data[:180])
    assert not has_seen(policy, kind, np.concatenate([data, made(kind, 1)]))
    assert not has_seen(policy, kind, made(kind, 1), "all")


@every_kind
@outside
def test_after_split_all(kind, evaluate):
    run = train(kind, saved("a.npy", made(kind)), split="all", out="run")
    flag = f"--{kind.replace('_', '-')}"
    assert run.score.split == run.result["split"] == evaluate("run")["split"] == SEEN
    settings = run.policy.settings | {"split": "test", "oracle": False}
    assert dis_env.evaluate(run.policy, run.policy.env_id, 4, **settings).split == SEEN
    assert evaluate("run", flag, saved("copy.npy", made(kind)))["split"] == SEEN
    assert evaluate("run", flag, saved("b.npy", made(kind, 1)))["split"] == "test"
    tuned = train(kind, "a.npy", init_from="run", split="train", out="tuned")
    assert tuned.score.split == SEEN
    again = train(kind, "b.npy", init_from="tuned")
    assert again.score.split == "test" and has_seen(again.policy, kind, "a.npy")


@every_kind
def test_too_few_blocks_to_split(kind):
    assert train(kind, made(kind)[:2] + 1, as_is=True).score.split == SEEN


def test_a_variants_data_counts_as_training_data():
    other = saved("b.npy", made("gains", 1))
    hyper = FEW | {"variants": [{"gains": other}]}
    policy = train("gains", made("gains"), hyperparameters=hyper).policy
    assert has_seen(policy, "gains", made("gains", 1)[:100])


@every_kind
@outside
def test_a_file_that_has_changed(kind, evaluate, refusal):
    train(kind, saved("a.npy", made(kind)), out="run")
    saved("a.npy", made(kind)[:100])
    for words in (
        "evaluate run",
        "sweep run --over horizon=2,3",
        "train --init-from run --out next",
    ):
        assert "has changed since" in refusal(*words.split())
    assert evaluate("run", f"--{kind.replace('_', '-')}", "a.npy")["split"] == SEEN


@every_kind
@pytest.mark.parametrize("as_file", [False, True])
def test_a_run_resumes_on_its_own_data_alone(kind, as_file):
    def given(name, seed):
        return saved(name, made(kind, seed)) if as_file else made(kind, seed)

    whole = train(kind, made(kind), test=False, episodes=None)
    with pytest.raises(KeyboardInterrupt):
        train(kind, given("a.npy", 0), out="run", callback=interrupt)
    options = {"out": "run", "resume": True, "quiet": True, "test": False}
    with pytest.raises(InputError, match="not those that the run"):
        dis_agents.train(**options, **{kind: given("a.npy", 1)})
    resumed = dis_agents.train(**options, **{kind: given("moved.npy", 0)})
    np.testing.assert_equal(resumed.policy.arrays, whole.policy.arrays)


@every_kind
def test_data_is_known_by_its_contents(kind):
    env_id, settings, _ = KINDS[kind]
    policy = train(kind, saved("a.npy", made(kind)), test=False, episodes=None).policy
    for same in (saved("b.npy", made(kind)), made(kind)):
        policy.check_fit(env_id, **settings, **{kind: same})  # a warning would fail the test
    with pytest.warns(dis_agents.OutsideTrainingWarning, match="was other data"):
        policy.check_fit(
            env_id, **settings, **{kind: str(Path(saved("a.npy", made(kind, 1))).resolve())}
        )


@outside
def test_another_file_does_not_inherit_the_reading(evaluate, refusal):
    gains = made("gains")
    reading = {"gains_unit": "db", "gains_rows": "transmitters", "gains_noise": -3, "as_is": True}
    in_db = 10 * np.log10(gains.swapaxes(1, 2)) - 3
    train("gains", saved("db.npy", in_db), out="run", **reading)
    saved("linear.npy", gains)
    right = evaluate("run")["se"]
    np.savez("copy.npz", G=in_db)
    for words in ("--gains linear.npy", "--gains copy.npz"):
        for config in ("", " --config run/config.toml"):
            assert evaluate("run", *(words + config).split())["se"] == pytest.approx(right)
    tuned = dis_agents.train(steps=32, init_from="run", gains="linear.npy", test=False, quiet=True)
    sized = dis_agents.load("run", gains=gains).fitted[1]
    assert not reading.keys() & (tuned.policy.settings | sized).keys()
    assert reading.items() <= dis_agents.load("run", gains=in_db).fitted[1].items()
    assert "gains_unit" in refusal("sweep", "run", "--over", "gains=db.npy,linear.npy")


def test_a_hand_written_config_asks_whether_its_unit_is_another_files_too(evaluate, refusal):
    saved("db.npy", 10 * np.log10(made("gains")))
    saved("linear.npy", made("gains"))
    Path("unit.toml").write_text(f'env_id = "{POWER}"\nhorizon = 2\ngains_unit = "db"\n')
    Path("file.toml").write_text(Path("unit.toml").read_text() + 'gains = "db.npy"')
    right = evaluate("full-power", "--config", "file.toml")["se"]
    assert evaluate("full-power", "--config", "unit.toml", "--gains", "db.npy")["se"] == right
    words = ["full-power", "--config", "file.toml", "--gains", "linear.npy"]
    assert "giving gains_unit too" in refusal("evaluate", *words)
    assert evaluate(*words, "--gains-unit", "power")["se"] == pytest.approx(right)


@pytest.mark.parametrize(
    "words", ["zeros --channels zeros.npz", "weak --channels weak.npz", "close"]
)
def test_a_stored_run_keeps_the_reading_that_it_had(words, evaluate):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    name = words.split()[0]
    then = read_json(STORED / name / "result.json")
    for config in ("", f" --config {name}/config.toml"):
        now = evaluate(*(words + config).split())
        assert (now["se"], now["split"]) == (pytest.approx(then["se"], rel=1e-5), "test")
    policy = dis_agents.load(name)
    moved = {"channels": f"{name}.npz"} if name != "close" else {}
    settings = policy.settings | moved | {"split": "test"}
    score = dis_env.evaluate(policy, policy.env_id, 8, oracle=False, **settings)
    assert score.se == pytest.approx(then["se"], rel=1e-5)


@pytest.mark.parametrize("words", ["zeros-cut --channels zeros.npz", "plain-cut"])
def test_a_stored_run_resumes_as_it_would_have(words, cli):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    cli("train", "--resume", "--out", *words.split())
    name = words.partition("-")[0]
    then, now = (dis_agents.load(run).arrays for run in (name, f"{name}-cut"))
    for key, array in then.items():
        if array.dtype.kind == "f":
            np.testing.assert_allclose(now[key], array, atol=1e-5)
    then, now = (read_csv(Path(run, "learning_curve.csv")) for run in (name, f"{name}-cut"))
    assert float(now[-1]["se"]) == pytest.approx(float(then[-1]["se"]), rel=1e-5)


@outside
def test_a_stored_runs_reading_is_its_own_files_alone(refusal, evaluate):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    assert "normalize" in refusal("evaluate", "zeros", "--channels", "weak.npz")
    text = Path("zeros/config.toml").read_text()
    edited = text.replace(dis_agents.load("zeros").settings["channels"], "weak.npz")
    Path("edited.toml").write_text(edited)
    assert "as_is" not in evaluate("mf", "--config", "edited.toml")["settings"]
    Path("mine.toml").write_text('env_id = "DIS/SingleStream-v0"\nchannels = "weak.npz"')
    assert "normalize" in refusal("evaluate", "mf", "--config", "mine.toml")
    assert evaluate("whole", "--gains", "gains.npy")["split"] == SEEN
    assert has_seen(dis_agents.load("whole"), "gains", "gains.npy")
    assert not has_seen(dis_agents.load("whole"), "gains", made("gains"))
