"""The best known ρ when both channels are estimates: the best mean SE over fixed sampled errors."""

import math

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import kernel
from dis_env._utils.threads import in_parts

_SAMPLES, _SECTIONS = 48, 11
_GOLDEN = (math.sqrt(5) - 1) / 2


def sampled_rho(steering: Array, start: Array, means: Array, deviations: Array) -> Array:
    """The steering factors, (copies, M, N), by golden sections along one of them at a time.

    Args:
        steering: The amplitudes c of `phy.estimated` at ρ = 1, (copies, M, N).
        start: The affordable ρ to start from, likewise.
        means: The expected M own beams and N macro beams at the antennas, (copies, M + N, rx), in
            any orthonormal basis.
        deviations: The standard deviation of each of their entries, (copies, M + N).
    """
    half = np.random.default_rng(0).normal(size=(_SAMPLES // 2, *means.shape[1:], 2)).view(complex)
    errors = np.concatenate([half, -half])[..., 0]
    errors /= np.sqrt((np.abs(errors) ** 2).mean(axis=0))
    arrays = [np.array(array, order="C") for array in (steering, start, means, deviations)]
    parts = in_parts(lambda rows: _search.run(*(x[rows] for x in arrays), errors), len(start), 256)
    return np.concatenate(parts)


def _mean_rate(paths: Array, steering: Array, rho: Array, data: Array) -> float:
    streams, count = rho.shape
    for j in range(streams):
        data[j] = 1.0
        for n in range(count):
            data[j] -= rho[j, n] ** 2 * (steering[j, n].real ** 2 + steering[j, n].imag ** 2)
    total = 0.0
    for sample in range(len(paths)):
        product = 1.0
        for m in range(streams):
            heard, signal = 1.0, 0.0
            for n in range(count):
                left = paths[sample, m, streams + n]
                for j in range(streams):
                    left -= paths[sample, m, j] * steering[j, n] * rho[j, n]
                heard += left.real**2 + left.imag**2
            for j in range(streams):
                power = max(data[j], 0.0) * (
                    paths[sample, m, j].real ** 2 + paths[sample, m, j].imag ** 2
                )
                heard, signal = heard + power * (j != m), signal + power * (j == m)
            product *= 1 + signal / heard
        total += math.log(product)
    return total


@kernel(_mean_rate, allocates=True)
def _search(steering: Array, rho: Array, means: Array, deviations: Array, errors: Array) -> Array:
    copies, streams, count = rho.shape
    samples, beams, antennas = errors.shape
    paths, data = np.empty((samples, streams, beams), np.complex128), np.empty(streams)
    vectors = np.empty((beams, antennas), np.complex128)
    for copy in range(copies):
        c, x = steering[copy], rho[copy]
        for sample in range(samples):
            for j in range(beams):
                for row in range(antennas):
                    vectors[j, row] = (
                        means[copy, j, row] + deviations[copy, j] * errors[sample, j, row]
                    )
            for m in range(streams):
                for j in range(beams):
                    total = 0j
                    for row in range(antennas):
                        total += vectors[m, row].conjugate() * vectors[j, row]
                    paths[sample, m, j] = total
                scale = 1 / (math.sqrt(paths[sample, m, m].real) + 1e-300)
                for j in range(beams):
                    paths[sample, m, j] *= scale
        best = _mean_rate(paths, c, x, data)
        for turn in range(1 if streams * count == 1 else 2 * streams * count):
            m, n = turn // count % streams, turn % count
            kept, x[m, n] = x[m, n], 0.0
            _mean_rate(paths[:0], c, x, data)
            # The margin keeps an action that is rounded to float32 affordable.
            low, high = 0.0, min(math.sqrt(max(data[m] - 1e-5, 0.0)) / (abs(c[m, n]) + 1e-300), 1.0)
            inner = _GOLDEN * high
            x[m, n] = inner
            value = _mean_rate(paths, c, x, data)
            for _ in range(_SECTIONS):
                other = low + high - inner
                x[m, n] = other
                rival = _mean_rate(paths, c, x, data)
                if rival > value:
                    inner, other, value = other, inner, rival
                low, high = (other, high) if other < inner else (low, other)
            x[m, n], best = (inner, value) if value > best else (kept, best)
    return rho
