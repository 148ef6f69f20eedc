"""Two priority rules of one's own. From this folder:

venuecheck run --venue python:my_rules:blocks_first --suite ranking
venuecheck prove --venue python:my_rules:blocks_first_repaired
"""

from venuecheck.models.dark_pool import Market, Order, Side, priority_price

BLOCK = 1000


def blocks_first(side: Side, a: Order, b: Order, market: Market) -> bool:
    """Price, then time, except that an order at least twice the size of another jumps ahead of it."""
    mine, theirs = priority_price(side, a, market), priority_price(side, b, market)
    if mine != theirs:
        return mine > theirs if side is Side.BUY else mine < theirs
    if a.leaves >= 2 * b.leaves or b.leaves >= 2 * a.leaves:
        return a.leaves > b.leaves
    return a.time < b.time


def blocks_first_repaired(side: Side, a: Order, b: Order, market: Market) -> bool:
    """Being a block is a fact about one order and not about a pair, so it can be part of a key."""

    def key(order: Order) -> tuple[object, ...]:
        price = priority_price(side, order, market)
        return (-price if side is Side.BUY else price, order.leaves < BLOCK, order.time)

    return key(a) < key(b)
