"""Scenarios for an IPL specification, built from its own conditions."""
