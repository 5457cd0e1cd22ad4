"""Data that is not what the model assumes is put right or refused, with counts."""

import csv
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
import scipy.io

from dis_agents.cli import main
from dis_env import InputError, evaluate, operating_point
from support import gaussian

ID = "DIS/SingleStream-v0"


def c(*shape, seed=0):
    return gaussian(np.random.default_rng(seed), *shape)


def zeroed(array, where, value=0):
    array[where] = value
    return array


def played(channels, **settings):
    envs = gym.make_vec(ID, 300, channels=channels, **{"split": "all"} | settings)
    envs.reset(seed=0)
    return envs.link


@pytest.fixture
def solve(tmp_path, capsys):
    """The rows that `solve` writes for an array, and what it tells."""

    def run(array, *flags, matlab=False):
        file, out = tmp_path / ("h.mat" if matlab else "h.npz"), tmp_path / "out.csv"
        scipy.io.savemat(file, {"H": array}) if matlab else np.savez(file, H=array)
        main(["solve", str(file), "--out", str(out), *flags])
        with out.open() as rows:
            return list(csv.DictReader(rows)), capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        (zeroed(c(200, 3, 2), np.s_[:70, 2]), "In 70 of the 200 blocks .* a receive antenna"),
        (abs(c(200, 3, 3)), "All 200 matrices of the array have no phase"),
        (c(200, 2, 2).real * (1 + 1j), "no phase"),
        (c(1, 1, 1), "h0, h1 and h10 are the same matrix"),
        (c(2, 2) * np.ones((200, 1, 1)), "Only 1 of 200 blocks .* coincide 100%"),
        ((c(200, 2, 2), c(200, 2, 2)), "h0 and h10 are the same in 200 of 200"),
        (c(200, 2, 2) * np.logspace(0, -4, 200)[:, None, None], "spans 7. dB"),
        (c(200, 2, 2) * np.r_[[30] * 4, [1] * 196][:, None, None], "strongest 10 of the 200"),
        (c(200, 2, 2) / 4 + (3 + 3j), "centred on 3"),
        (c(200, 2, 2) - (0.5 + 0.5j), "centred on -0.5"),
        (lambda rng, n: abs(gaussian(rng, 3, n, 2, 2)), "h0 from draw have no phase"),
        (lambda rng, n: gaussian(rng, 3, n, 2, 2) * 100 ** rng.normal(), "the fading alone"),
        (lambda rng, n: gaussian(rng, 3, n, 2, 2) * [1, 0], "antennas of h0 from draw"),
        (lambda rng, n: gaussian(rng, 3, n, 2, 2) * 1e-5, "never scaled"),
    ],
)
def test_it_is_refused_with_counts_unless_it_is_asked_for(channels, message):
    with pytest.raises(InputError, match=f"{message}.*as_is=True"):
        gym.make(ID, channels=channels, split="all")
    env = gym.make(ID, channels=channels, split="all", as_is=True)
    assert re.search(message, " ".join(env.unwrapped.channel_notes))


@pytest.mark.parametrize("shape", [(20, 1, 1), (200, 1, 1), (40, 2, 2), (2000, 4, 2)])
def test_ordinary_fading_is_never_refused(shape):
    for seed in range(20):
        sight = np.exp(2j * np.pi * np.random.default_rng(seed).random(shape[1:]))
        for channels in (c(*shape, seed=seed), c(*shape, seed=seed) + sight * (shape[1] > 1)):
            assert not any("centred" in note for note in notes_on(channels))


def notes_on(channels, **settings):
    return gym.make(ID, channels=channels, **settings).unwrapped.channel_notes


def test_a_split_too_small_for_three_links_is_refused():
    played(c(12, 2, 2), axes="block,rx,tx", split="train")
    with pytest.raises(InputError, match="2 of its blocks in the test split"):
        played(c(12, 2, 2), axes="block,rx,tx", split="test")


def test_zero_blocks_and_dead_antennas_go_unasked_and_stay_as_is():
    clean = c(100, 3, 2)
    padded = np.insert(np.insert(clean, 1, 0, axis=2), [5, 5, 60, 90], 0, axis=0)
    np.testing.assert_array_equal(played(padded, split="test").h10, played(clean, split="test").h10)
    told = " ".join(notes_on(padded))
    assert "Dropped 4 of 104 blocks" in told and "Dropped 1 of the 3 transmit antennas" in told
    kept = played(padded, as_is=True).h0
    assert kept.shape[1:] == (3, 3) and not kept.any(axis=(1, 2)).all()


