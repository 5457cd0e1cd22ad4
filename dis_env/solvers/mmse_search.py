"""The best known ρ for several streams behind an MMSE receiver: BFGS from fixed starts.

A point in the unit box stands for the ρ that it is scaled down to, stream by stream, until that is
affordable. The gradient needs no derivative of the receiver, which is optimal already. With e_m
for what the filter of stream m leaves of the interference, r_m = Re(e_m·w_mᴴ), and
g_mj = −e_m·w_jᴴ/(1 + d_j) for its weight on another stream (g_mm = 1),

    −∂ ln(1 + SINR_m) = c_m·(2·Re Σ_j g_mj·∂w_j·e_mᴴ + Σ_{j≠m} |g_mj|²·∂d_j) − ∂d_m/(1 + r_m + d_m),

where c_m = d_m / ((1 + r_m)·(1 + r_m + d_m)). The symbols are those of `phy.mmse`.
"""

import functools
import math

import numpy as np

from dis_env._utils.arrays import Array, power_of
from dis_env._utils.compiled import kernel
from dis_env._utils.threads import in_parts
from dis_env.phy.mmse import Reception, steer_for_mmse

_MARGIN = 1 - 1e-5  # below S, so that an action rounded to float32 is still affordable
_TOLERANCE = 2e-5  # in nats: a climb ends when its next step promises less
_PAPER = -1.0
_BLOCKS_AT_ONCE = 128
# The rows of the array `real`: three for each factor, three for each stream, and two inverses.
_RHO, _SLOPE, _CURVATURE, _SCALE, _DATA, _PRICE, _OVER_DATA, _OVER_PIVOT = range(8)


def search(block: Reception, paper: Array) -> Array:
    """ρ as (copies, M, N), never worse than no steering or than the paper's ρ*, (copies, M)."""
    streams, count = block.interference.shape[1:]
    paths = np.ascontiguousarray(block.leakage[..., None] * block.unknown[:, None])
    arrays = [np.array(array, order="C") for array in (block.snr, block.interference, paper)]
    rho, starts = np.empty(block.interference.shape), _starts(streams, count)

    # Without spare antennas the receiver is blind to some interference, and optima are many.
    crowded = power_of(block.unknown).sum(axis=(1, 2)) > 0.99

    def fill(part: slice) -> None:
        for wanted, points in (~crowded, starts), (crowded, _more_starts(streams, count)):
            rows = np.arange(len(rho))[part][wanted[part]]
            rho[rows] = _search.run(*(array[rows] for array in (*arrays, paths)), points)

    in_parts(fill, len(rho), _BLOCKS_AT_ONCE)
    se = steer_for_mmse(block, rho).se
    for rival in (paper[..., None].repeat(count, axis=-1), np.zeros_like(rho)):
        rival_se = steer_for_mmse(block, rival).se
        rho, se = np.where((rival_se > se)[:, None, None], rival, rho), np.maximum(se, rival_se)
    return rho


@functools.cache
def _starts(streams: int, count: int) -> Array:
    """The paper's ρ*, and the same with each interference steered fully.

    Where those often miss, also with each interference left alone, and each stream steered fully.
    """
    columns = np.eye(count, dtype=bool)[:, None].repeat(streams, axis=1)
    rows = np.eye(streams, dtype=bool)[:, :, None].repeat(count, axis=2)
    starts = [np.full((1, streams, count), _PAPER), np.where(columns, 1, _PAPER)]
    if streams > 2 or count == 1:
        starts += [np.where(columns, 0, _PAPER), np.where(rows, 1, _PAPER)]
    return np.concatenate(starts).reshape(-1, streams * count)


@functools.cache
def _more_starts(streams: int, count: int) -> Array:
    """The usual starts, then full steering of all streams and of each, and some random points."""
    rows = np.eye(streams).repeat(count, axis=1)
    drawn = 1 - np.random.default_rng(0).random((8, streams * count)) ** 2
    return np.vstack([_starts(streams, count), np.ones_like(rows[0]), (1 + rows) / 2, drawn])


