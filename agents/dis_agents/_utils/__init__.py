"""Stored formats, folder locks and the modules of users' tasks."""