@pytest.mark.parametrize("difference_db", [-30, -6.1, -5.9, 5.9, 6.1])
def test_links_of_unequal_strength_are_not_levelled_unasked(difference_db):
    h0, h10 = np.exp(1j * np.angle(c(2, 100, 2, 2)))
    channels = h0, h10 * 10 ** (difference_db / 20)
    np.testing.assert_allclose(abs(played(channels, normalize=True).h10), 1)
    kept = played(channels, normalize=False).h10
    np.testing.assert_allclose(20 * np.log10(abs(kept)), difference_db)
    if abs(difference_db) < 6:
        np.testing.assert_allclose(abs(played(channels).h10), 1)
    else:
        with pytest.raises(InputError, match=f"{abs(difference_db):.1f} dB .*normalize=False"):
            played(channels)


@pytest.mark.parametrize(
    ("settings", "amplitude"),
    [
        ({"split": "train"}, 1),
        ({"split": "test"}, 2),
        ({"split": "test", "scale_from": "all"}, 2 / (0.7 + 0.3 * 4) ** 0.5),
        ({"split": "train", "scale_from": "all"}, 1 / (0.7 + 0.3 * 4) ** 0.5),
    ],
)
def test_the_training_blocks_alone_set_the_scale(settings, amplitude):
    pool = 5 * np.exp(1j * np.angle(c(100, 2, 2)))
    pool[70:] *= 2
    np.testing.assert_allclose(abs(played(pool, **settings).h0), amplitude)


def test_what_is_drawn_beside_a_simulator_takes_the_power_that_it_keeps():
    def se(scale, inr_db):
        def draw(rng, blocks):
            return scale * gaussian(rng, 3, blocks, 2, 2)

        settings = {"channels": draw, "normalize": False, "inr_db": inr_db, "horizon": 20}
        return evaluate("paper", "DIS/DelayedCSI-v0", 20, oracle=False, **settings).se

    assert se(1e-3, 70) == pytest.approx(se(1, 10), rel=0.02)


def test_a_distance_in_kilometres_is_refused():
    with pytest.raises(InputError, match="kilometres"):
        operating_point(50, 1.5)
    assert operating_point(50, 1, as_is=True)[0] == pytest.approx(46 + 95 - 128.1 + 3 * 37.6)


def test_dropping_equals_never_having_saved_them():
    clean = c(100, 3, 2)
    padded = np.insert(np.insert(clean, 1, 0, axis=2), [5, 5, 60, 90], 0, axis=0)
    padded[6, 0, 1], padded[62, 1, 0] = np.nan, np.inf
    dropped = played(padded, drop="all", split="test")
    np.testing.assert_array_equal(dropped.h10, played(clean, split="test").h10)


def test_a_block_goes_from_every_link_and_an_antenna_only_if_all_lack_it():
    h0, h10 = c(50, 3, 2), c(50, 3, 2, seed=1)
    link = played((zeroed(h0.copy(), 7), h10), drop="zero", normalize=False)
    numbers = [
        abs(h[:, None, 0, 0] - a[:, 0, 0]).argmin(1) for h, a in [(link.h0, h0), (link.h10, h10)]
    ]
    assert set(numbers[0]) == set(range(50)) - {7} and (numbers[0] == numbers[1]).all()
    h0[:, 2] = 0
    with pytest.raises(InputError, match="another link has them"):
        played((h0, h10))
    assert played((h0, h10), drop="antennas", as_is=True).h0.shape[1:] == (3, 2)
    h10[:, 2] = 0
    assert played((h0, h10), drop="antennas").h10.shape[1:] == (2, 2)


def test_splits_keep_packets_whole_after_dropping():
    packets = c(20, 5, 2, 2)
    packets[..., 0, 0] = np.arange(1, 21)[:, None]
    packets[::2, :3] = packets[4] = 0
    settings = {"axes": "block,subcarrier,rx,tx", "drop": "zero", "normalize": False, "as_is": True}
    seen = [
        set(played(packets, split=split, **settings).h0[:, 0, 0].real)
        for split in ("train", "validation", "test")
    ]
    assert seen == [set(range(1, 15)) - {5}, {15, 16, 17}, {18, 19, 20}]


