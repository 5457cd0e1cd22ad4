"""One pico link under macro interference, for any batch of fading blocks."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dis_env import checks
from dis_env._utils.arrays import Array, divide, from_db, power_of
from dis_env.checks import InputError
from dis_env.phy.modes import Modes, data_precoders, decompose
from dis_env.phy.steering import Steered, largest_rho, steer
from dis_env.scenario import INR_DB_LIMITS, MAX_ANTENNAS, POWER_RATIO_LIMITS, Antennas


class Link:
    """A pico station sends M streams to its user while a macro station's N streams interfere.

    Powers are after path loss, in units of the noise power. The leading axes of the matrices
    and the axes of the two powers broadcast to `shape`, written `...` below. A link keeps
    read-only copies of its inputs.

    Args:
        h0: The channel from the pico station to pico user, (..., N_R0, N_T0).
        h1: The channel from the macro station to macro user, (..., N_R1, N_T1).
        h10: The channel from the macro station to pico user, (..., N_R0, N_T1).
        inr_db: γ̄, so that the macro's power is P1 = 10^(γ̄/10).
        power_ratio: ξ, linear, so that the pico's power is P0 = ξ·P1.
        streams: M, at most min(N_T0, N_R0).
        interferences: N, at most min(N_T1, N_R1). Each has the power P1/N.
    """

    def __init__(
        self,
        h0: ArrayLike,
        h1: ArrayLike,
        h10: ArrayLike,
        inr_db: ArrayLike = 10.0,
        power_ratio: ArrayLike = 1.0,
        streams: int = 1,
        interferences: int = 1,
    ) -> None:
        self.h0, self.h1, self.h10 = _matrix("h0", h0), _matrix("h1", h1), _matrix("h10", h10)
        self.inr_db = _frozen(checks.array_within("inr_db", inr_db, *INR_DB_LIMITS))
        self.power_ratio = _frozen(
            checks.array_within("power_ratio", power_ratio, *POWER_RATIO_LIMITS)
        )
        self.streams = checks.integer("streams", streams, 1, MAX_ANTENNAS)
        self.interferences = checks.integer("interferences", interferences, 1, MAX_ANTENNAS)
        self.antennas = Antennas.of(self.h0.shape, self.h1.shape, self.h10.shape)
        self.antennas.check_streams(self.streams, self.interferences)
        self.shape = _common_shape(
            h0=self.h0.shape[:-2],
            h1=self.h1.shape[:-2],
            h10=self.h10.shape[:-2],
            inr_db=self.inr_db.shape,
            power_ratio=self.power_ratio.shape,
        )

    def __repr__(self) -> str:
        return (
            f"Link(shape={self.shape}, streams={self.streams}, "
            f"interferences={self.interferences}, {self.antennas})"
        )

    def __getitem__(self, index: int | slice | Array) -> "Link":
        """The blocks at `index` on the first batch axis."""
        if not self.shape:
            raise IndexError("This link is a single block, and has no batch axis to index.")
        h0, h1, h10 = (self._batched(h)[index] for h in (self.h0, self.h1, self.h10))
        inr_db, power_ratio = (
            np.broadcast_to(power, self.shape)[index] for power in (self.inr_db, self.power_ratio)
        )
        return Link(h0, h1, h10, inr_db, power_ratio, self.streams, self.interferences)

    def at(self, inr_db: ArrayLike, power_ratio: ArrayLike) -> "Link":
        """The same channels at other powers, without decomposing them again.

        Args:
            inr_db: γ̄ in dB: a number, or an array that broadcasts with `shape`.
            power_ratio: ξ, linear, likewise.
        """
        link = Link(
            self.h0, self.h1, self.h10, inr_db, power_ratio, self.streams, self.interferences
        )
        link.modes = self.modes
        return link

    @cached_property
    def modes(self) -> Modes:
        """The decomposition behind the members below. It may change between releases."""
        modes = decompose(self.h0, self.h1, self.h10, self.streams, self.interferences)
        return Modes(*map(_frozen, modes))

    @property
    def macro_power(self) -> Array:
        """The macro's power P1, (...)."""
        return np.broadcast_to(from_db(self.inr_db), self.shape)

    @property
    def pico_power(self) -> Array:
        """The pico station's power P0, (...)."""
        return np.asarray(self.power_ratio * self.macro_power)

    @property
    def singular_values(self) -> Array:
        """The singular values λ_m of H0, largest first, (..., M)."""
        return np.broadcast_to(np.sqrt(self.modes.gains), (*self.shape, self.streams))

    @property
    def receive_filters(self) -> Array:
        """The receive filters u_m as columns, (..., N_R0, M)."""
        return self._batched(self.modes.filters)

    @cached_property
    def precoders(self) -> Array:
        """The pico station's beams v_m as columns, (..., N_T0, M), with H0 v_m = λ_m u_m."""
        return self._batched(data_precoders(self.h0, self.modes.filters))

    @property
    def macro_precoders(self) -> Array:
        """The macro's beams p_n as columns, (..., N_T1, N)."""
        return self._batched(self.modes.macro_precoders)

    @property
    def steering_precoders(self) -> Array:
        """The unit beam that steers interference n off stream m (Eqs. 5, 18), (..., M, N, N_T0).

        It is v_m, phased so that it arrives opposite to that interference.
        """
        leakage = self.modes.leakage
        phase = divide(leakage, np.abs(leakage), 1.0)
        return np.asarray(-phase[..., None] * self.precoders.swapaxes(-1, -2)[..., None, :])

    @cached_property
    def interference(self) -> Array:
        """a_mn = (P1/N)·|u_mᴴ H10 p_n|², the power of interference n on stream m, (..., M, N)."""
        per_stream = self.macro_power[..., None, None] / self.interferences
        return _frozen(per_stream * power_of(self.modes.leakage))

    def snr(self, shares: ArrayLike | None = None) -> Array:
        """S_m = w_m·P0·λ_m², each stream's linear SNR, (..., M).

        Args:
            shares: Each stream's share of P0, (..., M), summing to 1. Equal by default.
        """
        return np.asarray(self._shares(shares) * self.pico_power[..., None] * self.modes.gains)

    def steering_power(self, rho: ArrayLike) -> Array:
        """What each steering signal asks of P0, ρ_mn²·a_mn/λ_m² (Eqs. 5, 18), (..., M, N).

        Where λ_m = 0 nothing can be steered and, as with the paper's pseudo-inverse, this is 0.

        Args:
            rho: The steering factors in [0, 1]: a scalar, or (..., M or 1, N or 1).
        """
        return divide(self._rho(rho) ** 2 * self.interference, self.modes.gains[..., None])

    def rho_max(self, shares: ArrayLike | None = None) -> Array:
        """The largest ρ that each stream can afford against all its interferences, (..., M).

        Args:
            shares: Each stream's share of P0, (..., M), summing to 1. Equal by default.
        """
        return largest_rho(self.snr(shares), self.interference.sum(axis=-1))

    def sinr(self, rho: ArrayLike, shares: ArrayLike | None = None) -> Array:
        """Each stream's linear SINR, (..., M).

        Args:
            rho: The steering factors in [0, 1]: a scalar, or (..., M or 1, N or 1).
            shares: Each stream's share of P0, (..., M), summing to 1. Equal by default.
        """
        return self._steer(rho, shares).sinr

    def unaffordable(self, rho: ArrayLike, shares: ArrayLike | None = None) -> Array:
        """Whether each stream's steering would cost more than its share of P0, (..., M).

        Args:
            rho: The steering factors in [0, 1]: a scalar, or (..., M or 1, N or 1).
            shares: Each stream's share of P0, (..., M), summing to 1. Equal by default.
        """
        return self._steer(rho, shares).fell_back

    def spectral_efficiency(self, rho: ArrayLike, shares: ArrayLike | None = None) -> Array:
        """The SE in bit/s/Hz, (...). A stream that cannot afford its ρ is sent unsteered.

        Args:
            rho: The steering factors in [0, 1]: a scalar, or (..., M or 1, N or 1).
            shares: Each stream's share of P0, (..., M), summing to 1. Equal by default.
        """
        return self._steer(rho, shares).se

    def _steer(self, rho: ArrayLike, shares: ArrayLike | None) -> Steered:
        factors, snr = self._rho(rho), self.snr(shares)
        _common_shape(rho=factors.shape[:-2], shares=snr.shape[:-1])
        return steer(snr, self.interference, factors)

    def _batched(self, matrices: Array) -> Array:
        return np.broadcast_to(matrices, (*self.shape, *matrices.shape[-2:]))

    def _rho(self, rho: ArrayLike) -> Array:
        array = checks.array_within("rho", rho, 0, 1)
        m, n = self.streams, self.interferences
        if array.ndim and array.shape[-2:] not in {(1, 1), (m, 1), (1, n), (m, n)}:
            raise InputError(
                f"rho has the shape {array.shape}, but must be a scalar or end in the axes "
                f"({m} or 1, {n} or 1). For one ρ a block, pass rho[..., None, None]."
            )
        _common_shape(link=self.shape, rho=array.shape[:-2])
        return array

    def _shares(self, shares: ArrayLike | None) -> Array:
        if shares is None:
            return np.full(self.streams, 1 / self.streams)
        array = checks.array_within("shares", shares, 0, 1)
        if array.shape[-1:] != (self.streams,):
            raise InputError(
                f"shares has the shape {array.shape}, but must end in an axis of {self.streams}, "
                "one for each stream."
            )
        totals = np.asarray(array.sum(axis=-1))
        if (wrong := np.abs(totals - 1) > 1e-6).any():
            raise InputError(
                f"shares must sum to 1, not {totals[wrong].flat[0]:g}; divide them by their sum."
            )
        _common_shape(link=self.shape, shares=array.shape[:-1])
        return array


def _frozen(array: Array) -> Array:
    """A read-only array that nobody else can write to, so that cached results stay true."""
    if array.flags.writeable or array.base is not None:
        array = array.copy()
        array.flags.writeable = False
    return array


def _matrix(name: str, value: ArrayLike) -> Array:
    array = checks.numeric_array(name, value, complex)
    if array.ndim < 2 or 0 in array.shape[-2:]:
        raise InputError(
            f"{name} has the shape {array.shape}, but must be (..., receive antennas, "
            "transmit antennas)."
        )
    checks.finite_matrices(name, array)
    return _frozen(array)


def _common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"The batch axes must broadcast together, but are: {listed}.") from None
