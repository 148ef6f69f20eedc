"""Reads logs and packet captures as one stream of records. `sources.read` is the way in."""
