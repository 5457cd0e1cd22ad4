"""Which arrays of a file are the channels, and which of their axes are the antennas."""

import itertools
import re

import numpy as np
import pytest

import saved_forms as forms
from dis_env import InputError
from dis_env.io.choice import choose
from dis_env.io.formats import open_tree
from dis_env.io.guessing import find_readings
from support import gaussian

OFFER = re.compile(r"axes=('[^(;]*') \(([\d,]+) blocks? of (\d+) rx × (\d+) tx")


def c(*shape, seed=0):
    return gaussian(np.random.default_rng([seed, *shape]), *shape)


@pytest.fixture
def read(tmp_path):
    """Save arrays and read them back: the blocks by role, and the warnings as one text."""

    def run(form, arrays, variables=None, axes=None):
        getattr(forms, form)(tmp_path / "data", arrays)
        with open_tree(tmp_path / "data") as tree:
            choice = choose(tree, variables)
            readings, warnings = find_readings(choice.selections, axes)
            blocks = {
                role: r.stack(r.selection.pick(r.selection.variable.read()))
                for role, r in readings.items()
            }
        return blocks, " ".join(choice.warnings + warnings)

    return run


def over(*lengths):
    return itertools.product(*map(range, lengths))


def assert_same_matrices(blocks, by_hand):
    assert blocks.shape == np.shape(by_hand)
    ours, theirs = (np.linalg.svd(h, compute_uv=False) for h in (blocks, by_hand))
    np.testing.assert_allclose(ours, theirs, rtol=1e-12)
    np.testing.assert_allclose(blocks, by_hand, rtol=1e-12)  # an SVD cannot see a transpose


LAYOUTS = [
    ("sionna-ofdm", "npz", (5, 2, 3, 2, 4, 2, 6),
     lambda h: [h[b, r, :, t, :, s, k] for b, r, t, s, k in over(5, 2, 2, 2, 6)]),
    ("sionna-ofdm", "mat", (5, 1, 2, 1, 4), lambda h: [h[b, 0, :, 0] for b in range(5)]),
    ("sionna-cir", "npz", (5, 1, 2, 1, 4, 3, 2),
     lambda h: [sum(h[b, 0, :, 0, :, p, t] for p in range(3)) for b, t in over(5, 2)]),
    ("matlab-nr", "mat", (24, 14, 2, 4), lambda h: [h[k, s] for s, k in over(14, 24)]),
    ("matlab-nr", "mat", (24, 14, 2), lambda h: [h[k, s, :, None] for s, k in over(14, 24)]),
    ("matlab-nr", "mat", (24, 14), lambda h: [[[h[k, s]]] for s, k in over(14, 24)]),
    ("matlab-comm", "mat", (9, 3, 4, 2), lambda h: [sum(sample).T for sample in h]),
    ("matlab-comm", "v73", (9, 3, 2, 2), lambda h: [sum(sample).T for sample in h]),
    ("matlab-comm", "mat", (9, 3, 4), lambda h: [[sum(sample)] for sample in h]),
    ("deepmimo", "npz", (7, 1, 32, 16), lambda h: [h[u, :, :, k] for u, k in over(7, 16)]),
    ("deepmimo", "mat", (20, 2, 8), lambda h: h),
    ("quadriga", "mat", (2, 4, 6, 9), lambda h: [h[..., s].sum(axis=2) for s in range(9)]),
    ("quadriga", "mat", (2, 4, 6), lambda h: [h.sum(axis=2)]),
    ("csiread", "npz", (5, 30, 3, 2), lambda h: [h[p, k] for p, k in over(5, 30)]),
]  # fmt: skip


@pytest.mark.parametrize(("layout", "form", "shape", "by_hand"), LAYOUTS)
def test_layouts_give_the_matrices_taken_out_by_hand(read, layout, form, shape, by_hand):
    blocks, warned = read(form, {"H": c(*shape)}, axes=layout)
    assert_same_matrices(blocks["pool"], by_hand(c(*shape)))
    assert not warned


