"""Which arrays of a file are the channels, and which of their axes are the antennas."""

import itertools
import re

import numpy as np
import pytest

import saved_forms as forms
from dis_env import InputError
from support import gaussian

OFFER = re.compile(r"'([\w-]+)' \(([\d,]+) blocks? of (\d+) rx × (\d+) tx")


def c(*shape, seed=0):
    return gaussian(np.random.default_rng([seed, *shape]), *shape)


@pytest.fixture
def read(tmp_path):
    """Save arrays and read them back: the blocks by role, and the notes as one text."""

    def run(form, arrays, variables=None, axes=None, as_is=False):
        getattr(forms, form)(tmp_path / "data", arrays)
        recording = forms.opened(tmp_path / "data", variables, axes, as_is).recording
        return recording.arrays, " ".join(recording.notes)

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
    too_few = len(by_hand(c(*shape))) < 3
    blocks, _ = read(form, {"H": c(*shape)}, axes=layout, as_is=too_few)
    assert_same_matrices(blocks["pool"], by_hand(c(*shape)))


def test_deepmimo_in_matlab_has_a_cell_for_each_user(read):
    h = c(2, 5, 1, 8, 3)  # base station, user, rx, tx, subcarrier
    users = [{"user": forms.cells([{"channel": user} for user in station])} for station in h]
    asked = "h0=D{1}.user{:}.channel,h10=D{2}.user{:}.channel"
    blocks, _ = read("mat", {"D": forms.cells(users)}, asked, "deepmimo")
    for role, station in (("h0", 0), ("h10", 1)):
        assert_same_matrices(blocks[role], [h[station, u, ..., k] for u, k in over(5, 3)])


UNCLEAR = [  # the file, and every layout that fits it, with its (blocks, rx, tx)
    ("npz", c(50, 1, 2, 1, 4, 6, 1), {"sionna-ofdm": (300, 2, 4), "sionna-cir": (50, 2, 4)}),
    ("npz", c(300, 1, 32, 16), {"matlab-nr": (300, 32, 16), "matlab-comm": (300, 16, 32),
                                "deepmimo": (4800, 1, 32), "csiread": (300, 32, 16)}),
    ("mat", c(300, 14, 2), {"matlab-nr": (4200, 2, 1), "matlab-comm": (300, 1, 2)}),
    ("npz", c(500, 3, 17), {}),
    ("npz", c(500, 17, 3), {}),
    ("npz", c(3, 4, 2), {}),
    ("npz", c(3, 2, 4), {}),
    ("npz", c(2, 2, 60), {}),
    ("npz", c(2, 2), {}),
    ("npz", c(500, 2, 4, 1, 1), {}),
]  # fmt: skip


@pytest.mark.parametrize(("form", "h", "layouts"), UNCLEAR)
def test_any_other_shape_asks_for_axes_and_lists_the_layouts_that_fit(read, form, h, layouts):
    with pytest.raises(InputError, match=r"give axes \(--axes\)") as refusal:
        read(form, {"H": h})
    offers = OFFER.findall(str(refusal.value))
    assert {name: tuple(int(n.replace(",", "")) for n in ns) for name, *ns in offers} == layouts
    for name, shape in layouts.items():
        assert read(form, {"H": h}, axes=name)[0]["pool"].shape == shape


@pytest.mark.parametrize("names", [["H"], ["h0", "h1", "h10"]])
@pytest.mark.parametrize("shape", [(300, 1, 4), (300, 4, 2), (300, 2, 16), (16, 16, 16), (3, 3, 2)])
def test_plain_stacks_need_no_axes_and_tell_those_taken(tmp_path, names, shape):
    links = {name: c(*shape, seed=i) for i, name in enumerate(names)}
    forms.npz(tmp_path / "numpy", links)
    forms.mat(tmp_path / "matlab", forms.each(forms.last, links))
    for file, axes in (("numpy", "block,rx,tx"), ("matlab", "rx,tx,block")):
        source = forms.opened(tmp_path / file)
        np.testing.assert_equal(list(source.recording.arrays.values()), list(links.values()))
        assert source.axes == axes
        assert forms.opened(tmp_path / file, axes=axes).fingerprint == source.fingerprint


def test_cells_are_no_plain_stack_and_drawn_channels_have_no_axes(read):
    with pytest.raises(InputError, match="each axis of a cell"):
        read("mat", {"H": forms.cells(c(5, 2, 2, 30))})
    assert forms.opened("rayleigh").axes is None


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
    blocks, _ = read(form, {"H": h}, variables, "sionna-ofdm")
    for role, tx in (("h0", 0), ("h10", 1)):
        assert_same_matrices(blocks[role], [h[b, 0, :, tx, :, 0, k] for b, k in over(6, 2)])


def test_links_by_cell(read):
    cells = np.empty((2, 2), object)
    for i, j in over(2, 2):
        cells[i, j] = c(2, 3, 40, seed=2 * i + j)
    blocks, _ = read("mat", {"H": cells}, "h0=H{1,1},h1=H{2,2},h10=H{1,2}")
    for role, cell in (("h0", (0, 0)), ("h1", (1, 1)), ("h10", (0, 1))):
        assert_same_matrices(blocks[role], [cells[cell][..., n] for n in range(40)])
    with pytest.raises(InputError, match=r"within the shape \(2, 2\).* from 1"):
        read("mat", {"H": cells}, "h0=H{0,0},h10=H{0,1}")
    with pytest.raises(InputError, match="could pick cells or entries"):
        read("mat", {"H": cells}, "h0=H(1,1),h10=H(1,2)")


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ("H[:,2]", "within the shape"),
        ("H[0,0,0,0,0]", "indexes 5 axes"),
        ("H[a]", "no index or range"),
        ("H[::0]", "no index or range"),
        ("H[4:2]", "within the shape"),
        ("H{1}", "cells that are not there"),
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
        blocks, told = read("npz", arrays, variables)
        assert list(blocks) == ["h0", "h10"] and "is taken as" not in told
    assert "H1 is taken as h1" in read("npz", arrays, "h0=H2,h10=H3")[1]
    with pytest.raises(InputError, match="h0 and h10 are the same in 40 of 40"):
        read("npz", arrays, "h0=H1,h10=h1")
    with pytest.raises(InputError, match="h0 is given twice"):
        read("npz", arrays, "h0=H1,H0=H2,h10=H3")


@pytest.mark.parametrize("h", [c(1000, 8), c(1000, 8).real, c(1000)])
def test_no_array_is_passed_over_in_silence(tmp_path, h):
    forms.mat(file := tmp_path / "data", {"H": h, "V": c(4, 2, 1000)})
    assert "passed over 'H'" in " ".join(forms.opened(file, as_is=np.iscomplexobj(h)).notes)
    if np.iscomplexobj(h):
        with pytest.raises(InputError, match="passed over 'H'"):
            forms.opened(file, as_is=False)
    assert "passed over" not in " ".join(forms.opened(file, "V").notes)


def test_scalars_do_not_crowd_the_channels_out_of_an_error(read):
    arrays = {f"a{n}": 1.0 for n in range(12)} | {"Y": c(40, 2, 2), "Z": c(50, 2, 2)}
    for variables in (None, "X"):
        with pytest.raises(InputError, match=r"'Z' \(50, 2, 2\) complex128, 'Y' \(40, 2, 2\)"):
            read("mat", arrays, variables)
