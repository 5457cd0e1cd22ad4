"""Stored formats and their migrations, folder locks, and the modules of users' tasks."""
