"""Runs: their settings, their folders and their results."""
