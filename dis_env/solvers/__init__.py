"""Solvers for the best action, one a file."""
