"""DIS and its baselines, behind one function."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dis_env import checks
from dis_env._utils.arrays import Array, power_of
from dis_env.checks import InputError
from dis_env.phy import transceivers
from dis_env.phy.link import Link
from dis_env.phy.steering import best_rho, budgeted_rho, efficiency
from dis_env.solvers.allocation import water_filling
from dis_env.solvers.mmse import optimal_mmse_steering

RHO_SCHEMES: dict[str, Callable[[Array, Array], Array]] = {
    "dis": lambda snr, a: np.broadcast_to(best_rho(snr, a.sum(axis=-1))[..., None], a.shape),
    "mf": lambda snr, a: np.zeros_like(a),
    "ois": lambda snr, a: np.ones_like(a),
    "budget-equal": partial(budgeted_rho, by_strength=False),
    "budget-by-strength": partial(budgeted_rho, by_strength=True),
}
"""The schemes that are a choice of ρ, as functions of S and a."""
_RECEIVERS = {
    "zf": transceivers.zero_forcing,
    "zfbf": transceivers.zero_forcing_beams,
    "mmse": transceivers.mmse,
}
OTHER_SCHEMES = (
    "in",
    *_RECEIVERS,
    "dis-or-zf",
    "interference-free",
    "dis-mmse",
    "modulo",
    "dirty-paper",
)
SCHEMES = (*RHO_SCHEMES, "fixed", *OTHER_SCHEMES)
_SHAPING_LOSS = math.log2(math.pi * math.e / 6)
LABELS = {
    "dis": "DIS",
    "mf": "MF",
    "ois": "OIS",
    "in": "IN",
    "zf": "ZF",
    "zfbf": "ZFBF",
    "mmse": "MMSE",
    "dis-or-zf": "DIS or ZF",
    "dis-mmse": "DIS with MMSE",
}


@dataclass(frozen=True, eq=False)
class SchemeResult:
    """One value for each block of the link."""

    se: Array
    """The SE in bit/s/Hz, after any fallback."""
    overhead: Array
    """The power that the scheme asks for beyond the data's, over P0, affordable or not."""
    fell_back: Array
    """Whether that was unaffordable, on any stream."""


def apply_scheme(
    name: str, link: Link, fallback: str = "mf", rho: ArrayLike | None = None
) -> SchemeResult:
    """Apply a scheme at equal power, or for dirty-paper with water-filling.

    Args:
        name: dis, mf, ois, fixed, in, zf, zfbf, mmse, interference-free, dis-or-zf,
            budget-equal, budget-by-strength, dis-mmse, modulo or dirty-paper.
        link: The link, with any number of blocks.
        fallback: What takes over where the scheme is unaffordable: "mf", stream by stream (for
            IN, on the whole block), or "zf", on the whole block.
        rho: The steering factor of "fixed", as `Link.spectral_efficiency` takes it.
    """
    checks.choice("scheme", name, SCHEMES)
    checks.choice("fallback", fallback, ("mf", "zf"))
    if (rho is None) == (name == "fixed"):
        raise InputError(f"The scheme 'fixed' needs rho=, and no other takes it; got {name!r}.")
    free, never = np.zeros(link.shape), np.zeros(link.shape, bool)
    if name == "interference-free":
        return SchemeResult(efficiency(link.snr()), free, never)
    if name == "modulo":
        rates = np.maximum(np.log2(1 + link.snr()) - _SHAPING_LOSS, 0)
        return SchemeResult(np.asarray(rates.sum(axis=-1)), free, never)
    if name == "dirty-paper":
        gains = link.snr() * link.streams
        return SchemeResult(efficiency(gains * water_filling(gains)), free, never)
    if name == "dis-mmse":
        best = optimal_mmse_steering(link)
        return SchemeResult(best.se, _overhead(link, best.rho), never)
    if name in _RECEIVERS:
        sinr = transceivers.received_sinr(link, _RECEIVERS[name](link))
        return SchemeResult(efficiency(sinr), free, never)
    if name == "dis-or-zf":
        dis, zf = apply_scheme("dis", link), apply_scheme("zf", link)
        overhead = np.where(zf.se > dis.se, 0.0, dis.overhead)
        return SchemeResult(np.maximum(dis.se, zf.se), overhead, never)

    if name == "in":
        result = _neutralized(link)
    else:
        if rho is None:
            rho = RHO_SCHEMES[name](link.snr(), link.interference)
        result = SchemeResult(
            link.spectral_efficiency(rho),
            _overhead(link, rho),
            np.asarray(link.unaffordable(rho).any(axis=-1)),
        )
    if fallback == "mf" or name not in ("ois", "fixed", "in"):  # the rest are always affordable
        return result
    se = np.where(result.fell_back, apply_scheme("zf", link).se, result.se)
    return SchemeResult(se, result.overhead, result.fell_back)


def _overhead(link: Link, rho: ArrayLike) -> Array:
    return np.asarray(link.steering_power(rho).sum(axis=(-2, -1)) / link.pico_power)


def _neutralized(link: Link) -> SchemeResult:
    transceiver = transceivers.neutralization(link)
    assert transceiver.counter is not None
    overhead = power_of(transceiver.counter).sum(axis=(-2, -1)) / link.pico_power
    se = efficiency(transceivers.received_sinr(link, transceiver))
    return SchemeResult(
        np.where(overhead > 1, link.spectral_efficiency(0), se), overhead, overhead > 1
    )
