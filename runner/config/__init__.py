"""Reads venuecheck.toml and QuickFIX settings, and settles which venue is meant."""
