"""What several test files share. It uses none of the product's algebra."""

import os
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import strategies as st

from dis_env import ENV_IDS, Link
from dis_env.tasks import Decision

ROOT = Path(__file__).parent.parent
STEERING_IDS = [env_id for env_id in ENV_IDS if "PowerControl" not in env_id]
"""The ids that have a macro station, and so links, raw channels and a ρ."""


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def rayleigh_link(blocks, antennas=2, seed=0, **settings):
    rng = np.random.default_rng(seed)
    return Link(*(gaussian(rng, blocks, antennas, antennas) for _ in range(3)), **settings)


@st.composite
def links(draw, blocks=()):
    """Links of any shape, with the given batch axes."""
    pico, macro, pico_user, macro_user = (draw(st.integers(1, 5)) for _ in range(4))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return Link(
        gaussian(rng, *blocks, pico_user, pico),
        gaussian(rng, *blocks, macro_user, macro),
        gaussian(rng, *blocks, pico_user, macro),
        inr_db=draw(st.floats(-10, 30)),
        power_ratio=10 ** draw(st.floats(-1.5, 2)),
        streams=draw(st.integers(1, min(pico, pico_user))),
        interferences=draw(st.integers(1, min(macro, macro_user))),
    )


def assert_mean(samples, mean, standard_error, errors=4):
    """Within some combined standard errors of a figure that was rounded to five decimals."""
    combined = np.hypot(np.std(samples) / np.sqrt(np.size(samples)), standard_error)
    assert abs(np.mean(samples) - mean) <= errors * combined + 5e-6


def sign_only(figure, file, **options):
    """A stand-in for `Figure.savefig`. It writes only the mark by which a report knows its PDFs."""
    if hasattr(file, "write"):
        file.write(b"/Creator (dis-env)")


def outside_path(variable):
    """Data that is not part of the project, named by an environment variable."""
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable])


def powers(env_id, inr_db):
    """Settings under which a user hears the macro at about this power, on any id.

    Power control has no macro, and gets another setting that changes its rewards.
    """
    if "PowerControl" in env_id:
        return {"snr_gap_db": abs(inr_db) / 4}
    return {"noise_dbm": min(-80 - inr_db, 0)} if "HetNet" in env_id else {"inr_db": inr_db}


def textbook_wmmse(gains, noise, weights):
    """Shi, Razaviyayn, Luo and He's, for single antennas: gains[k, j] is |h_kj|."""
    v, own = np.ones(len(gains)), gains.diagonal()
    for _ in range(100):
        u = own * v / (gains**2 @ v**2 + noise)
        w = weights / (1 - u * own * v)
        v = (w * u * own / ((w * u**2) @ gains**2)).clip(0, 1)
    return v**2


def later_reward(convert):
    """The third block's reward on TrafficHetNet, as a function of the first block's action."""
    envs, blocks = gym.make_vec("DIS/TrafficHetNet-v0", 2, cells=3, arrivals=[[3] * 3] * 100), []
    envs.reset(seed=0)
    for _ in range(3):
        blocks.append(envs.moment.block._make(convert(np.array(x)) for x in envs.moment.block))
        envs.step(np.zeros((2, 6)))

    def reward(action):
        memory, later = convert(np.zeros((2, 3))), convert(np.full((2, 6), -0.5))
        for block, one in zip(blocks, (action, later, later), strict=True):
            decision = Decision((one[:, :3, None] + 1) / 2, (one[:, 3:] + 1) / 2)
            memory = (outcome := envs.task.play(block, decision, memory)).memory
        return outcome.reward.sum()

    return reward
