"""Runs the frozen programs, for the tests and for each release's `record.py` alike."""

import contextlib
import io
import re
import shlex
from importlib import metadata
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
import scipy.io

FROZEN = Path(__file__).parent
# A program's name is its path from here, such as "c19b958/programs/readme-4.py.txt".
PYTHON, SHELL = (
    sorted(path.relative_to(FROZEN).as_posix() for path in FROZEN.glob(f"*/programs/*.{suffix}"))
    for suffix in ("py.txt", "sh")
)

# Added to the commands that would take minutes. Nothing is ever taken away.
SHORTENED = {
    "train": "--steps 6000 --episodes 20",
    "benchmark": "--steps 6000 --episodes 20",
    "figures": "--blocks 500",
}


def dis_env_command(*arguments):
    """What the installed `dis-env` prints, run in this process."""
    (script,) = metadata.entry_points(group="console_scripts", name="dis-env")
    with (
        mock.patch("sys.argv", ["dis-env", *map(str, arguments)]),
        contextlib.redirect_stdout(io.StringIO()) as printed,
    ):
        script.load()()
    return printed.getvalue()


def run_python(name):
    """What a program prints. The ids that it registers are forgotten afterwards."""
    from dis_env.tasks import TASKS

    code = compile((FROZEN / name).read_text("utf-8"), name, "exec")
    with (
        mock.patch.dict(TASKS),
        mock.patch.dict(gym.registry),
        contextlib.redirect_stdout(io.StringIO()) as printed,
    ):
        exec(code, {"__name__": "__main__"})
    return printed.getvalue()


def run_shell(name):
    """What a block's `dis-env` commands print, in a folder with the files that they name."""
    write_channel_files()
    printed = ""
    for line in (FROZEN / name).read_text("utf-8").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "dis-env":
            printed += dis_env_command(*arguments, *SHORTENED.get(arguments[0], "").split())
    return printed


def write_channel_files():
    rng = np.random.default_rng(0)

    def gaussian(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    scipy.io.savemat("example.mat", {"csi_scaled": gaussian(2, 3, 30)})
    for file, antennas in ("channels.mat", 2), ("office.mat", 4):
        links = {name: gaussian(antennas, antennas, 200) for name in ("h0", "h1", "h10")}
        scipy.io.savemat(file, links)


def play(env, stride=None):
    """The start of the first observation and a few rewards; with `stride`, a later one too."""
    observation, _ = env.reset(seed=0)
    action = np.full(env.action_space.shape, -0.5, np.float32)
    steps = [env.step(action) for _ in range(3)]
    later = steps[-1][0][::stride].tolist() if stride else []
    return np.ravel(observation)[:4].tolist() + np.ravel([s[1] for s in steps]).tolist() + later


def printed_by_the_release(name):
    return (FROZEN / f"{name}.out").read_text("utf-8")


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.\d+(?:e-?\d+)?", text)]