def test_each_block_can_be_scaled():
    fading = c(200, 2, 2)
    lossy = fading * np.logspace(0, -6, 200)[:, None, None]
    link = played(lossy, normalize_blocks=True)
    np.testing.assert_allclose((abs(link.h0) ** 2).mean(axis=(1, 2)), 1)
    np.testing.assert_allclose(link.h0, played(fading, normalize_blocks=True).h0)
    assert abs(played(lossy, normalize_blocks=False).h0).min() < 1e-4


@pytest.mark.parametrize("matlab", [False, True])
def test_a_nan_is_named_by_the_arrays_own_index(matlab, solve, capsys):
    array = zeroed(c(2, 2, 30, 40), np.s_[1, 0, 17, 8:11], np.nan)
    with pytest.raises(SystemExit):
        solve(array, "--axes", "rx,tx,subcarrier,block", matlab=matlab)
    told = capsys.readouterr().err
    assert ("H(2,1,18,9)" if matlab else "H[1,0,17,8]") in told
    assert "3 of 1,200 blocks" in told and "--drop nan" in told


@pytest.mark.parametrize("matlab", [False, True])
def test_each_row_leads_back_to_its_matrix(matlab, solve):
    array = zeroed(zeroed(c(2, 2, 6, 9), np.s_[0, 1, 3, 2], np.nan), np.s_[:, :, 0])
    flags = ["--axes", "rx,tx,subcarrier,block", "--drop", "nan,zero", "--no-normalize"]
    rows, told = solve(array, *flags, "--variables", "H[:,:,:,1:]", matlab=matlab)
    assert len(rows) == 5 * 8 - 1 and "warning" not in told
    for row in rows:
        i, j = (int(row[n]) - matlab for n in (("dim3", "dim4") if matlab else ("axis2", "axis3")))
        gain = np.linalg.norm(array[:, :, i, j], 2) ** 2
        assert float(row["se_interference_free"]) == pytest.approx(np.log2(1 + 10 * gain))


def test_the_command_tells_what_it_drops_and_numbers_blocks_as_stored(solve):
    rows, told = solve(zeroed(c(50, 2, 2), 3))
    assert told.count("Dropped 1 of 50 blocks") == 1
    assert [int(row["block"]) for row in rows] == [0, 1, 2, *range(4, 50)]
    assert "axis0" not in rows[0]


def test_an_environment_on_a_file_can_be_pickled(tmp_path):
    np.save(tmp_path / "h.npy", c(50, 2, 2))
    env = gym.make(ID, channels=tmp_path / "h.npy")
    twin = pickle.loads(pickle.dumps(env))
    np.testing.assert_array_equal(twin.reset(seed=0)[0], env.reset(seed=0)[0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"drop": "zeros"}, "Did you mean 'zero'"),
        ({"drop": "zero", "channels": np.zeros((50, 2, 2), complex)}, "leaves none"),
        ({"normalize_blocks": True, "normalize": False}, "give one"),
        ({"drop": "nan", "channels": zeroed(c(50, 2, 2), 3, 1e40)}, "scale the array down"),
        ({"drop": "nan", "channels": lambda rng, blocks: c(3, blocks, 2, 2)}, "files and arrays"),
        ({"axes": "quadriga,rx"}, "names the antennas' axes itself"),
        ({"axes": "block,rx*tx"}, "all but one length"),
    ],
)
def test_bad_requests(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **{"channels": c(50, 2, 2)} | settings)


def test_a_way_of_reading_with_nothing_to_read_is_refused():
    with pytest.raises(InputError, match="axes and drop can change nothing"):
        gym.make("DIS/Network-v0", axes="block,rx,tx", drop="zero")


def test_a_counter_among_a_tables_columns_is_refused(tmp_path):
    np.savetxt(file := tmp_path / "h.csv", np.c_[np.arange(99) / 2, c(99, 4)], delimiter=",")
    with pytest.raises(InputError, match="only real numbers in column 0"):
        played(file, axes="block,tx")
    assert played(file, axes="block,tx", variables="[:,1:]").h0.shape[1:] == (1, 4)
