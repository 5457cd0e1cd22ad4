"""A user's `gains`, `mean_gains` and `network_channels`, screened and ready for use."""

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, divide, power_of
from dis_env.channels import screening
from dis_env.channels.gains import levels
from dis_env.channels.given import Given
from dis_env.channels.plain_arrays import live_blocks, read_array
from dis_env.channels.user_data import warnings_as_errors
from dis_env.checks import InputError
from dis_env.phy.levels import check_median_snr
from dis_env.tasks.networks.scenario import MAX_CELLS, HetNetScenario, NetworkScenario


def read_gains(scenario: NetworkScenario) -> Given:
    """The source of power control's `gains`, whose channels are their square roots."""
    stored = read_array(scenario, "gains")
    array = stored.with_axes(3) if stored.array.shape[1:] == (1,) else stored.array
    gains = scenario.as_powers("gains", array)
    is_square = gains.ndim in (2, 3) and gains.size and gains.shape[-1] == gains.shape[-2]
    if not is_square or gains.shape[-1] > MAX_CELLS:
        raise InputError(
            f"gains has the shape {array.shape}, but must be (K, K) or (blocks, K, K), with up to "
            f"{MAX_CELLS} links; from MATLAB's (K, K, blocks), save permute(G, [3 1 2])."
        )
    data, notes = live_blocks(scenario, "gains", stored, gains.reshape(-1, *gains.shape[-2:]))
    (gains,) = data.arrays
    return Given(np.sqrt(gains)[..., None, None], data, [_level(scenario, "gains", gains), *notes])


def read_mean_gains(scenario: HetNetScenario) -> tuple[Array, str]:
    """The mean gains, (K, K + 1), and a note on them."""
    gains = scenario.as_powers("mean_gains", np.array(scenario.mean_gains))
    if not _is_network(gains.shape):
        raise _misshapen("mean_gains", gains, "(K, K + 1)")
    return gains, _level(scenario, "mean_gains", gains[:, 1:])


def read_network_channels(scenario: HetNetScenario) -> tuple[Array, Given]:
    """A user's channels as their mean gains, (K, K + 1), and the source of their fading."""
    name = "network_channels"
    stored = read_array(scenario, name)
    channels = stored.with_axes(5)
    checks.finite_matrices(name, channels)
    is_tensor = channels.ndim == 5 and channels.size and np.iscomplexobj(channels)
    if not (is_tensor and _is_network(channels.shape[1:3])):
        raise _misshapen(name, stored.array, "complex, (blocks, K, K + 1, rx, tx)")
    dropped: list[str] = []
    if not scenario.as_is:
        channels, dropped = screening.without_dead_ends(channels, name)
    data, notes = live_blocks(scenario, name, stored, channels)
    (channels,) = data.arrays
    warnings = screening.phase_warnings(channels.reshape(-1, *channels.shape[-2:]), name)
    notes += warnings_as_errors(warnings, scenario.as_is)

    scaling = data.scaling_blocks(scenario.split, scenario.scale_from)
    powers = power_of(channels[scaling]).mean(axis=(0, 3, 4))
    if not powers.all():  # a path that is silent in those blocks may be heard in others
        powers = np.where(powers > 0, powers, power_of(channels).mean(axis=(0, 3, 4)))
    gains = scenario.as_powers(name, powers)
    fading = channels * divide(1, np.sqrt(powers))[:, :, None, None]
    source = Given(fading, data, [_level(scenario, name, gains[:, 1:]), *dropped, *notes])
    source.fingerprint = source.fingerprint, gains.tobytes()
    source.errors_follow_blocks = scenario.scale_from != "all"
    return gains, source


def _level(scenario: NetworkScenario, name: str, gains: Array) -> str:
    """A note on what gains, (..., K, K), come to. Those that no radio has are refused."""
    if not scenario.as_is:
        remedy = "give the noise over the full power as gains_noise"
        if name != "network_channels":
            remedy += ", check gains_unit, and give a loss in dB as a negative gain"
        check_median_snr(name, gains, remedy)
    return f"At full power, {name} gives {levels(gains)}, with the middle 90% in brackets."


def _is_network(shape: tuple[int, ...]) -> bool:
    users, senders = shape
    return 1 <= users <= MAX_CELLS and senders == users + 1


def _misshapen(name: str, stored: Array, wanted: str) -> InputError:
    return InputError(
        f"{name} is {stored.shape}, but must be {wanted}: for each of up to {MAX_CELLS} users, the "
        "macro and then each station."
    )
