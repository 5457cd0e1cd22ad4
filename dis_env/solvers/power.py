"""The solvers of power control on plain arrays of gains, with no environment.

`gains[..., k, j]` is the power at receiver k of transmitter j at full power, over the noise. Powers
are fractions of the full power. These run the same code as the environments' baselines.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dis_env import checks
from dis_env._utils.arrays import Array, namespace
from dis_env.checks import InputError
from dis_env.phy.hetnet import Cells
from dis_env.solvers import weighted_mmse
from dis_env.solvers.ascent import Objective
from dis_env.solvers.branch_and_bound import certify
from dis_env.solvers.hetnet_search import search_hetnet
from dis_env.solvers.lanes import Known, Solution

MAX_CERTIFIED_LINKS = 10
_MOST_BOXES = 2 * 10**7


def se(gains: Any, powers: Any) -> Any:
    """Each link's SE in bit/s/Hz, (..., K), in NumPy, or with gradients in torch or JAX.

    Args:
        gains: The power at receiver k of transmitter j, over the noise, (..., K, K).
        powers: The fractions of the full power, (..., K).
    """
    foreign = [x for x in (powers, gains) if hasattr(x, "shape") and not isinstance(x, np.ndarray)]
    xp = namespace(foreign[0]) if foreign else np
    where = {"device": getattr(foreign[0], "device", None)} if foreign else {}
    if not any(gains is x for x in foreign):
        gains = xp.asarray(_checked(gains), **where)
    if not any(powers is x for x in foreign):
        powers = xp.asarray(checks.array_within("powers", powers, 0, 1), **where)
    if tuple(gains.shape[-2:]) != tuple(powers.shape[-1:]) * 2 or not powers.shape:
        raise InputError(
            f"gains is {tuple(gains.shape)} and powers {tuple(powers.shape)}, but they must be "
            "(..., K, K) and (..., K)."
        )
    heard = gains * powers[..., None, :]
    own = xp.eye(gains.shape[-1], dtype=heard.dtype, **where)
    return xp.log1p((heard * own).sum(-1) / (1 + (heard * (1 - own)).sum(-1))) / math.log(2)


def wmmse(
    gains: ArrayLike,
    weights: ArrayLike | None = None,
    iterations: int = 100,
    starts: int = 1,
    momentum: float = 0.0,
) -> Array:
    """The powers that WMMSE reaches, (..., K). They are a local optimum once it has converged.

    Args:
        gains: The power at receiver k of transmitter j, over the noise, (..., K, K).
        weights: The weight of each link's SE in the sum, (..., K); 1 if None.
        iterations: The number of iterations from each start.
        starts: The number of starts, of which the best is kept. The first is full power.
        momentum: The share of each step by which the next overshoots. With 0.97 it converges much
            sooner, but is no longer certain to rise.
    """
    variant = weighted_mmse.Variant(
        checks.integer("iterations", iterations, 0, 10**7),
        checks.number("momentum", momentum, 0, 1),
        checks.integer("starts", starts, 1, 4096),
    )
    return _solved(gains, weights, lambda known, w: weighted_mmse.wmmse(known, w, variant))


def search(gains: ArrayLike, weights: ArrayLike | None = None) -> Array:
    """The best known powers, (..., K), from a deterministic search that is never below `wmmse`.

    Args:
        gains: The power at receiver k of transmitter j, over the noise, (..., K, K).
        weights: The weight of each link's SE in the sum, (..., K); 1 if None.
    """
    return _solved(
        gains,
        weights,
        lambda known, w: search_hetnet(known, Objective(w, 0 * w, np.inf + w, 0 * w)),
    )


def global_optimum(gains: ArrayLike, tolerance: float = 0.01) -> tuple[Array, Array]:
    """The powers with the highest sum SE, certified by branch and bound, for up to 10 links.

    Args:
        gains: The power at receiver k of transmitter j, over the noise, (..., K, K).
        tolerance: The most by which the bound may exceed those powers' sum SE, in bit/s/Hz.

    Returns:
        The powers, (..., K), and a bound, (...), above which no powers give a sum SE.
    """
    array, tolerance = _checked(gains), checks.number("tolerance", tolerance, 1e-6, 1e3)
    links = array.shape[-1]
    if links > MAX_CERTIFIED_LINKS:
        raise InputError(
            f"global_optimum takes at most {MAX_CERTIFIED_LINKS} links, since its time grows "
            f"exponentially, and these are {links}; use search."
        )
    blocks = np.array(array.reshape(-1, links, links), order="C")
    powers, bounds = np.array(search(blocks), order="C"), np.empty(len(blocks))
    for index, (block, best) in enumerate(zip(blocks, powers, strict=True)):
        nats = certify.run(block, best, 0.999 * tolerance * math.log(2), _MOST_BOXES)
        bounds[index] = nats / math.log(2) + 1e-10
    open_by = bounds - se(blocks, powers).sum(axis=-1)
    if open_by.max(initial=0) > tolerance:
        warnings.warn(
            f"Branch and bound gave up on {(open_by > tolerance).sum():,} blocks. Their bounds "
            f"hold, but lie up to {open_by.max():.3g} bit/s/Hz above the powers' sum SE.",
            stacklevel=2,
        )
    return powers.reshape(array.shape[:-1]), bounds.reshape(array.shape[:-2])


def _checked(gains: Any) -> Array:
    array = checks.gains("gains", gains)
    if array.ndim < 2 or not 0 < array.shape[-1] == array.shape[-2]:
        raise InputError(f"gains has the shape {array.shape}, but must be (..., K, K).")
    return array


def _solved(gains: Any, weights: Any, method: Callable[[Known, Array], Solution]) -> Array:
    array = _checked(gains)
    links = array.shape[-1]
    each = checks.array_within("weights", 1 if weights is None else weights, 0, 1e30)
    try:
        each = np.broadcast_to(each, array.shape[:-1]).reshape(-1, links)
    except ValueError:
        raise InputError(f"weights is {each.shape}, but must fit {array.shape[:-1]}.") from None
    if not array.size:
        return np.empty(array.shape[:-1])
    blocks = array.reshape(-1, links, links)
    snr, paths = blocks.diagonal(0, 1, 2).copy(), np.sqrt(blocks)
    paths[:, np.arange(links), np.arange(links)] = 0
    found = method(Known(Cells(snr, 0 * snr, paths), steering=False), each.copy())
    return found.fractions.reshape(array.shape[:-1])
