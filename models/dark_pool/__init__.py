"""A dark pool, after the June 2015 Form ATS of the UBS ATS. These names are what a comparator works with."""

from venuecheck.models.dark_pool.orders import (
    OPERATOR,
    Capacity,
    Category,
    Market,
    Order,
    OrderType,
    Peg,
    Restrictions,
    Side,
)
from venuecheck.models.dark_pool.pricing import priority_price

__all__ = [
    "OPERATOR",
    "Capacity",
    "Category",
    "Market",
    "Order",
    "OrderType",
    "Peg",
    "Restrictions",
    "Side",
    "priority_price",
]
