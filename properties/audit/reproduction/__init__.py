"""Turns an incident in a recording into a scenario that names nobody."""
