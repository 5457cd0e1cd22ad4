"""The kernel behind `modes.strongest_modes` at 2 × 2, where one Jacobi rotation is exact."""

import math

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import kernel


def _power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


def _times(z: complex, x: float) -> complex:
    """A real number times a complex one. Numba would make x complex, and multiply twice as much."""
    return complex(z.real * x, z.imag * x)


@kernel(_power, _times)
def two_by_two_modes(
    matrices: Array, floor: float, left: bool, gains: Array, vectors: Array
) -> None:
    """Fill the modes of 2 × 2 matrices, with the arguments of `jacobi.jacobi_modes`."""
    count = gains.shape[1]
    for k in range(len(matrices)):
        a, b, c, d = matrices[k, 0, 0], matrices[k, 0, 1], matrices[k, 1, 0], matrices[k, 1, 1]
        if left:
            a, b, c, d = a.conjugate(), c.conjugate(), b.conjugate(), d.conjugate()
        alpha, beta = _power(a) + _power(c), _power(b) + _power(d)
        total = alpha + beta + 1e-300
        unit = 1 / total
        overlap = _times(a.conjugate() * b + c.conjugate() * d, unit)
        delta = (alpha - beta) * unit / 2
        spread = math.sqrt(delta * delta + _power(overlap))
        # The strong vector is (lead, conj(overlap)) or (overlap, lead), whichever cannot cancel.
        lead = abs(delta) + spread + 1e-150
        scale = 1 / math.sqrt(lead * lead + _power(overlap))
        first = (scale + math.copysign(scale, delta)) / 2  # a branch would be mispredicted
        second = scale - first
        x = complex(lead * first + overlap.real * second, overlap.imag * second)
        y = complex(lead * second + overlap.real * first, -overlap.imag * first)
        gains[k, 0] = strong = (alpha + beta) * (0.5 + spread)
        vectors[k, 0, 0], vectors[k, 1, 0] = x, y
        if count == 2:
            x, y = -y.conjugate(), x.conjugate()
            weak = min(_power(a * x + b * y) + _power(c * x + d * y), strong)
            gains[k, 1] = weak if weak > floor * strong else 0.0
            vectors[k, 0, 1], vectors[k, 1, 1] = x, y
