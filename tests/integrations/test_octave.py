"""Files that real Octave writes, against the numbers that it was told to compute."""

import subprocess

import numpy as np
import pytest

from dis_env import InputError
from saved_forms import blocks_of

H = np.sin(n := np.arange(1, 241).reshape(40, 3, 2).transpose(0, 2, 1)) + 1j * np.cos(n**2)
"""As (blocks, rx, tx)."""
SCRIPT = """
n = reshape(1:240, 2, 3, 40); H = sin(n) + 1i * cos(n .^ 2);
links = {H, 2 * H, 3 * H; 4 * H, 5 * H, 6 * H};
blocks = squeeze(num2cell(H, [1 2]));
packets = struct('csi', blocks, 'rssi', 3);
scene.note = 'indoor'; scene.link.G = H;
range = 1:5; empty = []; no_cells = {}; mask = true(2); thin = sparse(eye(2)); note = 'x';
save -v7 v7.mat
save -v6 v6.mat
save -hdf5 hdf5.mat
save -v7 -z zipped.mat H
save -float-hdf5 float.mat H
low = single(H); save -v7 single.mat low
save text.mat H
save -binary binary.mat H
rows = squeeze(H(1, :, :)).';
save -v4 v4.mat note rows
csvwrite('csvwrite.csv', rows);
dlmwrite('tabs.txt', rows, '\\t');
dlmwrite('spaces.txt', rows, ' ');
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("octave")
    (folder / "write.m").write_text(SCRIPT)
    subprocess.run(["octave-cli", "--norc", "--quiet", "write.m"], cwd=folder, check=True)
    return folder


def read(path, variables=None, axes=None):
    return list(blocks_of(path, variables, axes).values())


@pytest.mark.parametrize("name", ["v7.mat", "v6.mat", "hdf5.mat"])
@pytest.mark.parametrize(
    ("variables", "factors"),
    [
        ("H", [1]),
        ("blocks", [1]),
        ("packets.csi", [1]),
        ("scene.link.G", [1]),
        ("h0=links{1,2},h1=links{2,3},h10=links{2,1}", [2, 6, 4]),
    ],
)
def test_a_whole_workspace(folder, name, variables, factors):
    expected = [factor * H for factor in factors]
    axes = "rx,tx" if variables in ("blocks", "packets.csi") else None
    np.testing.assert_allclose(read(folder / name, variables, axes), expected, atol=1e-6)


@pytest.mark.parametrize("name", ["zipped.mat", "float.mat", "single.mat"])
def test_one_array_needs_no_settings(folder, name):
    np.testing.assert_allclose(read(folder / name), [H], atol=1e-6)


@pytest.mark.parametrize("name", ["v4.mat", "csvwrite.csv", "tabs.txt", "spaces.txt"])
def test_formats_with_two_axes(folder, name):
    np.testing.assert_allclose(read(folder / name, axes="block,tx"), [H[:, :1]], atol=1e-12)


@pytest.mark.parametrize("name", ["text.mat", "binary.mat"])
def test_its_own_formats_are_refused_with_the_line_that_saves(folder, name):
    with pytest.raises(InputError, match=r"Octave's own format.*save -v7"):
        read(folder / name)
