"""The value of a budget that lasts for more blocks than are planned."""

import numpy as np
import pytest

from dis_env.solvers.budget import MAX_PLANNED_BLOCKS, ValueTable


def test_a_long_budget_is_worth_what_it_earns_on_the_live_blocks():
    blocks = 2 * MAX_PLANNED_BLOCKS
    table = ValueTable(np.array([[0.0], [8.0]]), np.zeros((2, 1)), horizon=blocks, peak=4)
    # Half of the blocks are dead, so each of the others gets two units.
    expected = blocks / 2 * np.log2(1 + 2 * 8)
    assert table(np.array(blocks), np.array(float(blocks))) == pytest.approx(expected, rel=0.01)
