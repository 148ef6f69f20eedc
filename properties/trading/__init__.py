"""The `orders`, `matching` and `market-data` suites: their rules, the laws behind them, and the oracles."""
