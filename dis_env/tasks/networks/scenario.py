"""The settings of the heterogeneous network."""

from dataclasses import dataclass
from typing import Any

from dis_env import checks
from dis_env.checks import InputError, Range
from dis_env.io.places import check_layout
from dis_env.scenario import Geometry, Scenario, setting

MAX_CELLS = 128
OBSERVATIONS = ("features", "csi", "local")
_DEFAULT_CELLS = 8
_PLACING = ("spacing_m", "hotspot_distance_m", "user_distance_m")
_INSTEAD = {
    "inr_db": "macro_power_dbm, noise_dbm or hotspot_distance_m",
    "power_ratio": "pico_power_dbm, macro_power_dbm or user_distance_m",
    "geometry": "hotspot_distance_m, user_distance_m and the powers in dBm, or a layout",
}


def _power(name: str, doc: str) -> Any:
    spec = Geometry.__dataclass_fields__[name]
    return setting(spec.default, f"HetNet: {doc}", checks.number, *spec.metadata["allowed"])


@dataclass(frozen=True)
class HetNetScenario(Scenario):
    observation: str = setting(
        "features",
        "What the agent sees: features, csi or, on the HetNet ids, local.",
        checks.choice,
        OBSERVATIONS,
        resizes=True,
    )
    cells: int = setting(
        None, "Network and HetNet: K, the picocells.", checks.integer, 1, MAX_CELLS, resizes=True
    )
    spacing_m: float = setting(
        250.0, "HetNet: each station has the square of this as its area.", checks.number, 1, 5000
    )
    hotspot_distance_m: Range = setting(
        (300.0, 1000.0),
        "HetNet: from the macro to the centre of the stations' disc.",
        checks.number_or_range,
        0,
        20_000,
    )
    user_distance_m: Range = setting(
        (10.0, 100.0), "HetNet: from a station to its user.", checks.number_or_range, 0, 5000
    )
    shadowing_db: float = setting(
        8.0, "HetNet: the deviation of each path's log-normal loss.", checks.number, 0, 16
    )
    pico_power_dbm: float = _power("pico_power_dbm", "each station's full power.")
    macro_power_dbm: float = _power("macro_power_dbm", "the macro station's power.")
    noise_dbm: float = _power("noise_dbm", "the noise power at each user.")
    layout: dict[str, Any] | None = setting(
        None,
        "HetNet: a file of stations and users, each (K, 2) in metres; or none.",
        check_layout,
        replaces=("cells", *_PLACING),
        file=True,
    )
    steering: bool = setting(
        True, "HetNet: without it ρ is 0, and the action is the powers.", checks.flag, resizes=True
    )

    def __post_init__(self) -> None:
        for name, instead in _INSTEAD.items():
            if getattr(self, name) is not None:
                raise InputError(
                    f"{name} means nothing here, where each user's powers follow from its place; "
                    f"set {instead}."
                )
        super().__post_init__()
        if (self.streams, self.interferences) != (1, 1):
            raise InputError(
                f"Each cell and the macro have one stream here, not streams={self.streams} and "
                f"interferences={self.interferences}; leave both at 1, and set cells."
            )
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
