"""Plays scenarios from a user's own program or tests."""
