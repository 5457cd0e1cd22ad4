"""The solvers, one in each file. Those of power control are public, and need no environment."""

from dis_env.solvers.power import global_optimum, se, search, wmmse

__all__ = ["global_optimum", "se", "search", "wmmse"]
