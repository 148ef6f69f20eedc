"""A market in which trading algorithms meet through a slow venue. Prices are ticks, sizes lots, times ms."""
