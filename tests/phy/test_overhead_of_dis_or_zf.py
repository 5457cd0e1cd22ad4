"""The power that the better of DIS and ZF spends on steering."""

import numpy as np

from dis_env import Link, apply_scheme


def test_only_the_blocks_that_steer_have_an_overhead():
    # The signal of 4 arrives on the first antenna, and the interference of 10 at an angle to it.
    # ZF keeps the share sin² of the signal, and steering meets the share cos² of the interference.
    angles = np.array([0.1, 1.2])
    h0, h1 = np.tile([[1.0], [0.0]], (2, 1, 1)), np.ones((2, 1, 1))
    h10 = np.stack([np.cos(angles), np.sin(angles)], axis=1)[..., None]
    rho, heard = np.linspace(0, 1, 100_001)[:, None], 10 * np.cos(angles) ** 2
    sinr = (4 - rho**2 * heard) / (1 + (1 - rho) ** 2 * heard)
    steered, forced = sinr.max(axis=0), 4 * np.sin(angles) ** 2
    assert steered[0] > forced[0] and steered[1] < forced[1]

    result = apply_scheme("dis-or-zf", Link(h0, h1, h10, inr_db=10, power_ratio=0.4))
    np.testing.assert_allclose(result.se, np.log2(1 + np.array([steered[0], forced[1]])))
    spent = rho[sinr[:, 0].argmax(), 0] ** 2 * heard[0] / 4
    np.testing.assert_allclose(result.overhead, [spent, 0], atol=1e-4)
