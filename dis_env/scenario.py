"""The settings of an environment: frozen, and validated on construction."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, NamedTuple, Self

from dis_env import checks
from dis_env.checks import InputError, Range

MAX_ANTENNAS = 256
MAX_HORIZON = 10**9
INR_DB_LIMITS = (-200.0, 200.0)
POWER_RATIO_LIMITS = (1e-20, 1e20)
SPLITS = ("train", "validation", "test", "all")
DROPPABLE = ("zero", "nan", "antennas")
AXES = ("block", "rx", "tx", "subcarrier", "path", "extra", "complex")
NAMED_LAYOUTS = {
    "sionna-ofdm": "block,extra,rx,extra,tx,extra,subcarrier",
    "sionna-cir": "block,extra,rx,extra,tx,path,extra",
    "matlab-nr": "subcarrier,block,rx,tx",
    "matlab-comm": "block,path,tx,rx",
    "deepmimo": "block,rx,tx,subcarrier",
    "quadriga": "rx,tx,path,block",
    "csiread": "block,subcarrier,rx,tx",
}
"""The axes in which well-known tools give their channels."""
READING = ("variables", "axes", "drop", "normalize_blocks")
"""The settings that say how one file, or one set of arrays, is read."""
_OF_GAINS = ("variables", "gains_unit", "gains_rows", "gains_noise", "as_is")
READ_BY = {
    "channels": (*READING, "normalize", "as_is", "scale_from"),
    "network_channels": ("variables", "gains_noise", "as_is", "scale_from"),
    "gains": _OF_GAINS,
    "mean_gains": _OF_GAINS,
    "arrivals": ("variables",),
    "layout": ("as_is",),
}
"""For each setting that takes a user's data, the settings that say how it is read."""
_ONE_ARRAY = ("network_channels", "gains", "mean_gains", "arrivals")
FADING = ("rician_k_db", "antenna_correlation", "block_correlation")
"""The settings that shape drawn channels."""
_REPLACED: dict[str, tuple[str, ...]] = {}


