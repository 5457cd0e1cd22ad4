"""Each example, briefly, with the real library."""

import gymnasium as gym
import numpy as np
import pytest

from dis_env import ENV_IDS
from support import ROOT, run_example

NAMES = sorted({path.stem for path in (ROOT / "examples").glob("*.py")} - {"with_rllib"})


@pytest.mark.parametrize("name", NAMES)
def test_it_trains_and_is_scored(name, tmp_path):
    flags = ["--episodes", "10"] if name == "with_sionna" else []
    assert run_example(name, tmp_path, "--steps", "8000", *flags) > 2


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