def _rate(snr: Array, a: Array, paths: Array, x: Array, real: Array, work: Array) -> float:
    """The rate at x in nats. It leaves ρ, the gradient and a guess of the curvature in `real`."""
    streams, count = a.shape
    for m in range(streams):
        cost = 0.0
        for n in range(count):
            cost += x[m * count + n] ** 2 * a[m, n]
        scale = math.sqrt(_MARGIN * snr[m] / cost) if cost > _MARGIN * snr[m] else 1.0
        real[_SCALE, m], real[_DATA, m], real[_PRICE, m] = scale, snr[m] - scale * scale * cost, 0.0
        real[_OVER_DATA, m] = 1 / (1 + real[_DATA, m])
        for n in range(count):
            real[_RHO, m * count + n] = scale * x[m * count + n]
            real[_SLOPE, m * count + n] = real[_CURVATURE, m * count + n] = 0.0
        for i in range(count):
            heard = 0j
            for n in range(count):
                heard += (1 - real[_RHO, m * count + n]) * paths[m, n, i]
            work[count + 1 + m, i] = heard
    w, nats, product = count + 1, 0.0, 1.0  # W starts at row w of `work`
    for m in range(streams):
        for i in range(count):  # Id + Σ w_jᴴ·w_j/(1 + d_j), and w_m as one more row
            for k in range(i + 1):
                entry = 1 + 0j if i == k else 0j
                for j in range(streams):
                    if j != m:
                        entry += work[w + j, i].conjugate() * work[w + j, k] * real[_OVER_DATA, j]
                work[i, k] = entry
            work[count, i] = work[w + m, i]
        left = 0.0
        for k in range(count):  # its LDLᴴ, whose pivots are at least 1
            real[_OVER_PIVOT, k] = inverse = 1 / max(work[k, k].real, 1.0)
            left += (work[count, k].real ** 2 + work[count, k].imag ** 2) * inverse
            for i in range(k + 1, count + 1):
                for j in range(k + 1, min(i + 1, count)):
                    work[i, j] -= work[i, k] * inverse * work[j, k].conjugate()
        for k in range(count - 1, -1, -1):  # e_m
            for i in range(k + 1, count):
                work[count, k] -= work[count, i] * work[i, k]
            work[count, k] *= real[_OVER_PIVOT, k]
        over_total, over_noise = 1 / (1 + left + real[_DATA, m]), 1 / (1 + left)
        weight = real[_DATA, m] * over_noise * over_total
        product *= 1 + real[_DATA, m] * over_noise
        if product > 1e100:
            nats, product = nats + math.log(product), 1.0
        for j in range(streams):
            g, g_power = 1 + 0j, 1.0
            if j == m:
                real[_PRICE, j] += over_total  # the price of this stream's power
            else:
                g = 0j
                for i in range(count):
                    g -= work[count, i] * work[w + j, i].conjugate() * real[_OVER_DATA, j]
                g_power = g.real**2 + g.imag**2
                real[_PRICE, j] -= weight * g_power
            for n in range(count):
                along, power = 0j, 0.0
                for i in range(count):
                    along += paths[j, n, i] * work[count, i].conjugate()
                    power += paths[j, n, i].real ** 2 + paths[j, n, i].imag ** 2
                real[_SLOPE, j * count + n] += 2 * weight * (g * along).real
                real[_CURVATURE, j * count + n] += 2 * weight * g_power * power
    for m in range(streams):
        outward = 0.0
        for n in range(count):
            i = m * count + n
            real[_SLOPE, i] -= 2 * real[_PRICE, m] * real[_RHO, i] * a[m, n]
            real[_CURVATURE, i] += 2 * abs(real[_PRICE, m]) * a[m, n] + 1e-9
            outward += real[_SLOPE, i] * real[_RHO, i]
        if real[_SCALE, m] < 1:  # on the edge of what is affordable, only moves along it count
            for n in range(count):
                i = m * count + n
                inward = outward * real[_RHO, i] * a[m, n] / (_MARGIN * snr[m] + 1e-300)
                real[_SLOPE, i] = real[_SCALE, m] * (real[_SLOPE, i] - inward)
    return nats + math.log(product)