def test_deepmimo_in_matlab_has_a_cell_for_each_user(read):
    h = c(2, 5, 1, 8, 3)  # base station, user, rx, tx, subcarrier
    users = [{"user": forms.cells([{"channel": user} for user in station])} for station in h]
    asked = "h0=D{1}.user{:}.channel,h10=D{2}.user{:}.channel"
    blocks, _ = read("mat", {"D": forms.cells(users)}, asked, "deepmimo")
    for role, station in (("h0", 0), ("h10", 1)):
        assert_same_matrices(blocks[role], [h[station, u, ..., k] for u, k in over(5, 3)])


DOUBTFUL = [  # the file, whether it is still read, and a reading that must be offered
    ("npz", c(50, 1, 2, 1, 4, 1, 1), False, "sionna-ofdm", (50, 2, 4)),
    ("npz", c(50, 1, 2, 1, 4, 2, 12), False, "sionna-ofdm", (1200, 2, 4)),
    ("npz", c(50, 1, 2, 1, 4, 6, 1), False, "sionna-cir", (50, 2, 4)),
    ("npz", c(300, 1, 1, 1, 1, 14, 3), True, "sionna-ofdm", (12600, 1, 1)),
    ("npz", c(500, 2, 4, 1, 1), True, "block,rx,tx,extra,extra", (500, 2, 4)),
    ("mat", c(50, 1, 2, 1, 4), False, "sionna-ofdm", (50, 2, 4)),
    ("npz", c(300, 1, 32, 16), True, "deepmimo", (4800, 1, 32)),
    ("npz", c(300, 1, 8, 1), True, "deepmimo", (300, 1, 8)),
    ("mat", c(10, 1, 64), True, "block,rx,tx", (10, 1, 64)),
    ("npz", c(500, 3, 30), True, "block,rx,subcarrier", (15000, 3, 1)),
    ("npz", c(300, 56, 2), True, "block,subcarrier,rx", (16800, 2, 1)),
    ("npz", c(100, 2, 32, 32).real, False, "block,complex,rx,tx", (100, 32, 32)),
    ("npz", c(500, 4, 2).real, True, "block,tx,complex", (500, 1, 4)),
    ("mat", c(2, 4, 6, 100), True, "quadriga", (100, 2, 4)),
    ("mat", c(100, 6, 4, 2), True, "matlab-comm", (100, 2, 4)),
    ("mat", c(100, 3, 4), True, "matlab-comm", (100, 1, 4)),
    ("mat", c(300, 14, 2), True, "matlab-nr", (4200, 2, 1)),
]


@pytest.mark.parametrize(("form", "h", "stays", "meant", "shape"), DOUBTFUL)
def test_doubtful_shapes_name_readings_that_work(read, form, h, stays, meant, shape):
    if stays:
        message = read(form, {"H": h})[1]
    else:
        with pytest.raises(InputError) as refusal:
            read(form, {"H": h})
        message = str(refusal.value)
    offers = {
        text: tuple(int(n.replace(",", "")) for n in shown)
        for texts, *shown in OFFER.findall(message)
        for text in re.findall("'([^']*)'", texts)
    }
    assert offers[meant] == shape
    for text, shown in offers.items():
        blocks, warned = read(form, {"H": h}, axes=text)
        assert (blocks["pool"].shape, warned) == (shown, "")


@pytest.mark.parametrize("names", [["H"], ["h0", "h1", "h10"]])
@pytest.mark.parametrize("antennas", [(1, 4), (2, 2), (4, 2), (4, 4), (8, 8), (2, 16)])
def test_plain_stacks_get_no_warning(read, names, antennas):
    links = {name: c(300, *antennas, seed=i) for i, name in enumerate(names)}
    for form, saved in (("npz", links), ("mat", links), ("mat", forms.each(forms.last, links))):
        blocks, warned = read(form, saved)
        np.testing.assert_equal(list(blocks.values()), list(links.values()))
        assert not warned


@pytest.mark.parametrize(
    ("name", "shape", "layout"),
    [("pathGains", (100, 2, 2), "matlab-comm"), ("coeff", (2, 4, 20), "quadriga")],
)
def test_a_tools_name_for_its_paths_raises_the_doubt(read, name, shape, layout):
    assert layout in read("mat", {name: c(*shape)})[1]