def setting(
    default: Any,
    doc: str,
    check: Callable[..., Any],
    *allowed: Any,
    resizes: bool = False,
    replaces: tuple[str, ...] = (),
    file: bool = False,
) -> Any:
    """Declare a field of a `Scenario`.

    Args:
        default: The setting's value unless one is given.
        doc: The help text of the setting's flag.
        check: `check(name, value, *allowed)` returns the value or raises `InputError`, as
            `number`, `integer`, `number_or_range`, `choice` and `flag` in `dis_env.checks` do.
        allowed: The further arguments of `check`, such as the lowest and the highest value.
        resizes: Whether it changes what the entries of an observation or action are.
        replaces: Settings whose defaults or stored values give way when this one is given.
        file: Whether text is a file's path, which a config file may give relative to itself.
    """
    metadata = {
        "doc": doc,
        "check": check,
        "allowed": allowed,
        "resizes": resizes,
        "replaces": replaces,
        "file": file,
    }
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """A dataclass whose fields are all declared with `setting`."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            value = getattr(self, spec.name)
            if value is not None or spec.default is not None:
                value = spec.metadata["check"](spec.name, value, *spec.metadata["allowed"])
                object.__setattr__(self, spec.name, value)

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any], what: str = "setting") -> Self:
        names = [spec.name for spec in fields(cls)]
        for name in values:
            if name not in names:
                raise checks.unknown(what, name, names)
        return cls(**values)

    def to_mapping(self) -> dict[str, Any]:
        """The settings that have a value, as `from_mapping` takes them."""
        values = {spec.name: getattr(self, spec.name) for spec in fields(self)}
        return {
            name: value.to_mapping() if isinstance(value, Settings) else value
            for name, value in values.items()
            if value is not None
        }


@dataclass(frozen=True)
class Geometry(Settings):
    """The user's distances and the powers. A range of distances is uniform over the ring's area."""

    pico_distance_m: Range = setting(
        (10.0, 300.0),
        "The distance from the pico station to its user.",
        checks.number_or_range,
        10,
        300,
    )
    macro_distance_m: Range = setting(
        (35.0, 3000.0),
        "The distance from the macro station to that user.",
        checks.number_or_range,
        35,
        3000,
    )
    pico_power_dbm: float = setting(23.0, "The pico station's power.", checks.number, -30, 80)
    macro_power_dbm: float = setting(46.0, "The macro station's power.", checks.number, -30, 80)
    noise_dbm: float = setting(-95.0, "The noise power at the user.", checks.number, -180, 0)


class Antennas(NamedTuple):
    """The antenna counts N_T0, N_T1, N_R0 and N_R1."""

    pico: int
    macro: int
    pico_user: int
    macro_user: int

    @classmethod
    def of(cls, h0: tuple[int, ...], h1: tuple[int, ...], h10: tuple[int, ...]) -> Self:
        """The counts that matrices of these shapes imply."""
        antennas = cls(pico=h0[-1], macro=h1[-1], pico_user=h0[-2], macro_user=h1[-2])
        if h10[-2:] != antennas.shapes[2]:
            raise InputError(
                f"h10 is {h10[-2]} × {h10[-1]}, but must be {h0[-2]} × {h1[-1]}: as many rows as "
                "h0 (the pico user's antennas) and as many columns as h1 (the macro's)."
            )
        if max(antennas) > MAX_ANTENNAS:
            raise InputError(
                f"The matrices have {max(antennas):,} antennas at one end, and the limit is "
                f"{MAX_ANTENNAS}; their last two axes must be (receive, transmit)."
            )
        return antennas

    @property
    def shapes(self) -> tuple[tuple[int, int], ...]:
        """The shapes of h0, h1 and h10."""
        return (
            (self.pico_user, self.pico),
            (self.macro_user, self.macro),
            (self.pico_user, self.macro),
        )

    def check_streams(self, streams: int, interferences: int) -> None:
        for name, count, station, transmit, receive in (
            ("streams", streams, "pico", self.pico, self.pico_user),
            ("interferences", interferences, "macro", self.macro, self.macro_user),
        ):
            if count > min(transmit, receive):
                raise InputError(
                    f"{name}={count} needs {count} antennas at both ends, but the {station} "
                    f"station has {transmit} and its user {receive}. Use at most "
                    f"{name}={min(transmit, receive)}, or more antennas."
                )


def _geometry(name: str, value: Any) -> Geometry:
    if isinstance(value, Geometry):
        return value
    if not isinstance(value, Mapping):
        raise InputError(
            f"{name} must be a mapping such as {{'pico_distance_m': (10, 300)}}, "
            f"not {checks.show(value)}."
        )
    return Geometry.from_mapping(value, "geometry setting")


def _channels(name: str, value: Any) -> Any:
    """The value with a path as a string. What it holds is checked when it is opened."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _variables(name: str, value: Any) -> str:
    text = checks.words(name, value)
    keys = [word.partition("=")[0].lower() for word in checks.split_words(text) if "=" in word]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"In {name}, {key} is given twice; give it once.")
    return text


def _axes(name: str, value: Any) -> str:
    """Names with commas between them. `rx=2*tx` is two axes that were stored as one."""
    text = re.sub(r"\s*\*\s*", "*", checks.words(name, value).lower())
    words = [[_axis(part) for part in word.split("*")] for word in text.replace(",", " ").split()]
    names = [axis for word in words for axis, _ in word]
    layouts = [axis for axis in names if axis in NAMED_LAYOUTS]
    if not names or max(map(names.count, ("block", "rx", "tx", "complex"))) > 1:
        fix = "name block, rx, tx and complex at most once each, and call any other axis extra"
    elif layouts and (len(layouts) > 1 or {"rx", "tx"} & set(names) or set("*=") & set(text)):
        fix = f"a layout names the antennas' axes itself, as in '{layouts[0]},complex'"
    elif any(sum(not length for _, length in word) > 1 for word in words):
        fix = "give all but one length of the axes that were stored as one, as in 'block,rx=2*tx'"
    else:
        return ",".join("*".join(axis + length for axis, length in word) for word in words)
    raise InputError(f"{name}={checks.show(value)} cannot be read; {fix}.")


