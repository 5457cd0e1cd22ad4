"""Two streams that leak into each other, since the station's own channel is an estimate."""

import numpy as np

from dis_env.phy.estimated import Estimated, steer_on_estimates


def test_a_stream_hears_the_data_that_the_other_has_power_left_for():
    macro = np.full((1, 2, 1), 2 + 0j)
    block = Estimated(
        snr=np.full((1, 2), 4.0),
        interference=np.full((1, 2, 1), 4.0),
        stale=macro,
        true=macro,
        own=np.array([[[2, 1], [1, 2]]], complex),
    )
    # The first steers with the amplitude 0.5, which leaves its data 0.75. The second keeps all.
    first = 0.75 * 4 / (1 + (2 - 2 * 0.5) ** 2 + 1)
    second = 4 / (1 + (2 - 0.5) ** 2 + 0.75)
    steered = steer_on_estimates(block, np.array([[[0.5], [0.0]]]))
    np.testing.assert_allclose(steered.sinr, [[first, second]])
