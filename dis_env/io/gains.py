"""Moved to `dis_env.channels.gains`."""

from dis_env.channels.gains import ROWS, UNITS, as_powers, gains_notes, read_array

__all__ = ["ROWS", "UNITS", "as_powers", "gains_notes", "read_array"]
