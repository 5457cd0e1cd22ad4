"""Baselines and scoring, for any policy from any library."""
