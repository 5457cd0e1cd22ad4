"""The schemes that are not a choice of ρ, as the beams and filters that define them."""

from typing import NamedTuple

import numpy as np

from dis_env._utils.arrays import Array, divide, hermitian, power_of
from dis_env.checks import InputError
from dis_env.phy.link import Link
from dis_env.phy.modes import project, strongest_modes


class Transceiver(NamedTuple):
    """The pico station sends beams·x0 + counter·x1, and its user applies filtersᴴ."""

    beams: Array
    """The beams of the data, with their amplitudes, (..., N_T0, M)."""
    filters: Array
    """The receive filters, (..., N_R0, M), at any scale."""
    counter: Array | None = None
    """The beams that counter the macro's symbols, (..., N_T0, N)."""


def received_sinr(link: Link, transceiver: Transceiver) -> Array:
    """Each stream's SINR, (..., M). The other streams count as interference."""
    beams, filters, counter = transceiver
    heard = power_of(project(filters, link.h0, beams))
    macro = _amplitude(link.macro_power / link.interferences) * link.macro_precoders
    residual = project(filters, link.h10, macro)
    if counter is not None:
        residual = residual + project(filters, link.h0, counter)
    crosstalk = (heard * (1 - np.eye(link.streams))).sum(axis=-1)
    disturbance = power_of(filters).sum(axis=-2) + power_of(residual).sum(axis=-1) + crosstalk
    return divide(np.diagonal(heard, axis1=-2, axis2=-1), disturbance)


def neutralization(link: Link) -> Transceiver:
    """Send −H0⁺ I, and split what is left of P0 equally. Nothing is left if it is unaffordable."""
    gains, left = strongest_modes(link.h0, min(link.h0.shape[-2:]), left=True)
    coefficients = divide(hermitian(left) @ _arriving(link), gains[..., None])
    counter = -(hermitian(link.h0) @ left) @ coefficients  # H0⁺ = H0ᴴ U Σ⁻² Uᴴ
    remaining = np.maximum(link.pico_power - power_of(counter).sum(axis=(-2, -1)), 0)
    beams = _amplitude(remaining / link.streams) * link.precoders
    return Transceiver(beams, link.receive_filters, counter)


def zero_forcing(link: Link) -> Transceiver:
    """Eigenbeams, each received orthogonally to the interference and to the other streams."""
    _require_antennas("ZF reception", link, pico_user_antennas=link.antennas.pico_user)
    interference = _unit(_arriving(link))
    streams = link.receive_filters * (link.singular_values > 0)[..., None, :]
    filters = np.concatenate(
        [
            _orthogonal_to(_with_others(interference, streams, m)) @ streams[..., m : m + 1]
            for m in range(link.streams)
        ],
        axis=-1,
    )
    # A stream that lies in the span of the rest leaves only rounding.
    filters *= power_of(filters).sum(axis=-2, keepdims=True) > 1e-26
    return Transceiver(_equal_power(link, link.precoders), filters)


def zero_forcing_beams(link: Link) -> Transceiver:
    """The M strongest beams p whose H0·p is orthogonal to the interference, matched-filtered."""
    antennas = link.antennas
    _require_antennas(
        "ZFBF", link, pico_antennas=antennas.pico, pico_user_antennas=antennas.pico_user
    )
    allowed = _orthogonal_to(hermitian(link.h0) @ _arriving(link))
    gains, beams = strongest_modes(link.h0 @ allowed, link.streams)
    usable = gains > 1e-26 * link.singular_values[..., :1] ** 2
    beams = allowed @ beams * usable[..., None, :]
    return Transceiver(_equal_power(link, beams), link.h0 @ beams)


def mmse(link: Link) -> Transceiver:
    """Eigenbeams, each received by (Id + D Dᴴ)⁻¹ h, where D is all that disturbs it."""
    beams = _equal_power(link, link.precoders)
    streams, interference, filters = link.h0 @ beams, _arriving(link), []
    for m in range(link.streams):
        # In D's eigenbasis, since Id + D Dᴴ is singular in floating point at high powers.
        gains, basis = _receive_space(_with_others(interference, streams, m))
        filters.append(basis / (1 + gains[..., None, :]) @ (hermitian(basis) @ streams[..., [m]]))
    return Transceiver(beams, np.concatenate(filters, axis=-1))


def _amplitude(power: Array) -> Array:
    return np.asarray(np.sqrt(power))[..., None, None]


def _equal_power(link: Link, beams: Array) -> Array:
    return np.asarray(_amplitude(link.pico_power / link.streams) * beams)


def _arriving(link: Link) -> Array:
    """I, the interferences as columns, (..., N_R0, N)."""
    amplitude = _amplitude(link.macro_power / link.interferences)
    return np.asarray(amplitude * (link.h10 @ link.macro_precoders))


def _unit(matrices: Array) -> Array:
    return divide(matrices, _amplitude(power_of(matrices).sum(axis=(-2, -1))))


def _with_others(interference: Array, streams: Array, stream: int) -> Array:
    return np.concatenate([interference, np.delete(streams, stream, axis=-1)], axis=-1)


def _receive_space(columns: Array) -> tuple[Array, Array]:
    """A full orthonormal basis, and the power of `columns` along each of its vectors."""
    rows, count = columns.shape[-2:]
    padding = np.zeros((*columns.shape[:-1], max(rows - count, 0)))
    return strongest_modes(np.concatenate([columns, padding], axis=-1), rows, left=True)


def _orthogonal_to(columns: Array) -> Array:
    """The projector onto what is orthogonal to the columns, whatever their rank."""
    gains, basis = _receive_space(columns)
    free = gains <= 1e-26 * gains[..., :1]
    return np.asarray(basis * free[..., None, :] @ hermitian(basis))


def _require_antennas(scheme: str, link: Link, **counts: int) -> None:
    needed = link.streams + link.interferences
    if short := [f"{name} is {count}" for name, count in counts.items() if count < needed]:
        raise InputError(
            f"{scheme} needs streams + interferences = {needed} antennas, but "
            f"{' and '.join(short)}; use more antennas, or fewer streams or interferences."
        )
