"""The words of the `axes` setting."""

import re
from typing import Any

from dis_env import checks
from dis_env.checks import InputError

MAX_ANTENNAS = 256

AXES = ("block", "rx", "tx", "subcarrier", "path", "extra", "complex")
LAYOUT_NAMES = (
    *("sionna-ofdm", "sionna-cir", "matlab-nr", "matlab-comm"),
    *("deepmimo", "quadriga", "csiread"),
)


def check_axes(name: str, value: Any) -> str:
    """Names with commas between them. `rx=2*tx` is two axes that were stored as one."""
    text = re.sub(r"\s*\*\s*", "*", checks.words(name, value).lower())
    words = [[_factor(f) for f in word.split("*")] for word in text.replace(",", " ").split()]
    names = [axis for word in words for axis, _ in word]
    if not names or max(map(names.count, ("block", "rx", "tx", "complex"))) > 1:
        raise InputError(
            f"{name}={checks.show(value)} must name block, rx, tx and complex at most once each; "
            "call any other axis extra, as in 'block,extra,rx,tx'."
        )
    layouts = [axis for axis in names if axis in LAYOUT_NAMES]
    if layouts and (len(layouts) > 1 or {"rx", "tx"} & set(names) or set("*=") & set(text)):
        raise InputError(
            f"{name}={checks.show(value)}: a layout names the antennas' axes itself; write "
            f"'{layouts[0]}', with any further axes beside it, as in '{layouts[0]},complex'."
        )
    if any(sum(not length for _, length in word) > 1 for word in words):
        raise InputError(
            f"{name}={checks.show(value)} must give all but one length of the axes that were "
            "stored as one, as in 'block,rx=2*tx'."
        )
    return ",".join("*".join(axis + length for axis, length in word) for word in words)


def _factor(text: str) -> tuple[str, str]:
    """An axis's name, and `=` with its length if it has one."""
    axis, equals, length = text.partition("=")
    if equals and not re.fullmatch(r"[1-9][0-9]{0,9}", length):
        raise InputError(f"The length in {text!r} must be a whole number above 0, as in rx=2.")
    axis = axis.replace("_", "-").removesuffix("s")
    return checks.choice("axis", axis, AXES + LAYOUT_NAMES), equals + length
