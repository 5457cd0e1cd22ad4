"""Gymnasium wrappers that help any learner. Those for vector environments are in `vector`."""

from dis_env.wrappers import vector
from dis_env.wrappers.layers import base_of as base_of
from dis_env.wrappers.record_regret import RecordRegret
from dis_env.wrappers.subtract_baseline import SubtractBaseline

__all__ = ["RecordRegret", "SubtractBaseline", "vector"]
