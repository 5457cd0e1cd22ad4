"""The global optimum of power control on a few links, certified by branch and bound.

The sum rate is Σ_k ln T_k − Σ_k ln N_k, where N_k is user k's noise and interference, and T_k adds
its signal. Over a box of powers, a tangent of each ln T_k and a chord of each ln N_k give a linear
upper bound. A power whose derivative keeps one sign over the box is fixed at its better end. Boxes
are split depth first, until no bound exceeds the best point by more than the tolerance.
"""

import math

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.compiled import kernel

_DEPTH = 2048


def _ranges(gains: Array, box: Array, user: Array) -> None:
    """Fill in each user's lowest and highest noise, and then its lowest and highest signal."""
    for k in range(len(gains)):
        for end in range(2):
            noise = 1.0
            for j in range(len(gains)):
                noise += gains[k, j] * box[end, j] * (j != k)
            user[k, end], user[k, 2 + end] = noise, gains[k, k] * box[end, k]


def _shrink(gains: Array, box: Array, user: Array) -> bool:
    """Fix each power in which the rate is monotonic over the box, and return whether any was."""
    changed = False
    for k in range(len(gains)):  # the least and the most that a unit of interference costs
        user[k, 4] = user[k, 2] / (user[k, 1] * (user[k, 1] + user[k, 2]))
        user[k, 5] = user[k, 3] / (user[k, 0] * (user[k, 0] + user[k, 3]))
    for j in range(len(gains)):
        if box[1, j] > box[0, j]:
            least, most = (
                gains[j, j] / (user[j, 1] + user[j, 3]),
                gains[j, j] / (user[j, 0] + user[j, 2]),
            )
            for k in range(len(gains)):
                if k != j:
                    least, most = least - gains[k, j] * user[k, 5], most - gains[k, j] * user[k, 4]
            if least >= 0 or most <= 0:
                box[0, j] = box[1, j] if least >= 0 else box[0, j]
                box[1, j], changed = box[0, j], True
    return changed


def _bound(gains: Array, box: Array, user: Array, corner: Array) -> float:
    """An upper bound in nats over the box. `corner` takes the point where the linear one peaks."""
    simple, linear = 0.0, 0.0
    for k in range(len(gains)):
        low, high = user[k, 0], user[k, 1]
        touch = math.sqrt((low + user[k, 2]) * (high + user[k, 3]))
        user[k, 4] = 1 / touch
        user[k, 5] = math.log1p((high - low) / low) / (high - low) if high > low else 0.0
        simple += math.log1p(user[k, 3] / low)
        linear += math.log(touch / low) + (low + user[k, 2]) / touch - 1
    for j in range(len(gains)):
        slope = 0.0
        for k in range(len(gains)):
            slope += gains[k, j] * (user[k, 4] - user[k, 5] * (k != j))
        linear += max(slope, 0.0) * (box[1, j] - box[0, j])
        corner[j] = box[1, j] if slope > 0 else box[0, j]
    return min(simple, linear)


def _rate(gains: Array, powers: Array) -> float:
    total = 0.0
    for k in range(len(gains)):
        noise = 1.0
        for j in range(len(gains)):
            noise += gains[k, j] * powers[j] * (j != k)
        total += math.log1p(gains[k, k] * powers[k] / noise)
    return total


def _cut(gains: Array, box: Array, user: Array) -> tuple[int, float]:
    """The power that moves the users' levels most over the box, and where to split it."""
    widest, chosen, middle = -1.0, 0, 0.0
    for j in range(len(gains)):
        width, reach, strongest = box[1, j] - box[0, j], 0.0, 0.0
        for k in range(len(gains)):
            ratio = gains[k, j] * width / (user[k, 0] + user[k, 2] * (k == j))
            reach, strongest = reach + math.log1p(ratio) * (user[k, 3] > 0), max(strongest, ratio)
        if reach > widest:
            widest, chosen, middle = reach, j, box[0, j] + width / (1 + math.sqrt(1 + strongest))
    return chosen, middle


@kernel(_ranges, _shrink, _bound, _rate, _cut, allocates=True)
def certify(gains: Array, best: Array, tolerance: float, most_boxes: int) -> float:
    """Improve the powers `best` in place, and return a bound in nats that no powers exceed."""
    links = len(gains)
    stack, user, corner = np.zeros((_DEPTH, 2, links)), np.empty((links, 6)), np.empty(links)
    stack[0, 1] = 1.0
    top, reached = 0, _rate(gains, best)
    bound = reached
    while top >= 0:
        box = stack[top]
        _ranges(gains, box, user)
        while _shrink(gains, box, user):
            _ranges(gains, box, user)
        ceiling = _bound(gains, box, user, corner)
        if ceiling > reached:
            rate = _rate(gains, corner)
            if rate > reached:
                reached = rate
                best[:] = corner
        most_boxes -= 1
        if ceiling <= reached + tolerance or most_boxes < 0 or top == _DEPTH - 1:
            bound, top = max(bound, ceiling), top - 1
        else:
            j, middle = _cut(gains, box, user)
            stack[top + 1] = box
            stack[top, 1, j], stack[top + 1, 0, j] = middle, middle
            top += 1
    return float(max(bound, reached))
