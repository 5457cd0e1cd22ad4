"""The solvers of power control on plain arrays of gains, with no environment.

`gains[..., k, j]` is the power at receiver k of transmitter j at full power, over the noise. Powers
are fractions of the full power. These run the same code as the environments' baselines.
"""

import importlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from array_api_compat import is_jax_array, is_torch_array
from numpy.typing import ArrayLike

from dis_env import checks
from dis_env._utils.arrays import Array, namespace
from dis_env.checks import InputError
from dis_env.phy.hetnet import Cells
from dis_env.phy.levels import check_median_snr
from dis_env.solvers import weighted_mmse
from dis_env.solvers.ascent import weighted_sum
from dis_env.solvers.branch_and_bound import certify
from dis_env.solvers.hetnet_search import search_unrounded
from dis_env.solvers.lanes import Known

MAX_CERTIFIED_LINKS = 10
_MOST_BOXES = 2 * 10**7
_ROUNDING = 1e-6
"""The most by which float32 arithmetic may take a power out of [0, 1]."""


def se(gains: Any, powers: Any, *, as_is: bool = False) -> Any:
    """Each link's SE in bit/s/Hz, (..., K), in NumPy, or with gradients in torch or JAX.

    Args:
        gains: The power at receiver k of transmitter j, over the noise, (..., K, K).
        powers: The fractions of the full power, (..., K).
        as_is: Whether to take gains whose median SNR no radio has.
    """
    known_gains = _checked_gains(_values_of(gains), as_is)
    known_powers = _checked_powers(_values_of(powers))
    _check_shapes(known_gains.shape, known_powers.shape)
    foreign = [x for x in (powers, gains) if is_torch_array(x) or is_jax_array(x)]
    if not foreign:
        return _se(known_gains, known_powers.clip(0, 1))
    if is_torch_array(foreign[0]) != is_torch_array(foreign[-1]):
        raise InputError("gains and powers are from torch and from JAX; convert one of them.")
    xp, device = namespace(foreign[0]), getattr(foreign[0], "device", None)
    if not any(gains is x for x in foreign):
        gains = xp.asarray(known_gains.copy(), device=device)
    if not any(powers is x for x in foreign):
        powers = xp.asarray(known_powers.clip(0, 1), device=device)
    return _se(gains, powers)


def wmmse(
    gains: ArrayLike,
    weights: ArrayLike | None = None,
    iterations: int | None = None,
    starts: int = 1,
    momentum: float = 0.0,
    *,
    as_is: bool = False,
) -> Array:
    """The powers to which WMMSE converges, (..., K), which are a stationary point of the sum.

    Args:
        gains: The power at receiver k of transmitter j, over the noise, (..., K, K).
        weights: The weight of each link's SE in the sum, (..., K); 1 if None.
        iterations: The number of iterations from each start; the baseline `wmmse` runs 100. If
            None, those 100 are followed by steps in log-power, which have the same fixed points and
            do not stall at a high SNR, until the powers have converged.
        starts: The number of starts, of which the best is kept. The first is full power.
        momentum: The share of each iteration by which the next overshoots. With 0.97 it converges
            much sooner, but is no longer certain to rise.
        as_is: Whether to take gains whose median SNR no radio has.
    """
    variant = weighted_mmse.Variant(
        momentum=checks.number("momentum", momentum, 0, 1),
        starts=checks.integer("starts", starts, 1, 4096),
    )
    if iterations is not None:
        variant = variant._replace(iterations=checks.integer("iterations", iterations, 0, 10**7))
    array = _checked_gains(gains, as_is)
    method = partial(weighted_mmse.wmmse_on_gains, variant=variant, converge=iterations is None)
    return _solved(array, _checked_weights(weights, array), method)


def search(gains: ArrayLike, weights: ArrayLike | None = None, *, as_is: bool = False) -> Array:
    """The best known powers, (..., K), from a deterministic multi-start search.

    They are never below `wmmse`, full power, or any one link alone.

    Args:
        gains: The power at receiver k of transmitter j, over the noise, (..., K, K).
        weights: The weight of each link's SE in the sum, (..., K); 1 if None.
        as_is: Whether to take gains whose median SNR no radio has.
    """
    array = _checked_gains(gains, as_is)
    each = _checked_weights(weights, array)
    found = _solved(array, each, _searched)
    converged = wmmse(array, each, as_is=True)
    lead = ((_se(array, found) - _se(array, converged)) * each).sum(axis=-1, keepdims=True)
    return np.where(lead >= 0, found, converged)


