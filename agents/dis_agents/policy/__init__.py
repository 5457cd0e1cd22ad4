"""A saved policy, its file and its exports. A pickled `Policy` may name this module."""

from dis_agents.policy.loading import load
from dis_agents.policy.saved import OutsideTrainingWarning, Policy

__all__ = ["OutsideTrainingWarning", "Policy", "load"]
