from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import scipy.io

from dis_env import ENV_IDS, InputError, evaluate
from saved_forms import blocks_of, opened, table_in
from support import STEERING_IDS, assert_mean, gaussian, outside_path, powers

ID = "DIS/SingleStream-v0"
pytestmark = pytest.mark.filterwarnings("ignore:.*blocks for")
NUMBERED = np.arange(1.0, 101)[:, None, None] * np.diag([1, 1j])


def block_numbers(channels, steps=1, copies=400, **settings):
    envs = gym.make_vec(ID, copies, channels=channels, normalize=False, as_is=True, **settings)
    envs.reset(seed=0)
    seen = []
    for _ in range(steps):
        seen.append([h[:, 0, 0].real for h in (envs.link.h0, envs.link.h1, envs.link.h10)])
        envs.step(np.zeros((copies, 1)))
    return np.array(seen)


def simulator(rng, blocks):
    return gaussian(rng, 3, blocks, 4, 4)


def test_three_arrays_are_replayed_together_and_in_order():
    seen = block_numbers((NUMBERED, NUMBERED, NUMBERED), 200, 3, split="all", horizon=200)
    assert (seen == seen[:, :1]).all() and (np.diff(seen, axis=0) % 100 == 1).all()


def test_a_pool_gives_each_link_a_block_of_its_own():
    h0, h1, h10 = block_numbers(NUMBERED, 5, split="test").swapaxes(0, 1)
    assert ((h0 != h1) & (h0 != h10) & (h1 != h10)).all()


@pytest.mark.parametrize("channels", [NUMBERED, {"H0": NUMBERED, "H1": NUMBERED, "H10": NUMBERED}])
def test_splits_are_disjoint_and_contiguous(channels):
    parts = {"train": (1, 71), "validation": (71, 86), "test": (86, 101), "all": (1, 101)}
    for split, ends in parts.items():
        assert set(block_numbers(channels, 9, split=split).flat) == set(range(*ends))


def test_links_are_scaled_and_the_user_is_told(caplog):
    channels = np.full((40, 3, 2), 4.0), None, np.full((40, 3, 5), 0.5j)
    env = gym.make(ID, channels=channels, normalize=True, as_is=True)
    env.reset(seed=0)
    link = env.unwrapped.link
    assert (link.h0 == 1).all() and (link.h10 == 1j).all() and link.h1.shape == (5, 5)
    assert "Scaled h0 by 0.25" in caplog.text and "drawn at random" in caplog.text
    assert "axes=block,rx,tx" in env.unwrapped.channel_notes[0]


def test_without_h1_the_beams_are_isotropic():
    envs = gym.make_vec(ID, 2000, channels={"h0": NUMBERED, "h10": NUMBERED}, horizon=1, as_is=True)
    envs.reset(seed=0)
    assert_mean(abs(envs.link.macro_precoders[:, 0, 0]) ** 4, 1 / 3, 0)


def test_tensors_are_arrays_and_copies_share_them():
    import torch

    sources = [torch.tensor(NUMBERED, requires_grad=True), NUMBERED]
    first, second = (opened(channels).recording for channels in sources)
    assert first is second


@pytest.mark.parametrize("env_id", STEERING_IDS)
@pytest.mark.parametrize("channels", [simulator, gaussian(np.random.default_rng(0), 200, 4, 4)])
def test_every_id_takes_them_and_single_equals_vector(env_id, channels):
    settings = {"channels": channels, "horizon": 3}
    env, envs = gym.make(env_id, **settings), gym.make_vec(env_id, 3, **settings)
    np.testing.assert_array_equal(env.reset(seed=2)[0], envs.reset(seed=0)[0][2])
    score = evaluate("paper", env_id, 5, **settings)
    assert score.se != 0 and (score.oracle_kind == "best known") == (env_id in ENV_IDS[5:])


@pytest.mark.parametrize("env_id", [one for one in STEERING_IDS if "Traffic" not in one])
def test_a_loss_in_unscaled_channels_is_a_loss_in_power(env_id):
    """Traffic is left out, since its rates follow the powers that are set."""
    pool = gaussian(np.random.default_rng(0), 200, 4, 4)
    settings = {"normalize": False, "horizon": 3}
    strong = evaluate("oracle", env_id, 5, channels=pool, **powers(env_id, 10), **settings)
    weak = evaluate("oracle", env_id, 5, channels=pool * 1e-4, **powers(env_id, 90), **settings)
    assert weak.se == pytest.approx(strong.se, rel=1e-4)


def test_a_simulator_that_ignores_its_generator_cannot_be_scored():
    own = np.random.default_rng(0)
    with pytest.raises(InputError, match="same rng"):
        evaluate("ois", ID, 2, channels=lambda rng, blocks: simulator(own, blocks))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"channels": lambda rng, blocks: gaussian(rng, 3, 2, 2)}, r"must be \(7, rx, tx\)"),
        ({"channels": lambda rng, blocks: None}, "must return h0, h1 and h10"),
        ({"channels": NUMBERED, "antennas": 4, "as_is": True}, "pico_antennas=2, not 4"),
        ({"channels": NUMBERED, "axes": "rx,tx"}, r"names 2 axes.*\(100, 2, 2\)"),
        ({"channels": NUMBERED, "axes": "blok,rx,tx"}, "Did you mean 'block'"),
        ({"channels": np.ones((2, 300, 2)), "axes": "block,rx,tx"}, "limit is 256"),
        ({"channels": simulator, "axes": "block,tx,rx"}, "for files and arrays"),
        ({"channels": lambda blocks: None}, "two arguments"),
        ({"channels": NUMBERED, "variables": "H"}, "no name"),
        ({"cells": 2}, "a setting of DIS/Network-v0"),
        ({"channels": object()}, "a path, arrays, or a callable"),
        ({"channels": "raleigh"}, "raleigh: there is no such file"),
    ],
)
def test_bad_channels(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **settings)


def test_files_that_matlab_wrote():
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    cube = blocks_of(folder / "test3dmatrix_7.4_GLNX86.mat")
    np.testing.assert_array_equal(cube["pool"][1], [[7, 9, 11], [8, 10, 12]])
    row = table_in(folder / "testhdf5_7.4_GLNX86.mat")
    np.testing.assert_allclose(row, [np.arange(9) * np.pi / 4])


@pytest.mark.parametrize(
    ("name", "variables", "axes", "blocks", "power", "gains"),
    [
        ("intel5300.npy", None, "csiread", 16_200, 284.518, [5.887, 0.113]),
        ("csikit-example.mat", "csi_scaled", "tx,rx,subcarrier", 780, 585.048, [5.086, 0.914]),
    ],
)
def test_measured_channels(name, variables, axes, blocks, power, gains):
    path = outside_path("DIS_ENV_MEASURED_CHANNELS") / name
    recording = opened(path, variables, axes, as_is=False).recording
    pool = recording.arrays["pool"]
    assert pool.shape == (blocks, 3, 2)
    assert recording.mean_powers[blocks]["pool"] == pytest.approx(power, abs=1e-3)
    squares = np.linalg.svd(pool.astype(complex), compute_uv=False) ** 2
    np.testing.assert_allclose(squares.mean(axis=0) / power, gains, atol=1e-3)
    for split in ("train", "validation", "test"):
        gym.make(ID, channels=path, variables=variables, axes=axes, split=split)
