"""The laws of a priority rule and of a crossing rule, checked by generation and by solver."""
