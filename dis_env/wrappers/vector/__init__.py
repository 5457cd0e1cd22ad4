"""Gymnasium wrappers for the environments of `gymnasium.make_vec`."""

from dis_env.wrappers.vector.per_unit import PerUnit
from dis_env.wrappers.vector.record_regret import RecordRegret
from dis_env.wrappers.vector.subtract_baseline import SubtractBaseline

__all__ = ["PerUnit", "RecordRegret", "SubtractBaseline"]
