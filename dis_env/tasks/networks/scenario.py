"""The settings of the heterogeneous network."""

import os
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.channels.gains import ROWS, UNITS, as_powers
from dis_env.channels.layout import check_layout
from dis_env.channels.plain_arrays import read_array
from dis_env.checks import InputError, Range
from dis_env.scenario import FADING, Antennas, Geometry, Scenario, is_off, setting

MAX_CELLS = 128
MAX_SE = 7.4063
"""The highest efficiency in Table 5.2.2.1-3 of 3GPP TS 38.214, with 256-QAM."""
OBSERVATIONS = ("features", "csi", "local")
_DEFAULT_CELLS = 8
_PLACING = ("spacing_m", "hotspot_distance_m", "user_distance_m")
_LOSING = (*_PLACING, "layout", "shadowing_db", "pico_power_dbm", "macro_power_dbm", "noise_dbm")
_SHAPING = (*FADING, "channels", "antennas", *(f"{end}_antennas" for end in Antennas._fields))
_INSTEAD = {
    "inr_db": "macro_power_dbm, noise_dbm or hotspot_distance_m",
    "power_ratio": "pico_power_dbm, macro_power_dbm or user_distance_m",
    "geometry": "hotspot_distance_m, user_distance_m and the powers in dBm, or a layout",
    "links": "cells",
    "gains": "mean_gains or network_channels, or use DIS/PowerControl-v0",
}


def _cap(name: str, value: Any) -> float | str:
    """A number, or "none", which is kept since an absent setting means the default."""
    if is_off(value):
        return "none"
    text = isinstance(value, str) and value.replace(".", "", 1).isdigit()
    return checks.number(name, float(value) if text else value, 1e-3, 1e3)


def kept_as_given(name: str, value: Any) -> Any:
    """An array, or a file's whole path. What it holds is checked when the task reads it."""
    if isinstance(value, str | os.PathLike):
        return None if is_off(value) else os.path.realpath(os.path.expanduser(value))  # noqa: PTH111
    return value


def _listed_mean_gains(scenario: Scenario) -> list[Any]:
    """The mean gains as plain lists, so that a stored config holds them."""
    array = read_array(scenario, "mean_gains").array
    if np.iscomplexobj(array) or array.ndim != 2:
        raise InputError(
            f"mean_gains must hold real powers, (K, K + 1), and is {array.dtype} of the shape "
            f"{array.shape}; a tensor of channels belongs in network_channels."
        )
    return list(array.tolist())


@dataclass(frozen=True)
class NetworkScenario(Scenario):
    """The settings of every network id."""

    observation: str = setting(
        "features",
        "The agent sees features, the raw channels (csi), or in a network what is local.",
        checks.choice,
        OBSERVATIONS,
        resizes=True,
    )
    max_se: float | str | None = setting(
        None, "Networks: the cap on each user's spectral efficiency in bit/s/Hz, or none.", _cap
    )
    snr_gap_db: float = setting(
        0.0, "Networks: the code's gap Γ to capacity, in dB.", checks.number, 0, 30
    )
    csi_correlation: Range = setting(
        1.0,
        "DelayedCSI and networks: the known channel's correlation with the true one, or a range.",
        checks.number_or_range,
        0,
        1,
    )
    gains_unit: str | None = setting(
        None, "Your gains are in power (the default), amplitude or db.", checks.choice, UNITS
    )
    gains_rows: str | None = setting(
        None,
        "The rows of your gains are receivers (the default) or transmitters.",
        checks.choice,
        ROWS,
    )
    gains_noise: float | None = setting(
        None,
        "The noise power on the scale of your gains, in dB if they are. The default is 1, or 0 dB.",
        checks.number,
        -300,
        1e30,
    )

    instead = MappingProxyType[str, str]({})
    """The setting to use in place of each one that means nothing here."""

    def __post_init__(self) -> None:
        for name, instead in self.instead.items():
            if name in Scenario.__dataclass_fields__ and not _is_default(self, name):
                raise InputError(f"{name} means nothing here; set {instead}.")
        super().__post_init__()

    def as_powers(self, name: str, array: Array) -> Array:
        """A user's gains as powers over the noise, with a row for each receiver."""
        return as_powers(name, array, self.gains_unit, self.gains_rows, self.gains_noise)

    def check_conventions(self, given: str | None) -> None:
        """Refuse a setting that says how to read gains which were not given."""
        unread: list[str] = []
        if given is None:
            unread = ["gains_unit", "gains_rows", "gains_noise"]
            if "channels" in self.instead:  # there is no other file that it could be about
                unread.append("variables")
        elif given == "network_channels":
            unread = ["gains_unit", "gains_rows"]
        for name in unread:
            if getattr(self, name) is not None:
                raise InputError(
                    f"{name} says how your gains are read, and there are none; drop it."
                )


