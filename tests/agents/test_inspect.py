import re
import shlex

import numpy as np

import saved_forms as forms
from support import gaussian

H = gaussian(np.random.default_rng(0), 2, 4, 6, 100)


def test_complex_arrays_come_first_and_each_reading_works(cli, tmp_path):
    others = {"fc": 2.4, "note": "indoor", "places": np.ones((900, 30)), "none": np.ones((0, 2))}
    forms.mat(path := tmp_path / "data", others | {"H": H})
    shown = cli("inspect", path)
    assert re.findall(r"^(\w+)  ", shown, re.M) == ["H", "places", "fc", "note", "none"]
    assert shown.startswith("H  (2, 4, 6, 100) complex128\n")
    readings = re.findall(r"(--axes \S+) +([\d,]+) blocks", shown.partition("places")[0])
    assert ("--axes quadriga", "100") in readings
    for flag, blocks in readings[:2]:
        assert cli("solve", path, *shlex.split(flag), "--as-is").startswith(f"{blocks} blocks")
    assert "It is not read: H is (2, 4, 6, 100) complex128, which does not show" in shown
    forms.mat(path, {"H": H[:, :, 0]})
    assert "H is read as a pool for all links: 100 blocks of 2 rx × 4 tx." in cli("inspect", path)


def test_a_file_that_solve_refuses_is_still_listed(cli, tmp_path):
    forms.npz(path := tmp_path / "data", {"a": H, "b": H})
    assert "It is not read: it has no h0" in cli("inspect", path)
    forms.npy(path, np.ones((0, 2, 2)))
    assert "the array is empty" in cli("inspect", path)


def test_refusals_name_the_file(refusal, tmp_path):
    assert f"{tmp_path}: there is no such file" in refusal("inspect", tmp_path)
    (tmp_path / "data").write_bytes(b"PK\x03\x04")
    assert "data: this NumPy file cannot be read" in refusal("inspect", tmp_path / "data")


def test_a_square_real_array_is_shown_as_gains(cli, tmp_path):
    forms.npy(path := tmp_path / "data", np.array([[100.0, 10], [10, 100]]))
    shown = cli("inspect", path)
    assert "--gains-unit power --gains-rows receivers: a median SNR of 20.0 dB" in shown
    assert "--gains-unit amplitude --gains-rows receivers: a median SNR of 40.0 dB" in shown
