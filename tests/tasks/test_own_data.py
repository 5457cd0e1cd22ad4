"""Every kind of a user's data takes one path: its identity, split, variables and screening."""

import gymnasium as gym
import numpy as np
import pytest
import scipy.io

from dis_env import InputError
from dis_env.tasks import Sampler, make_task
from support import gaussian

HETNET, POWER, TRAFFIC = (f"DIS/{name}-v0" for name in ("HetNet", "PowerControl", "TrafficHetNet"))
RNG = np.random.default_rng(0)
KINDS = {
    "channels": ("DIS/SingleStream-v0", gaussian(RNG, 200, 2, 2), {}),
    "gains": (POWER, RNG.exponential(size=(200, 3, 3)), {}),
    "network_channels": (HETNET, gaussian(RNG, 200, 2, 3, 2, 2), {}),
    "arrivals": (TRAFFIC, RNG.poisson(3, (200, 2)), {"cells": 2, "horizon": 10}),
}
MEAN_GAINS = [[10.0, 100, 1], [10, 1, 100]]


def task_on(name, values, **settings):
    env_id, _, usual = KINDS[name]
    return make_task(env_id, {name: values} | usual | settings)


def drawn(task, copies=200, blocks=10):
    return task.draw(Sampler(np.random.default_rng(0).spawn(copies), blocks))


@pytest.mark.parametrize("name", KINDS)
def test_the_split_and_the_identity(name, tmp_path):
    values = KINDS[name][1]
    np.savez(file := tmp_path / "data.npz", mine=values, other=values[::-1])
    parts = {"train": (0, 140), "validation": (140, 170), "test": (170, 200), "all": (0, 200)}
    tasks = {split: task_on(name, file, variables="mine", split=split) for split in parts}
    for split, task in tasks.items():
        data = task.data[name]
        assert data.part == range(*parts[split]) and task.held_out and data.file_sha256
        assert task.fingerprint == task_on(name, values, split=split).fingerprint
        assert data.digest == task_on(name, values).data[name].digest
    assert len({task.fingerprint for task in tasks.values()}) == 4
    other = task_on(name, file, variables="other")
    assert other.fingerprint != tasks["train"].fingerprint
    assert other.data[name].digest != tasks["train"].data[name].digest
    train, test, every = (set(tasks[s].data[name].part) for s in ("train", "test", "all"))
    assert not train & test and train | test < every


@pytest.mark.parametrize(
    ("name", "blocks", "held_out"),
    [
        ("gains", 2, False),
        ("gains", 3, True),
        ("network_channels", 1, False),
        ("arrivals", 10, False),
        ("arrivals", 60, False),
        ("arrivals", 70, True),
    ],
)
def test_too_few_blocks_are_not_held_out(name, blocks, held_out):
    task = task_on(name, KINDS[name][1][:blocks], split="test")
    assert task.held_out == held_out == (len(task.data[name].part) < blocks)


def test_a_long_trace_is_cut_into_episodes_of_its_split():
    trace = np.arange(230)[:, None] * [1, 2]
    for split, starts in {"train": range(0, 160, 10), "test": (196, 206, 216)}.items():
        packets = drawn(task_on("arrivals", trace, split=split)).arrivals
        assert set(packets[:, 0, 0]) == set(starts)
        np.testing.assert_array_equal(packets, trace[packets[:, :1, 0].astype(int) + range(10)])


def test_a_piece_plays_only_its_own_blocks():
    trace = task_on("arrivals", np.arange(200)[:, None] * [1, 2]).on_piece(1, 7)
    assert set(drawn(trace).arrivals[..., 0].flat) == set(range(20, 40))
    gains = task_on("gains", np.arange(1.0, 201).reshape(-1, 1, 1), split="test")
    played = abs(drawn(gains.on_piece(2, 3)).between) ** 2
    assert set(played.round().flat) == set(range(191, 201)) and gains.source.blocks == 30


def test_variables_say_whose_array_each_is(tmp_path):
    trace = KINDS["arrivals"][1]
    np.savez(file := tmp_path / "a.npz", G=MEAN_GAINS, A=np.c_[np.arange(200), trace])
    np.savez(named := tmp_path / "b.npz", Mean_Gains=MEAN_GAINS, arrivals=trace)
    asked = "mean_gains=G,arrivals=A[:,1:]"
    for task in (
        task_on("arrivals", file, mean_gains=file, variables=asked),
        task_on("arrivals", named, mean_gains=named),
    ):
        assert task.scenario.mean_gains == MEAN_GAINS
        np.testing.assert_array_equal(task.data["arrivals"].arrays[0], trace)
    assert make_task(HETNET, {"mean_gains": file, "variables": "G"}).scenario.cells == 2
    for variables, cause in {
        "G": "say which",
        "network_channels=G": "network_channels is not given",
        "arrivals=A,arrivals=G": "twice",
        "mean_gains=G": "variables='arrivals=A'",
    }.items():
        with pytest.raises(InputError, match=cause):
            task_on("arrivals", file, mean_gains=file, variables=variables)


