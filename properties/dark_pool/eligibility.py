"""What the filing says of one pair of orders: whether they may cross, and which of them goes first."""

from __future__ import annotations

from collections.abc import Iterator

from venuecheck.models.dark_pool.orders import Market, Order, Peg
from venuecheck.properties.dark_pool import rules
from venuecheck.properties.dark_pool.filing import (
    better_priced,
    buys,
    is_indication,
    is_operator_principal,
    limit_allows,
    market_price,
    price_of,
)
from venuecheck.properties.rule import Property


def prices_meet(a: Order, b: Order, market: Market) -> bool:
    buy, sell = (a, b) if buys(a) else (b, a)
    return (
        buys(a) != buys(b) and market.bid <= market.offer and price_of(buy, market) >= price_of(sell, market)
    )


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
    if its.no_principal and is_operator_principal(contra):
        yield rules.PRINCIPAL
    if its.no_locked and order.peg is not None and market.bid == market.offer:
        yield rules.LOCKED
    if its.midpoint_only and order.peg is Peg.MID and not limit_allows(order, market_price(order, market)):
        yield rules.MIDPOINT
    if is_indication(contra) and not is_indication(order) and (order.ioc or not its.enable_conditionals):
        yield rules.CONDITIONALS
    if shares < its.min_quantity and shares < order.leaves:
        yield rules.MINIMUM
    if contra.category in its.excluded:
        yield rules.CATEGORY


def advantage(rival: Order, order: Order, market: Market) -> str | None:
    """Why a rival goes before an order of its own kind and side: "price", "size" or "time"."""
    if price_of(rival, market) != price_of(order, market):
        return "price" if better_priced(rival, order, market) else None
    if is_indication(order) and rival.leaves != order.leaves:
        return "size" if rival.leaves > order.leaves else None
    return "time" if rival.time < order.time else None
