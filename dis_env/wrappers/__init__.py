"""Gymnasium wrappers that help any learner. Those for vector environments are in `vector`."""

from dis_env.wrappers import vector
from dis_env.wrappers.record_regret import RecordRegret
from dis_env.wrappers.subtract_baseline import SubtractBaseline
from dis_env.wrappers.vector.layers import base_of as base_of

__all__ = ["RecordRegret", "SubtractBaseline", "vector"]
