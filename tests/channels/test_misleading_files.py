"""Channels that are not what they seem are refused, with the cause."""

import gymnasium as gym
import h5py
import numpy as np
import pytest
import scipy.io

from dis_env import InputError
from support import gaussian

RNG = np.random.default_rng(0)


def make(channels, **settings):
    return gym.make_vec("DIS/SingleStream-v0", 500, channels=channels, horizon=2, **settings)


def test_a_pools_links_come_from_different_packets():
    packets = gaussian(RNG, 20, 1, 2, 2) + 0.01 * gaussian(RNG, 20, 50, 2, 2)
    (envs := make(packets, axes="block,subcarrier,rx,tx", split="test")).reset(seed=0)
    assert np.abs(envs.link.h0 - envs.link.h10).max(axis=(1, 2)).min() > 0.1
    with pytest.raises(InputError, match="nearly one matrix"):
        make(packets[:8], axes="block,subcarrier,rx,tx", split="test")
    with pytest.raises(InputError, match="nearly one matrix"):
        make({"h0": packets[0], "h10": 1.5 * packets[0, ::-1]})


def test_no_part_of_a_file_is_dropped(tmp_path):
    with (tmp_path / "appended.npy").open("wb") as file:
        for _ in range(2):
            np.save(file, gaussian(RNG, 100, 2, 2))
    with pytest.raises(InputError, match="several are saved to one file"):
        make(tmp_path / "appended.npy")
    with h5py.File(tmp_path / "linked.h5", "w") as file:
        file["h0"], file["h10"] = gaussian(RNG, 2, 100, 2, 2)
        file["h1"] = h5py.ExternalLink("macro.h5", "h1")
    with pytest.raises(InputError, match="external link"):
        make(tmp_path / "linked.h5")


def test_other_tools_conventions_are_refused(tmp_path):
    users = np.empty((1, 20), object)
    users[0] = [{"channel": gaussian(RNG, 16, 32)} for _ in range(20)]
    scipy.io.savemat(tmp_path / "v1.mat", {"user": users})
    with h5py.File(tmp_path / "quadriga.h5", "w") as file:
        file["coeff_re"], file["coeff_im"] = RNG.normal(size=(2, 30, 4, 2, 2))
    for channels, axes, cause in [
        (0.5 + RNG.normal(size=(500, 8)) / 10, "block,complex=2*rx=2*tx", "CsiNet"),
        (tmp_path / "v1.mat", "deepmimo", "DeepMIMO v1"),
        (tmp_path / "quadriga.h5", "quadriga", "quadriga-lib"),
    ]:
        with pytest.raises(InputError, match=cause):
            make(channels, axes=axes)


def test_a_missing_filter_names_its_remedy(tmp_path):
    with h5py.File(tmp_path / "packed.h5", "w") as file:
        packed = {"compression": 32999, "allow_unknown_filter": True, "chunks": (9, 2, 2)}
        dataset = file.create_dataset("h", (9, 2, 2), complex, **packed)
        dataset.id.write_direct_chunk((0, 0, 0), b"x")
    with pytest.raises(InputError, match="hdf5plugin"):
        make(tmp_path / "packed.h5")
