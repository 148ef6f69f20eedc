"""Loads, saves, merges and minimises the cases of a corpus."""
