"""How the reference pool prices an order."""

from __future__ import annotations

from decimal import Decimal

from venuecheck.models.dark_pool.orders import Market, Order, OrderType, Peg, Side


def priority_price(side: Side, order: Order, market: Market) -> Decimal:
    """The price by which an order ranks: its peg or else the far side of the NBBO, held back by its limit."""
    buying = side is Side.BUY
    reference = market.offer if buying else market.bid
    if order.type is OrderType.MARKET:
        return reference
    if order.is_pegged:
        if order.peg is Peg.MID:
            reference = market.midpoint
        elif order.peg is Peg.NEAR:
            reference = market.bid if buying else market.offer
        elif order.peg is None and order.price is not None:
            return order.price
    if order.price is None:
        return reference
    return min(order.price, reference) if buying else max(order.price, reference)


def is_sub_penny(price: Decimal) -> bool:
    """Whether a limit is finer than SEC Rule 612 allows: a cent from one dollar up, $0.0001 below."""
    return price % (Decimal("0.01") if price >= 1 else Decimal("0.0001")) != 0
