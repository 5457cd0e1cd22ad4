"""What the tests of stored files share with each release's `record.py`."""

import contextlib
import csv
import io
import json
from importlib import metadata
from pathlib import Path
from unittest import mock

import numpy as np

FROZEN = Path(__file__).parent


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def read_csv(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def dis_env_command(*arguments):
    """What the installed `dis-env` prints, run in this process."""
    (script,) = metadata.entry_points(group="console_scripts", name="dis-env")
    with (
        mock.patch("sys.argv", ["dis-env", *map(str, arguments)]),
        contextlib.redirect_stdout(io.StringIO()) as printed,
    ):
        script.load()()
    return printed.getvalue()


def play(env, stride=None):
    """The start of the first observation and a few rewards; with `stride`, a later one too."""
    observation, _ = env.reset(seed=0)
    action = np.full(env.action_space.shape, -0.5, np.float32)
    steps = [env.step(action) for _ in range(3)]
    later = steps[-1][0][::stride].tolist() if stride else []
    return np.ravel(observation)[:4].tolist() + np.ravel([s[1] for s in steps]).tolist() + later


def small_module(env):
    """The user's own actor in a stored run."""
    from torch import nn

    sizes = env.observation_space.shape[0], env.action_space.shape[0]
    return nn.Sequential(nn.Linear(sizes[0], 4), nn.Tanh(), nn.Linear(4, sizes[1]))


def assert_same_means(folder, stored):
    """A benchmark's summary holds the stored one's means. Its intervals also count the episodes."""
    now = {row["policy"]: row for row in read_csv(folder / "summary.csv")}
    for row in read_csv(stored / "summary.csv"):
        policy = row.pop("policy")
        means = {name: cell for name, cell in row.items() if not name.endswith(("_low", "_high"))}
        label = "WMMSE (100 iterations)" if policy == "WMMSE" else policy
        assert means.items() <= now[label].items()
