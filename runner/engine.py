"""What the adapter of a Python matching engine imports. See `Engine` for what it provides."""

from venuecheck.models.lit.engine import Canceled, Engine, Order, Refused, Trade

__all__ = ["Canceled", "Engine", "Order", "Refused", "Trade"]
