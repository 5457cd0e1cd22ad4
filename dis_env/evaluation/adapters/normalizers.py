"""Gymnasium's `NormalizeObservation`, whose statistics are part of a model."""

import copy
from collections.abc import Sequence
from typing import Any

from gymnasium.wrappers import NormalizeObservation, vector

from dis_env.checks import InputError


def normalizers(layers: Sequence[Any]) -> list[Any]:
    kinds = NormalizeObservation, vector.NormalizeObservation
    return [one for one in layers if isinstance(one, kinds)]


def restore_statistics(layers: Sequence[Any], trained: Sequence[Any], argument: str) -> None:
    """Give each empty normaliser the statistics that training left, frozen, or else refuse it."""
    for old, new in zip(normalizers(trained), normalizers(layers), strict=False):
        fits = old.obs_rms.mean.shape == new.obs_rms.mean.shape
        if fits and new.obs_rms.count < 1:
            new.obs_rms, new.update_running_mean = copy.deepcopy(old.obs_rms), False
    if any(one.obs_rms.count < 1 for one in normalizers(layers)):
        raise InputError(
            "NormalizeObservation would start with empty statistics here, not those of training; "
            f"in {argument}=, give it the trained obs_rms and set update_running_mean to False."
        )
