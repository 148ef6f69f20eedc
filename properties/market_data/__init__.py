"""The rules of market data."""