@pytest.mark.parametrize(
    ("name", "shape", "saved"),
    [
        ("network_channels", (30, 2, 3, 2, 1), 4),
        ("network_channels", (30, 2, 3, 1, 1), 3),
        ("gains", (30, 1, 1), 2),
    ],
)
def test_the_last_axes_that_matlab_drops_are_restored(name, shape, saved, tmp_path):
    values = abs(gaussian(RNG, *shape)) if name == "gains" else gaussian(RNG, *shape)
    scipy.io.savemat(file := tmp_path / "h.mat", {"H": values.reshape(shape[:saved])})
    np.testing.assert_allclose(*(drawn(task_on(name, one)).between for one in (file, values)))


@pytest.mark.parametrize("name", ["gains", "network_channels"])
def test_zero_blocks_and_dead_antennas_are_dropped(name):
    clean = KINDS[name][1]
    padded = np.insert(clean, [0, 50, 50], 0, axis=0)
    if name == "network_channels":
        padded = np.insert(np.insert(padded, 0, 0, axis=3), 2, 0, axis=4)
    for mine, theirs in zip(drawn(task_on(name, padded)), drawn(task_on(name, clean)), strict=True):
        np.testing.assert_allclose(mine, theirs)
    assert "Dropped 3 of 203" in " ".join(task_on(name, padded).notes)
    assert task_on(name, padded, as_is=True).data[name].total == 203


@pytest.mark.parametrize(
    ("env_id", "settings", "cause"),
    [
        (POWER, {"gains": np.full((3, 3), -40.1), "gains_unit": "db"}, "median SNR of -40 dB"),
        (POWER, {"gains": np.full((3, 3), 120.1), "gains_unit": "db"}, "median SNR of 120 dB"),
        (POWER, {"gains": np.diag([1e-9, 1e-9, 1])}, "median SNR of -90 dB"),
        (HETNET, {"mean_gains": np.multiply(MEAN_GAINS, 1e-12)}, "median SNR of -100 dB"),
        (HETNET, {"network_channels": KINDS["network_channels"][1] * 1e-4}, "gains_noise"),
        (HETNET, {"network_channels": abs(KINDS["network_channels"][1]) + 0j}, "no phase"),
        (HETNET, {"network_channels": KINDS["network_channels"][1] + 2 + 2j}, "offset"),
    ],
)
def test_doubtful_networks_are_refused_unless_they_are_asked_for(env_id, settings, cause):
    with pytest.raises(InputError, match=f"{cause}.*as_is=True"):
        gym.make(env_id, **settings)
    assert gym.make(env_id, as_is=True, **settings).reset(seed=0)[0].any()


def test_path_loss_among_a_networks_blocks_is_played():
    for name in ("gains", "network_channels"):
        values = KINDS[name][1]
        lossy = (values.T * np.logspace(3, -1, 200)).T
        assert task_on(name, lossy).data[name].total == 200


def test_a_networks_mean_gains_come_from_its_training_blocks():
    channels = 3 * np.exp(1j * np.angle(KINDS["network_channels"][1]))
    channels[140:] *= 2
    for scale_from, mean in {None: 9, "all": 0.7 * 9 + 0.3 * 36}.items():
        block = drawn(task_on("network_channels", channels, split="test", scale_from=scale_from))
        np.testing.assert_allclose(block.pico_gains, mean)
        np.testing.assert_allclose(abs(block.between) ** 2 * mean, 36)


@pytest.mark.parametrize("name", ["network_channels", "channels"])
def test_the_channels_error_follows_each_blocks_own_scale(name):
    values, settings = KINDS[name][1], {"cells": 2, "csi_correlation": 0.6}
    if name == "channels":
        settings["normalize_blocks"] = False
    lossy = (values.T * np.tile([1, 100], 100)).T
    block = drawn(make_task("DIS/PracticalHetNet-v0", {name: lossy} | settings))
    for known, true in ((block.between, block.true_between), (block.h10, block.true_h10)):
        own, error = ((abs(h) ** 2).mean(axis=(-2, -1)) for h in (known, true - 0.6 * known))
        for half in (own < np.median(own), own > np.median(own)):
            assert (error / own)[half].mean() == pytest.approx(1 - 0.6**2, rel=0.04)


def test_the_change_of_an_outdated_link_follows_each_blocks_own_scale():
    pool = np.exp(1j * np.angle(KINDS["channels"][1])) * np.tile([1, 100], 100)[:, None, None]
    settings = {"channels": pool, "normalize_blocks": False, "csi_correlation": 0.6, "inr_db": 0}
    task = make_task("DIS/DelayedCSI-v0", settings)
    block = drawn(task)
    own, error = (
        (abs(h) ** 2).mean(axis=(2, 3)) for h in (block.h10, block.true_h10 - 0.6 * block.h10)
    )
    assert (error / own).mean() == pytest.approx(0.64, rel=0.04)
    np.testing.assert_allclose(
        100 ** task.observe(block, task.prepare(block))[..., -1], 0.64 * own, rtol=1e-4
    )
    assert (
        task.fingerprint
        != make_task(
            "DIS/SingleStream-v0", {"channels": pool, "normalize_blocks": False}
        ).fingerprint
    )


def test_gains_are_played_in_order_and_the_block_before_stays_in_the_split():
    block = drawn(task_on("gains", np.arange(1.0, 201).reshape(-1, 1, 1), split="test"), blocks=40)
    now, before = (np.round(abs(h.squeeze()) ** 2) for h in (block.between, block.between_before))
    assert set(now.flat) == set(before.flat) == set(now[:, 0]) == set(range(171, 201))
    assert ((now - before) % 30 == 1).all() and (np.diff(now) % 30 == 1).all()
