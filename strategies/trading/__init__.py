"""Scenarios of trading, and quotes and books for testing feed handlers."""
