"""The lit venue: a price-time book, and the FIX order entry and market data that stand before any engine."""