def _axis(text: str) -> tuple[str, str]:
    """An axis's name, and `=` with its length if it has one."""
    axis, equals, length = text.partition("=")
    if equals and not re.fullmatch(r"[1-9][0-9]{0,9}", length):
        raise InputError(f"The length in {text!r} must be a whole number above 0, as in rx=2.")
    axis = axis.replace("_", "-").removesuffix("s")
    return checks.choice("axis", axis, [*AXES, *NAMED_LAYOUTS]), equals + length


def _drop(name: str, value: Any) -> str:
    words = checks.words(name, value).lower().replace(",", " ").split()
    asked = {checks.choice(f"word of {name}", word, (*DROPPABLE, "all")) for word in words}
    return ",".join(word for word in DROPPABLE if word in asked or "all" in asked)


def _antenna_count(doc: str) -> Any:
    return setting(None, doc, checks.integer, 1, MAX_ANTENNAS)


@dataclass(frozen=True)
class Scenario(Settings):
    """The settings that every id takes. A task with settings of its own subclasses this."""

    streams: int = setting(
        1,
        "The number M of data streams that the pico station sends.",
        checks.integer,
        1,
        MAX_ANTENNAS,
        resizes=True,
    )
    interferences: int = setting(
        1,
        "The number N of interfering streams that the macro station sends.",
        checks.integer,
        1,
        MAX_ANTENNAS,
        resizes=True,
    )
    antennas: int | None = _antenna_count("The number of antennas at both stations and both users.")
    pico_antennas: int | None = _antenna_count("The pico station's number of antennas.")
    macro_antennas: int | None = _antenna_count("The macro station's number of antennas.")
    pico_user_antennas: int | None = _antenna_count("The pico user's number of antennas.")
    macro_user_antennas: int | None = _antenna_count("The macro user's number of antennas.")
    inr_db: Range | None = setting(
        None,
        "The macro's power over the noise, in dB. A range is drawn uniformly for each episode.",
        checks.number_or_range,
        *INR_DB_LIMITS,
    )
    power_ratio: Range | None = setting(
        None,
        "The pico station's power over the macro's, linear. A range is drawn log-uniformly.",
        checks.number_or_range,
        *POWER_RATIO_LIMITS,
    )
    geometry: Geometry | None = setting(
        None, "The distances and powers that replace inr_db and power_ratio.", _geometry
    )
    horizon: int = setting(
        100, "The number of steps in an episode.", checks.integer, 1, MAX_HORIZON
    )
    observation: str = setting(
        "features",
        "What the agent sees: features, or the raw channel matrices (csi).",
        checks.choice,
        ("features", "csi"),
        resizes=True,
    )
    action: str = setting(
        "physical",
        "An action gives ρ itself (physical), or its share of the largest possible ρ (affordable).",
        checks.choice,
        ("physical", "affordable"),
        resizes=True,
    )
    channels: Any = setting(
        "rayleigh", "A file of channels, or rayleigh to simulate them.", _channels
    )
    variables: str | None = setting(
        None, "The arrays to read from the file, as in H, h0=A,h10=B or h0=H[:,0].", _variables
    )
    axes: str | None = setting(
        None, "The arrays' axes, such as block,rx,tx, or a tool, such as quadriga.", _axes
    )
    drop: str | None = setting(
        None,
        "What to leave out of the data: nan, and with as_is also zero, antennas or all.",
        _drop,
    )
    normalize: bool | None = setting(
        None,
        "Scale each link to unit mean power. This is the default if h0 and h10 are within 6 dB.",
        checks.flag,
    )
    normalize_blocks: bool | None = setting(
        None, "Scale each recorded block to unit power, which removes path loss.", checks.flag
    )
    as_is: bool | None = setting(
        None, "Use the data as it is, where it would otherwise be dropped or refused.", checks.flag
    )
    scale_from: str | None = setting(
        None,
        "The split of your data that sets its scale: train (the default) or all.",
        checks.choice,
        ("train", "all"),
    )
    split: str = setting(
        "train", "The split: train, validation, test or all.", checks.choice, SPLITS
    )
    rician_k_db: float | None = setting(
        None, "The line of sight's power over the scattered power, in dB.", checks.number, -60, 60
    )
    antenna_correlation: float | None = setting(
        None, "The correlation of neighbouring antennas, at both ends.", checks.number, 0, 1
    )
    block_correlation: float | None = setting(
        None, "The correlation of the fading from one step to the next.", checks.number, 0, 1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [name for name in ("inr_db", "power_ratio") if getattr(self, name) is not None]
        if self.geometry is not None and given:
            raise InputError(
                f"geometry takes the place of inr_db and power_ratio; drop {' and '.join(given)}, "
                "or drop geometry."
            )
        if self.normalize_blocks and self.normalize is False:
            raise InputError(
                "normalize_blocks scales the channels and normalize=False keeps them; give one."
            )
        fading = " and ".join(name for name in FADING if getattr(self, name) is not None)
        if fading and not is_rayleigh(self.channels):
            raise InputError(
                f"{fading} can shape only the channels that are drawn here, and yours have their "
                f"own fading already; drop {fading}, or drop channels."
            )

    def variables_for(self, name: str) -> str | None:
        """The part of `variables` that is about one setting's file.

        Args:
            name: The setting, such as "channels" or "arrivals".
        """
        given = [one for one in _ONE_ARRAY if getattr(self, one, None) is not None]
        keyed, rest = {}, []
        for word in checks.split_words(self.variables) if self.variables else ():
            key, equals, text = word.partition("=")
            if not (equals and key.lower() in _ONE_ARRAY):
                rest.append(word)
            elif key.lower() in given:
                keyed[key.lower()] = text
            else:
                raise InputError(f"variables names an array for {key}, but {key} is not given.")
        if rest:
            owners = [one for one in given if one not in keyed]
            if not owners or not is_rayleigh(self.channels):
                owners = ["channels"]
            elif owners == ["mean_gains", "arrivals"]:
                raise InputError(
                    "variables could be about mean_gains or about arrivals; say which, as in "
                    "variables='mean_gains=G,arrivals=A'."
                )
            keyed[owners[0]] = ",".join(rest)
        return keyed.get(name)

    def __init_subclass__(cls) -> None:
        for name, spec in vars(cls).items():
            if isinstance(spec, Field) and spec.metadata.get("replaces"):
                _REPLACED[name] = spec.metadata["replaces"]

    def asked_antennas(self) -> dict[str, int | None]:
        """The count asked for at each end, by `Antennas` field; None where none was."""
        return {end: getattr(self, f"{end}_antennas") or self.antennas for end in Antennas._fields}


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` on top, less the settings of `base` that those replace."""
    changes = {name: value for name, value in changes.items() if value is not None}
    given = [name for name, value in changes.items() if not is_off(value)]
    replaced = [other for name in given for other in _REPLACED.get(name, ())]
    if "geometry" in changes:
        replaced += ["inr_db", "power_ratio"]
        if isinstance(base.get("geometry"), Mapping) and isinstance(changes["geometry"], Mapping):
            changes["geometry"] = {**base["geometry"], **changes["geometry"]}
    if "inr_db" in changes or "power_ratio" in changes:
        replaced += ["geometry"]
    if "channels" in changes and not is_rayleigh(changes["channels"]):
        replaced += ["antennas", *(f"{end}_antennas" for end in Antennas._fields), *FADING]
    return {name: value for name, value in base.items() if name not in replaced} | changes


def is_off(value: object) -> bool:
    """Whether a value switches its setting off, or puts it back to its default."""
    return value is None or (isinstance(value, str) and value.lower() == "none")


def is_rayleigh(channels: object) -> bool:
    return isinstance(channels, str) and channels == "rayleigh"
