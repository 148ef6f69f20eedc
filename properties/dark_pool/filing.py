"""The definitions of the UBS ATS filing, which the pool's oracle and the ranking laws both use.

They are written from the filing's English, and read only the fields of an order or a market. The reference
pool has its own. `venuecheck prove` translates them, so they keep to the Python that it understands.
"""

from __future__ import annotations

from decimal import Decimal

from venuecheck.models.dark_pool.orders import OPERATOR, Capacity, Market, Order, OrderType, Peg, Side

INDICATIONS = (OrderType.LIMIT_INDICATION, OrderType.PEGGED_INDICATION)
FIRM_UPS = (OrderType.LIMIT_FIRM_UP, OrderType.PEGGED_FIRM_UP)


def buys(order: Order) -> bool:
    return order.side is Side.BUY


def is_indication(order: Order) -> bool:
    return order.type in INDICATIONS


def is_operator_principal(order: Order) -> bool:
    return order.capacity is Capacity.PRINCIPAL and order.client == OPERATOR


def limit_allows(order: Order, price: Decimal) -> bool:
    return order.price is None or (price <= order.price if buys(order) else price >= order.price)


def market_price(order: Order, market: Market) -> Decimal:
    """The point of the NBBO that an order is pegged to. One without a peg may go as far as the far side."""
    if order.peg is Peg.MID:
        return market.bid + (market.offer - market.bid) / 2
    return market.bid if buys(order) == (order.peg is Peg.NEAR) else market.offer


def price_of(order: Order, market: Market) -> Decimal:
    """The price at which an order ranks, and the worst at which it may trade."""
    price = market_price(order, market)
    return price if order.price is None or limit_allows(order, price) else order.price


def better_priced(order: Order, other: Order, market: Market) -> bool:
    """Of two orders on one side, whether the first would pay more or take less."""
    mine, theirs = price_of(order, market), price_of(other, market)
    return mine > theirs if buys(order) else mine < theirs
