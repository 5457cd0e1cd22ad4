"""Each example, briefly, with the real library."""

import gymnasium as gym
import numpy as np
import pytest

from dis_env import ENV_IDS
from support import ROOT

TESTED_APART = {"with_rllib", "cells_rllib", "cells_torchrl", "stock"}
NAMES = sorted({path.stem for path in (ROOT / "examples").glob("*.py")} - TESTED_APART)
# Enough for a gap closed of about 0.3 or more, since another processor gives another run.
FLAGS = {
    "plain_torch": "--steps 100000",
    "sb3_dqn": "--steps 50000 --episodes 100",
    "with_jax": "--updates 400",
    "with_optuna": "--trials 4 --steps 100000",
    "with_pyg": "--steps 40000",
    "with_minari": "--steps 2000",
    "with_rl_zoo": "--steps 20000",
    "with_sb3_contrib": "--steps 60000",
    "with_sionna": "--steps 40000 --episodes 40",
    "with_tianshou": "--steps 14000",
    "with_torchrl": "--steps 60000",
}


@pytest.mark.parametrize("name", NAMES)
def test_it_beats_the_best_fixed_rho(name, gap_closed_by):
    assert gap_closed_by(name, *FLAGS[name].split()) > 0


def test_mappo_beats_the_papers_method(gain_of):
    assert gain_of("cells_torchrl") > 0


@pytest.mark.filterwarnings("ignore")  # MoviePy's own
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_record_video(env_id, tmp_path):
    from moviepy import VideoFileClip

    env = gym.make(env_id, horizon=2, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(2):
        env.step(env.unwrapped.oracle_action())
    last = env.unwrapped.render()
    env.close()
    with VideoFileClip(next(tmp_path.rglob("*.mp4"))) as clip:
        errors = [abs(frame - last.astype(float)).mean() for frame in clip.iter_frames()]
    assert len(errors) == 3 and np.argmin(errors) == 2


@pytest.mark.parametrize(("algo", "steps"), [("ppo", "100000"), ("sac", "150000")])
def test_the_stock_track_beats_the_best_fixed_rho(algo, steps, gap_closed_by):
    assert gap_closed_by("stock", "--algo", algo, "--steps", steps, "--episodes", "100") > 0
