import h5py
import numpy as np
import pytest
import scipy.io

import saved_forms as forms
from dis_env import Link, apply_scheme, optimal_allocation, optimal_steering
from support import gaussian

_RNG = np.random.default_rng(0)
SHAPES = {"h0": (3, 2), "h1": (2, 2), "h10": (3, 2)}
# Exact in single precision, so that every form holds the very same numbers.
LINKS = {n: gaussian(_RNG, 60, *s).astype("c8").astype("c16") for n, s in SHAPES.items()}


@pytest.fixture(scope="module")
def expected():
    unit = [h / np.sqrt(np.mean(abs(h) ** 2)) for h in LINKS.values()]
    link = Link(*unit, inr_db=10, power_ratio=1, streams=2)
    joint = optimal_allocation(link)
    return {
        "rho": optimal_steering(link).rho[..., 0],
        "joint_share": joint.shares,
        "se_joint": joint.se,
        **{f"se_{name}": apply_scheme(name, link).se for name in ("dis", "in", "zf", "mmse")},
    }


@pytest.fixture
def solved(cli, tmp_path):
    def solve(*flags):
        cli("solve", tmp_path / "data", "--streams", 2, "--out", tmp_path / "out.npz", *flags)
        with np.load(tmp_path / "out.npz") as results:
            return dict(results)

    return solve


def assert_results(results, expected, rtol=1e-9):
    for name, values in expected.items():
        np.testing.assert_allclose(np.squeeze(results[name]), values, rtol=rtol, atol=1e-12)


@pytest.mark.parametrize("form", forms.FORMS)
def test_every_form_gives_the_same_results(form, tmp_path, solved, refusal, expected):
    forms.FORMS[form](tmp_path / "data", LINKS)
    flags = []
    if form in forms.AXES:
        assert "give axes (--axes)" in refusal("solve", tmp_path / "data")
        flags = ["--axes", forms.AXES[form]]
    assert_results(solved(*flags), expected)


@pytest.mark.parametrize("variables", ["A,B,C", "h10=c, h0=a, h1=odd.b"])
def test_names_and_axes_by_option(variables, tmp_path, solved, expected):
    turned = [h.transpose(2, 0, 1) for h in LINKS.values()]
    forms.mat(tmp_path / "data", {"odd": dict(zip("ABC", turned, strict=True))})
    assert_results(solved("--variables", variables, "--axes", "tx,block,rx"), expected)


def test_real_and_imaginary_parts_on_an_axis(tmp_path, solved, expected):
    forms.npz(tmp_path / "data", forms.each(lambda h: np.stack([h.real, h.imag], -1), LINKS))
    assert_results(solved("--axes", "block,rx,tx,complex"), expected)


def test_a_configs_seed_counts_unless_it_is_a_training_seed(tmp_path, solved):
    forms.npy(tmp_path / "data", LINKS["h0"])
    for text, seed in (("seed = 7", 7), ("seed = 7\nalgo = 'ppo'", 0)):
        (tmp_path / "a.toml").write_text(text)
        np.testing.assert_equal(solved("--config", tmp_path / "a.toml"), solved("--seed", seed))


def test_csv_and_mat_hold_the_same_results(cli, tmp_path, expected):
    forms.npz(tmp_path / "data", LINKS)
    for name in ("out.csv", "out.MAT"):
        shown = cli("solve", tmp_path / "data", "--streams", 2, "--out", tmp_path / name)
    assert (
        f"{expected['se_joint'].mean():.3f}" in shown and "zfbf" in shown.split("are left out")[1]
    )
    assert_results(scipy.io.loadmat(tmp_path / "out.MAT", appendmat=False), expected)
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["block"], np.arange(60))
    np.testing.assert_allclose(table["rho_2"], expected["rho"][:, 1], rtol=1e-8)
    np.testing.assert_allclose(table["se_in"], expected["se_in"], rtol=1e-8)


