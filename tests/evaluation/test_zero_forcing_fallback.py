"""Scoring with zero forcing as the fallback, on a block with two streams."""

import numpy as np
import pytest

from dis_env import Evaluator

AS_GIVEN = {"inr_db": 0, "power_ratio": 1, "normalize": False, "axes": "block,rx,tx", "as_is": True}


@pytest.mark.filterwarnings("ignore::dis_env.ChannelWarning")  # matrices by hand
def test_one_stream_that_cannot_steer_makes_the_whole_block_fall_back():
    h0, h10 = np.diag([2, 1, 0.5])[None], np.zeros((1, 3, 3))
    h10[0, :, 0] = 0, 3, 4
    settings = {"channels": (h0, h0, h10), "streams": 2, "interferences": 1, "horizon": 1}
    evaluator = Evaluator("DIS/MultiStream-v0", 1, **settings, **AS_GIVEN)
    # The SNRs are 2 and 0.5. Only the second stream hears the macro, at a power of 9, and nulling
    # the macro leaves it 16/25 of its signal.
    matched, nulled = (evaluator.score("ois", fallback=name) for name in ("mf", "zf"))
    assert matched.fallback_rate == 0.5
    assert matched.se == pytest.approx(np.log2(3) + np.log2(1 + 0.5 / 10))
    assert nulled.se == pytest.approx(np.log2(3) + np.log2(1 + 0.5 * 16 / 25))
