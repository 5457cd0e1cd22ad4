"""The kernel behind `modes.strongest_modes`: one-sided Jacobi rotations on small matrices.

Pairs of columns of A are rotated until all are orthogonal. The same rotations turn the identity
into V, and the columns' squared norms are then the squared singular values. LAPACK spends most of
its time on overheads at these sizes; here each innermost loop runs over `_LANES` matrices, which
the compiler turns into vector instructions. A matrix that has converged gets the exact identity
rotation, so its result does not depend on its neighbours.
"""

import math

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import kernel

_LANES = 64


def _load(matrices: Array, left: bool, first: int, re: Array, im: Array, scale: Array) -> None:
    """Put A, scaled to a largest part of 1, above the identity: (column, row, lane)."""
    columns, sign = len(re), -1.0 if left else 1.0
    rows = re.shape[1] - columns
    for lane in range(_LANES):
        scale[lane] = 1e-300
    for column in range(columns):
        for row in range(rows):
            i, j = (column, row) if left else (row, column)
            for lane in range(_LANES):
                entry = matrices[np.uint64(min(first + lane, len(matrices) - 1)), i, j]
                re[column, row, lane], im[column, row, lane] = entry.real, sign * entry.imag
            for lane in range(_LANES):
                part = max(abs(re[column, row, lane]), abs(im[column, row, lane]))
                scale[lane] = max(scale[lane], part)
    for lane in range(_LANES):
        scale[lane] = 1 / scale[lane]
    for column in range(columns):
        for row in range(rows):
            for lane in range(_LANES):
                re[column, row, lane] *= scale[lane]
                im[column, row, lane] *= scale[lane]
        for row in range(columns):
            for lane in range(_LANES):
                re[column, rows + row, lane] = row == column
                im[column, rows + row, lane] = 0.0


def _rotate(re: Array, im: Array, p: int, q: int, rows: int, work: Array) -> bool:
    """Make columns p and q orthogonal, and say whether any lane needed it."""
    for lane in range(_LANES):
        work[0, lane] = work[1, lane] = work[2, lane] = work[3, lane] = 0.0
    for row in range(rows):
        for lane in range(_LANES):
            pr, pi, qr, qi = re[p, row, lane], im[p, row, lane], re[q, row, lane], im[q, row, lane]
            work[0, lane] += pr * pr + pi * pi
            work[1, lane] += qr * qr + qi * qi
            work[2, lane] += pr * qr + pi * qi
            work[3, lane] += pr * qi - pi * qr
    turning = 0
    for lane in range(_LANES):
        alpha, beta, gr, gi = work[0, lane], work[1, lane], work[2, lane], work[3, lane]
        overlap, delta = gr * gr + gi * gi, (beta - alpha) / 2
        # A column of mere rounding never becomes orthogonal in relative terms.
        turn = (overlap > 1e-29 * alpha * beta) & (alpha > 1e-34) & (beta > 1e-34)
        tau = 1 / (delta + math.copysign(math.sqrt(delta * delta + overlap), delta))
        tau = tau if turn else 0.0
        cosine = 1 / math.sqrt(1 + tau * tau * overlap)
        work[0, lane], work[2, lane], work[3, lane] = cosine, cosine * tau * gr, cosine * tau * gi
        turning += turn
    if turning == 0:
        return False
    for row in range(re.shape[1]):
        for lane in range(_LANES):
            c, sr, si = work[0, lane], work[2, lane], work[3, lane]
            pr, pi, qr, qi = re[p, row, lane], im[p, row, lane], re[q, row, lane], im[q, row, lane]
            re[p, row, lane] = c * pr - (sr * qr + si * qi)
            im[p, row, lane] = c * pi - (sr * qi - si * qr)
            re[q, row, lane] = c * qr + (sr * pr - si * pi)
            im[q, row, lane] = c * qi + (sr * pi + si * pr)
    return True


def jacobi_modes(matrices: Array, floor: float, left: bool, gains: Array, vectors: Array) -> None:
    """Fill `gains`, (matrices, count), and `vectors`, (matrices, columns, count).

    A is each matrix, or if `left` its Hermitian. Gains up to `floor` of the largest become 0.
    """
    columns = vectors.shape[1]
    re, im = np.empty((2, columns, sum(matrices.shape[1:]), _LANES))
    scratch = np.empty((4, _LANES)), np.empty(_LANES), np.empty((columns, _LANES))
    _sweep.run(matrices, floor, left, gains, vectors, re, im, *scratch)


@kernel(_load, _rotate)
def _sweep(
    matrices: Array,
    floor: float,
    left: bool,
    gains: Array,
    vectors: Array,
    re: Array,
    im: Array,
    work: Array,
    scale: Array,
    norms: Array,
) -> None:
    total, columns, count = vectors.shape
    rows = re.shape[1] - columns
    for first in range(0, total, _LANES):
        _load(matrices, left, first, re, im, scale)
        for _ in range(1 if columns == 2 else 40):
            turned = False
            for p in range(columns - 1):
                for q in range(p + 1, columns):
                    turned |= _rotate(re, im, p, q, rows, work)
            if not turned:
                break
        for column in range(columns):
            for lane in range(_LANES):
                norms[column, lane] = 0.0
            for row in range(rows):
                for lane in range(_LANES):
                    x, y = re[column, row, lane], im[column, row, lane]
                    norms[column, lane] += x * x + y * y
        for lane in range(min(_LANES, total - first)):
            largest = 0.0
            for column in range(columns):
                largest = max(largest, norms[column, lane])
            unscale = 1 / (scale[lane] * scale[lane])
            for column in range(columns):
                norm, rank = norms[column, lane], 0
                for other in range(columns):
                    rival = norms[other, lane]
                    rank += (rival > norm) | ((rival == norm) & (other < column))
                if rank < count:
                    gains[first + lane, rank] = norm * unscale if norm > floor * largest else 0.0
                    for row in range(columns):
                        vectors[first + lane, row, rank] = complex(
                            re[column, rows + row, lane], im[column, rows + row, lane]
                        )
