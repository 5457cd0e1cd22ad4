"""The numbers by which `dis-env solve` ties its results to the blocks of a file."""

import numpy as np
import pytest


@pytest.mark.parametrize("split", ["validation", "test"])
def test_the_blocks_of_a_split_keep_their_numbers_in_the_file(split, cli, tmp_path):
    # At 10 dB, block n has an SNR of 10·(n + 1), so each result tells which block it is of.
    ones, file, out = np.ones((100, 1, 1)), tmp_path / "channels.npz", tmp_path / "out.npz"
    np.savez(file, h0=np.sqrt(ones.cumsum(axis=0)), h1=ones, h10=ones)
    cli("solve", file, "--as-is", "--no-normalize", "--split", split, "--out", out)
    with np.load(out) as results:
        numbers, se = results["block"], results["se_interference_free"]
    assert numbers.min() > 0
    np.testing.assert_allclose(se, np.log2(1 + 10 * (numbers + 1)))