def global_optimum(
    gains: ArrayLike, tolerance: float = 0.01, *, as_is: bool = False
) -> tuple[Array, Array]:
    """The powers with the highest sum SE, certified by branch and bound, for up to 10 links.

    Args:
        gains: The power at receiver k of transmitter j, over the noise, (..., K, K).
        tolerance: The most by which the bound may exceed those powers' sum SE, in bit/s/Hz.
        as_is: Whether to take gains whose median SNR no radio has.

    Returns:
        The powers, (..., K), and a bound, (...), above which no powers give a sum SE.
    """
    array = _checked_gains(gains, as_is)
    tolerance = checks.number("tolerance", tolerance, 1e-6, 1e3)
    links = array.shape[-1]
    if links > MAX_CERTIFIED_LINKS:
        raise InputError(
            f"global_optimum takes at most {MAX_CERTIFIED_LINKS} links, since its time grows "
            f"exponentially, and these are {links}; use search."
        )
    blocks = np.array(array.reshape(-1, links, links), order="C")
    powers, bounds = np.array(search(blocks, as_is=True), order="C"), np.empty(len(blocks))
    for index, (block, best) in enumerate(zip(blocks, powers, strict=True)):
        nats = certify.run(block, best, 0.999 * tolerance * math.log(2), _MOST_BOXES)
        bounds[index] = nats / math.log(2) + 1e-10
        open_by = bounds[index] - _se(block, best).sum()
        if open_by > tolerance:
            raise InputError(
                f"Branch and bound could not certify block {index} (from 0) within "
                f"tolerance={tolerance:g}, and its bound is still {open_by:.3g} bit/s/Hz above the "
                "best powers; give a larger tolerance, or use search."
            )
    return powers.reshape(array.shape[:-1]), bounds.reshape(array.shape[:-2])


def _se(gains: Any, powers: Any) -> Any:
    heard = gains * powers[..., None, :]
    xp, device = namespace(heard), getattr(heard, "device", None)
    own = xp.eye(gains.shape[-1], dtype=heard.dtype, device=device)
    return xp.log1p((heard * own).sum(-1) / (1 + (heard * (1 - own)).sum(-1))) / math.log(2)


def _values_of(array: Any) -> Any:
    """The numbers in an array, for checking. One whose values are not known yet gives ones."""
    if is_jax_array(array):
        jax = importlib.import_module("jax")  # it is optional, and already loaded
        try:
            with jax.ensure_compile_time_eval():
                array = np.asarray(jax.lax.stop_gradient(array))
        except jax.errors.TracerArrayConversionError:  # under jit or vmap
            array = np.broadcast_to(np.ones((), array.dtype), array.shape)
        except (TypeError, ValueError):  # a key, which the checks refuse
            return array
        return array.astype(float) if array.dtype.kind == "V" else array  # bfloat16
    if is_torch_array(array):
        try:
            return checks.as_array(array)
        except RuntimeError:  # under torch.func
            return np.broadcast_to(1j if array.is_complex() else 1.0, array.shape)
        except TypeError:  # a sparse tensor, which the checks refuse
            return array
    return array


def _checked_gains(gains: Any, as_is: bool) -> Array:
    array = checks.gains("gains", gains)
    if array.ndim < 2 or not 0 < array.shape[-1] == array.shape[-2]:
        raise InputError(f"gains has the shape {array.shape}, but must be (..., K, K).")
    if not checks.flag("as_is", as_is):
        check_median_snr("gains", array, "give the received powers over the noise power")
    return array


def _checked_powers(powers: Any) -> Array:
    array = checks.numeric_array("powers", powers, float)
    by_rounding = np.abs(array - 0.5) <= 0.5 + _ROUNDING
    checks.array_within("powers", array[~by_rounding], 0, 1)
    return array


def _check_shapes(gains: tuple[int, ...], powers: tuple[int, ...]) -> None:
    leading = zip(reversed(gains[:-2]), reversed(powers[:-1]), strict=False)
    if powers[-1:] != gains[-1:] or any(1 not in (a, b) and a != b for a, b in leading):
        raise InputError(
            f"gains is {gains} and powers {powers}, but they must be (..., K, K) and (..., K), "
            "with leading axes that broadcast."
        )


def _checked_weights(weights: Any, gains: Array) -> Array:
    each = checks.array_within("weights", 1 if weights is None else weights, 0, 1e30)
    try:
        return np.broadcast_to(each, gains.shape[:-1])
    except ValueError:
        raise InputError(f"weights is {each.shape}, but must fit {gains.shape[:-1]}.") from None


def _solved(array: Array, weights: Array, method: Callable[[Array, Array], Array]) -> Array:
    """The powers from a method that takes one leading axis."""
    links = array.shape[-1]
    if not array.size:
        return np.empty(array.shape[:-1])
    powers = method(array.reshape(-1, links, links), weights.reshape(-1, links))
    return powers.reshape(array.shape[:-1])


def _searched(gains: Array, weights: Array) -> Array:
    own = np.arange(gains.shape[-1])
    snr, paths = gains[:, own, own], np.sqrt(gains)
    paths[:, own, own] = 0
    known = Known(Cells(snr, 0 * snr, paths), steering=False)
    return search_unrounded(known, weighted_sum(weights.copy())).fractions