def _climb(
    snr: Array, a: Array, paths: Array, x: Array, real: Array, work: Array, inverse: Array
) -> float:
    """Move x uphill and return its rate. `inverse` holds the inverse Hessian, then five vectors."""
    size = len(x)
    origin, slope, step, change, image = size, size + 1, size + 2, size + 3, size + 4
    rate = _rate(snr, a, paths, x, real, work)
    fresh = True
    for _ in range(30 + 10 * size):
        if fresh:
            for i in range(size):
                for j in range(size):
                    inverse[i, j] = 1 / real[_CURVATURE, i] if i == j else 0.0
        for i in range(size):  # entries that press on a bound stay there
            held = (x[i] <= 0 and real[_SLOPE, i] < 0) or (x[i] >= 1 and real[_SLOPE, i] > 0)
            inverse[origin, i], inverse[slope, i] = x[i], 0.0 if held else real[_SLOPE, i]
        promise = 0.0
        for i in range(size):
            move = 0.0
            for j in range(size):
                move += inverse[i, j] * inverse[slope, j]
            inverse[step, i] = move if inverse[slope, i] else 0.0
            promise += move * inverse[slope, i]
        if not promise > _TOLERANCE:
            break
        length = 1.0
        reached = rate
        for _ in range(8):
            for i in range(size):
                x[i] = min(max(inverse[origin, i] + length * inverse[step, i], 0.0), 1.0)
            reached = _rate(snr, a, paths, x, real, work)
            if reached > rate:
                break
            length /= 4
        if not reached > rate:
            for i in range(size):
                x[i] = inverse[origin, i]
            _rate(snr, a, paths, x, real, work)
            if fresh:
                break
            fresh = True
            continue
        rate = reached
        fresh, curvature, bend = False, 0.0, 0.0
        for i in range(size):
            inverse[step, i] = x[i] - inverse[origin, i]
            inverse[change, i] = inverse[slope, i] - real[_SLOPE, i] if inverse[slope, i] else 0.0
            curvature += inverse[step, i] * inverse[change, i]
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += inverse[i, j] * inverse[change, j]
            inverse[image, i] = total
            bend += total * inverse[change, i]
        for i in range(size):
            for j in range(size):
                if curvature > 1e-14:
                    s_i, s_j = inverse[step, i] / curvature, inverse[step, j] / curvature
                    inverse[i, j] += (curvature + bend) * s_i * s_j
                    inverse[i, j] -= s_i * inverse[image, j] + inverse[image, i] * s_j
                else:  # the slope is rising, so stride out
                    inverse[i, j] *= 3
    return rate


@kernel(_rate, _climb, allocates=True)
def _search(snr: Array, a: Array, paper: Array, paths: Array, starts: Array) -> Array:
    """The search's kernel, in which `paths` is χ_mn·L_ni, (copies, M, N, N)."""
    blocks, streams, count = a.shape
    size = streams * count
    rho, x, real = np.zeros(a.shape), np.empty(size), np.empty((8, size))
    work, inverse = (
        np.empty((count + 1 + streams, count), np.complex128),
        np.empty((size + 5, size)),
    )
    for block in range(blocks):
        best = -1.0
        for start in range(len(starts)):
            for i in range(size):
                x[i] = paper[block, i // count] if starts[start, i] == _PAPER else starts[start, i]
            rate = _climb(snr[block], a[block], paths[block], x, real, work, inverse)
            if rate > best:
                best = rate
                for i in range(size):
                    rho[block, i // count, i % count] = real[_RHO, i]
    return rho
