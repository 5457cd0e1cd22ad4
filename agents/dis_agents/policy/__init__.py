"""A saved policy, its file and its exports. A pickled `Policy` may name this module."""

from dis_agents.policy.saved import OutsideTrainingWarning, Policy, load

__all__ = ["OutsideTrainingWarning", "Policy", "load"]