def test_a_single_matrix_unscaled(tmp_path, solved):
    forms.mat(tmp_path / "data", forms.each(lambda h: h[0], LINKS))
    link = Link(*(h[0] for h in LINKS.values()), streams=2)
    results = solved("--no-normalize", "--axes", "rx,tx")
    assert results["se_dis"] == pytest.approx([optimal_steering(link).se.item()])


def truncated(save):
    def write(path):
        save(path, LINKS)
        path.write_bytes(path.read_bytes()[:-900])

    return write


def with_nan(path):
    h10 = LINKS["h10"].copy()
    h10[[17, 30], 1, 0] = np.nan, np.inf
    forms.mat(path, forms.each(forms.last, LINKS | {"h10": h10}))


def huge_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", (10**11, 2, 2), complex, compression="gzip")


BAD = {
    "no such file": lambda p: None,
    "is empty; save": lambda p: p.write_bytes(b""),
    "no line of numbers": lambda p: p.write_text("some notes\n"),
    "truncated or damaged (File is not a zip": truncated(forms.npz),
    "MATLAB file cannot be read, and may be truncated": truncated(forms.mat),
    "HDF5 file cannot be read, and may be truncated": truncated(forms.v73),
    "NumPy file cannot be read": truncated(lambda p, h: forms.npy(p, h["h0"])),
    "h10(2,1,18) is (nan+0j)": with_nan,
    "h0 has 60, h1 has 59": lambda p: forms.npz(p, LINKS | {"h1": LINKS["h1"][1:]}),
    "h10 is 2 × 2, but must be 3 × 2": lambda p: forms.npz(p, LINKS | {"h10": LINKS["h1"]}),
    "h1 is pickled": lambda p: forms.npz(p, LINKS | {"h1": forms.cells(LINKS["h1"])}),
    "Pickled objects are never loaded": lambda p: forms.npy(p, np.array(LINKS, object)),
    "no h10": lambda p: forms.npz(p, {"h0": LINKS["h0"], "h1": LINKS["h1"]}),
    "'b' (60, 2, 2) complex128; say": lambda p: forms.npz(p, {"a": LINKS["h0"], "b": LINKS["h1"]}),
    "could be 'a/h0' (60, 3, 2) complex128, 'b/h0'": lambda p: forms.mat(
        p, {"a": LINKS, "b": LINKS}
    ),
    "(3, 2) complex128 in cell 1 but (2, 2) complex128 in cell 2": lambda p: forms.mat(
        p, {"H": forms.cells([LINKS["h0"][0], LINKS["h1"][0]])}
    ),
    "'H' (3, 2) complex128, 'pos'": lambda p: forms.mat(
        p, {"H": LINKS["h0"][0], "pos": np.ones((3, 3, 99))}
    ),
    "'Hr' (60, 3, 2) complex128, 'Hi'": lambda p: forms.mat(
        p, {"Hr": LINKS["h0"], "Hi": LINKS["h0"]}
    ),
    "H is empty": lambda p: forms.npz(p, {"H": np.ones((0, 2, 2))}),
    "400,000,000,000 entries, and the limit": huge_hdf5,
}


@pytest.mark.parametrize("cause", BAD)
def test_refusals_name_the_file_and_the_cause_and_write_nothing(cause, refusal, tmp_path):
    BAD[cause](tmp_path / "data")
    line = refusal("solve", tmp_path / "data", "--out", tmp_path / "out.csv")
    assert str(tmp_path / "data") in line and cause in line
    assert {path.name for path in tmp_path.iterdir()} <= {"data"}


def test_the_output_never_replaces_the_channels(refusal, tmp_path):
    forms.npz(path := tmp_path / "data.npz", LINKS)
    assert "would replace" in refusal("solve", path, "--out", path)
    assert ".csv, .npz, .mat" in refusal("solve", path, "--out", tmp_path / "out.xlsx")