def test_sionnas_single_antennas_need_no_axes(read):
    blocks, warned = read("npy", h := c(50, 2, 1, 2, 1, 1, 1))
    assert_same_matrices(blocks["pool"], h.reshape(200, 1, 1))
    assert not warned


def test_parts_on_an_inner_axis_and_flattened_matrices(read):
    h = c(9, 2, 3)
    parts = np.stack([h.real, h.imag], axis=1)
    assert_same_matrices(read("npy", parts, axes="block,complex,rx,tx")[0]["pool"], h)
    assert_same_matrices(read("npy", h.reshape(9, 6), axes="block,rx=2*tx")[0]["pool"], h)


@pytest.mark.parametrize(
    ("form", "variables"),
    [
        ("npz", "h0=H[:,0,:,0],h10=H[:,0,:,1]"),
        ("npz", "H[:, -2, :, 0], H[:,0,:,-1,...]"),
        ("mat", "h0=H(:,1,:,1,:,:,:),h10=H(1:end,1,:,end,:,:,:)"),
    ],
)
def test_links_by_index(read, form, variables):
    h = c(6, 2, 3, 2, 4, 1, 2)
    blocks, warned = read(form, {"H": h}, variables, "sionna-ofdm")
    for role, tx in (("h0", 0), ("h10", 1)):
        assert_same_matrices(blocks[role], [h[b, 0, :, tx, :, 0, k] for b, k in over(6, 2)])
    assert not warned


def test_links_by_cell(read):
    cells = np.empty((2, 2), object)
    for i, j in over(2, 2):
        cells[i, j] = c(2, 3, 40, seed=2 * i + j)
    blocks, warned = read("mat", {"H": cells}, "h0=H{1,1},h1=H{2,2},h10=H{1,2}")
    for role, cell in (("h0", (0, 0)), ("h1", (1, 1)), ("h10", (0, 1))):
        assert_same_matrices(blocks[role], [cells[cell][..., n] for n in range(40)])
    assert not warned
    with pytest.raises(InputError, match="count from 1, so that axis runs from 1 to 2"):
        read("mat", {"H": cells}, "h0=H{0,0},h10=H{0,1}")


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ("H[:,2]", "runs from 0 to 1"),
        ("H[0,0,0,0,0]", "indexes 5 axes"),
        ("H[a]", "no index or range"),
        ("H[::0]", "no index or range"),
        ("H[4:2]", "outside the shape"),
        ("H{1}", "has none there"),
        ("H[0][1]", "index an array once"),
        ("G[0]", "Unknown variable 'G'"),
    ],
)
def test_bad_indices(read, variables, cause):
    with pytest.raises(InputError, match=cause):
        read("npz", {"H": c(9, 2, 3, 3)}, variables)


def test_no_array_fills_two_roles_in_silence(read):
    arrays = {f"H{n}": c(40, 2, 2, seed=n) for n in (1, 2, 3)}
    for variables in ("h0=H1,h10=H2", "h0=H2[:20],h10=H1[:20]", "h0=H2,h10=H3,h1=none"):
        blocks, warned = read("npz", arrays, variables)
        assert (list(blocks), warned) == (["h0", "h10"], "")
    assert "H1 is taken as h1" in read("npz", arrays, "h0=H2,h10=H3")[1]
    assert "H1 is both h0 and h10" in read("npz", arrays, "h0=H1,h10=h1")[1]


@pytest.mark.parametrize("h", [c(1000, 8), c(1000, 8).real, c(1000)])
def test_no_likely_channel_is_passed_over_in_silence(read, h):
    warned = read("mat", {"H": h, "V": c(4, 2, 1000), "snr": np.arange(5.0)})[1]
    assert "passed over 'H'" in warned and "variables='H'" in warned and "snr" not in warned
    assert not read("mat", {"H": h, "V": c(4, 2, 1000)}, "V")[1]


def test_scalars_do_not_crowd_the_channels_out_of_an_error(read):
    arrays = {f"a{n}": 1.0 for n in range(12)} | {"Y": c(40, 2, 2), "Z": c(50, 2, 2)}
    for variables in (None, "X"):
        with pytest.raises(InputError, match=r"'Z' \(50, 2, 2\) complex128, 'Y' \(40, 2, 2\)"):
            read("mat", arrays, variables)