def _is_default(scenario: Scenario, name: str) -> bool:
    value, default = getattr(scenario, name), scenario.__dataclass_fields__[name].default
    if name == "normalize":  # scaling is what happens unasked
        return value is not False
    return value is default or (isinstance(value, str | int | float | tuple) and value == default)


def _power(name: str, doc: str) -> Any:
    spec = Geometry.__dataclass_fields__[name]
    return setting(spec.default, f"HetNet: {doc}", checks.number, *spec.metadata["allowed"])


@dataclass(frozen=True)
class HetNetScenario(NetworkScenario):
    cells: int = setting(
        None, "Network and HetNet: the number of cells.", checks.integer, 1, MAX_CELLS, resizes=True
    )
    spacing_m: float = setting(
        250.0, "HetNet: the side of the square that is a station's area.", checks.number, 1, 5000
    )
    hotspot_distance_m: Range = setting(
        (300.0, 1000.0),
        "HetNet: the distance from the macro station to the centre of the others.",
        checks.number_or_range,
        0,
        20_000,
    )
    user_distance_m: Range = setting(
        (10.0, 100.0), "HetNet: a user's distance to its station.", checks.number_or_range, 0, 5000
    )
    shadowing_db: float = setting(
        8.0, "HetNet: the standard deviation of each path's shadowing.", checks.number, 0, 16
    )
    pico_power_dbm: float = _power("pico_power_dbm", "each station's full power.")
    macro_power_dbm: float = _power("macro_power_dbm", "the macro station's power.")
    noise_dbm: float = _power("noise_dbm", "the noise power at each user.")
    layout: dict[str, Any] | None = setting(
        None,
        "HetNet: a file with the places of stations and users, each (K, 2) in metres, or none.",
        check_layout,
        replaces=("cells", *_PLACING),
        file=True,
    )
    steering: bool = setting(
        True, "HetNet: without it, the action holds the powers alone.", checks.flag, resizes=True
    )
    receiver: str = setting(
        "matched",
        "HetNet: each user's receiver, matched or mmse.",
        checks.choice,
        ("matched", "mmse"),
        resizes=True,
    )
    mean_gains: list[Any] | None = setting(
        None,
        "HetNet: an array or file of mean powers over the noise, (K, K + 1), the macro's first.",
        kept_as_given,
        replaces=("cells", *_LOSING),
        file=True,
    )
    network_channels: Any = setting(
        None,
        "HetNet: an array or file of all channels, (blocks, K, K + 1, rx, tx), the macro's first.",
        kept_as_given,
        replaces=("cells", *_LOSING, *_SHAPING),
        file=True,
    )

    instead = MappingProxyType(_INSTEAD)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.streams, self.interferences) != (1, 1):
            raise InputError(
                f"Each cell and the macro have one stream here, not streams={self.streams} and "
                f"interferences={self.interferences}; leave both at 1, and set cells."
            )
        sources = "network_channels", "mean_gains"
        given = [name for name in sources if getattr(self, name) is not None]
        self.check_conventions(given[0] if given else None)
        if self.mean_gains is not None:
            object.__setattr__(self, "mean_gains", _listed_mean_gains(self))
        if given:  # the task reads the number of cells from them
            moot = (*_LOSING, *_SHAPING, "axes", "drop", "normalize", "normalize_blocks")
            moot = moot if given[0] == "network_channels" else _LOSING
            if unused := given[1:] + [name for name in moot if not _is_default(self, name)]:
                raise InputError(
                    f"{given[0]} takes the place of {' and '.join(unused)}; give only one."
                )
            return
        cells = self.cells or _DEFAULT_CELLS
        if self.layout:
            cells = checks.integer("A layout's cells", len(self.layout["stations"]), 1, MAX_CELLS)
            if self.cells not in (None, cells):
                raise InputError(
                    f"The layout has {cells} cells, not {self.cells}; drop cells, or "
                    "give layout=none."
                )
            fixed = _PLACING if "users" in self.layout else _PLACING[:2]
            if moved := [n for n in fixed if getattr(self, n) != getattr(HetNetScenario, n)]:
                raise InputError(
                    f"The layout fixes those places; drop {' and '.join(moved)}, or give "
                    "layout=none."
                )
        object.__setattr__(self, "cells", cells)
