"""A user's learning curve, as a benchmark's record holds it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dis_env import InputError, checks

_COLUMNS = ("steps", "seconds", "se", "gap_closed")


def stored_curve(curve: Any, has_oracle: bool) -> dict[str, list[float]]:
    """The columns of a list of dicts, a dict of columns or a data frame."""
    drawn = "gap_closed" if has_oracle else "se"
    if isinstance(curve, list | tuple) and curve and all(isinstance(p, Mapping) for p in curve):
        curve = {name: [point.get(name) for point in curve] for name in curve[0]}
    if not (hasattr(curve, "keys") and {"steps", drawn} <= set(curve.keys())):
        raise InputError(
            f"learning_curve needs 'steps' and, on this id, {drawn!r}: give a dict of lists or a "
            "list of dicts, with the figures that dis_env.Evaluator(env_id, split='validation') "
            "gives at each checkpoint."
        )
    given = [name for name in _COLUMNS if name in curve.keys()]  # noqa: SIM118 (any table)
    wanted = [name for name in given if has_oracle or name != "gap_closed"]
    columns = {n: checks.numeric_array(f"learning_curve's {n}", curve[n], float) for n in wanted}
    for name, values in columns.items():
        if values.shape != (columns["steps"].size,) or not (
            values.size and np.isfinite(values).all()
        ):
            raise InputError(f"learning_curve's {name} must have a finite number at each point.")
        if name in ("steps", "seconds") and (values[0] < 0 or (np.diff(values) <= 0).any()):
            raise InputError(f"learning_curve's {name} must count from the start, and so rise.")
    return {name: values.tolist() for name, values in columns.items()}
