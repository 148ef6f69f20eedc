"""Regression cases and their file format."""
