"""What the filing's English says of one pair of orders. The reference pool does not use this."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal

from venuecheck.models.dark_pool import Market, Order, Peg, priority_price
from venuecheck.properties.dark_pool import rules
from venuecheck.properties.rule import Property


def price_of(order: Order, market: Market) -> Decimal:
    return priority_price(order.side, order, market)


def prices_meet(a: Order, b: Order, market: Market) -> bool:
    buy, sell = (a, b) if a.is_buy else (b, a)
    return a.is_buy != b.is_buy and not market.crossed and price_of(buy, market) >= price_of(sell, market)


def must_match(market: Market) -> bool:
    """While a band cuts into the NBBO, a pool may trade inside the bands or may stand still."""
    return market.limit_down <= market.bid <= market.offer <= market.limit_up


def obstacles(a: Order, b: Order, market: Market, lot: int, shares: int | None = None) -> list[Property]:
    """The restrictions that forbid a cross of this many shares, or of the most that the two could cross."""
    in_lots = a.restrictions.round_lot_only or b.restrictions.round_lot_only
    if shares is None:
        shares = min(a.leaves, b.leaves)
        shares -= shares % lot if in_lots and shares > lot else 0
    found = [rules.ROUND_LOT] if in_lots and shares % lot else []
    return list(
        dict.fromkeys([*found, *_objections(a, b, market, shares), *_objections(b, a, market, shares)])
    )


def _objections(order: Order, contra: Order, market: Market, shares: int) -> Iterator[Property]:
    its = order.restrictions
    if its.no_self_cross and order.client == contra.client:
        yield rules.SELF_CROSS
    if its.no_principal and contra.is_operator_principal:
        yield rules.PRINCIPAL
    if its.no_locked and order.is_pegged and market.locked:
        yield rules.LOCKED
    if its.midpoint_only and order.peg is Peg.MID and price_of(order, market) != market.midpoint:
        yield rules.MIDPOINT
    if contra.is_indication and not order.is_indication and (order.ioc or not its.enable_conditionals):
        yield rules.CONDITIONALS
    if shares < its.min_quantity and shares < order.leaves:
        yield rules.MINIMUM
    if contra.category in its.excluded:
        yield rules.CATEGORY


def advantage(rival: Order, order: Order, market: Market) -> str | None:
    """Why a rival goes before an order of its own kind and side: "price", "size" or "time"."""
    theirs, ours = price_of(rival, market), price_of(order, market)
    if theirs != ours:
        return "price" if (theirs > ours) == order.is_buy else None
    if order.is_indication and rival.leaves != order.leaves:
        return "size" if rival.leaves > order.leaves else None
    return "time" if rival.time < order.time else None
