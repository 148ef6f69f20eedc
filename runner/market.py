"""What a trading algorithm written in Python imports. See docs/markets.md."""

from venuecheck.models.market.traders import Fundamental, MarketMaker
from venuecheck.models.market.trading import CancelAll, Order, View

__all__ = ["CancelAll", "Fundamental", "MarketMaker", "Order", "View"]
