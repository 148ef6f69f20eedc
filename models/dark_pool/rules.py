"""Who goes first, and who may meet whom. The pool runs these methods, and `venuecheck prove` reads them."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal
from functools import cmp_to_key

from venuecheck.models.dark_pool.orders import OPERATOR, Market, Order, Outranks, Side
from venuecheck.models.dark_pool.pricing import priority_price


class Rules:
    """The filing's English, as a sound order.

    The filing does not say how a firm order ranks against an indication of the same price and another
    time. Deciding that by time makes a cycle possible, so here the firm order always goes first.
    """

    def outranks(self, side: Side, a: Order, b: Order, market: Market) -> bool:
        return self.key(side, a, market) < self.key(side, b, market)

    def key(self, side: Side, order: Order, market: Market) -> tuple[Decimal, bool, int, int]:
        price = self.price(side, order, market)
        size = order.leaves if order.is_indication else 0
        return (-price if side is Side.BUY else price, order.is_indication, -size, order.time)

    def price(self, side: Side, order: Order, market: Market) -> Decimal:
        return priority_price(side, order, market)

    def can_cross(self, a: Order, b: Order) -> bool:
        """The restrictions on who the other party is. Those on price and size are the pool's to apply."""
        return self.accepts(a, b) and self.accepts(b, a)

    def accepts(self, order: Order, contra: Order) -> bool:
        if order.restrictions.no_self_cross and order.client == contra.client:
            return False
        if order.restrictions.no_principal and contra.is_operator_principal:
            return False
        if contra.is_indication and not order.is_indication:
            return order.restrictions.enable_conditionals and not order.ioc
        return True


class Rules2015(Rules):
    """The reading of the filing that Imandra published, with its flaws. It says nothing of the real venue."""

    def outranks(self, side: Side, a: Order, b: Order, market: Market) -> bool:
        mine, theirs = self.price(side, a, market), self.price(side, b, market)
        if mine != theirs:
            return mine > theirs if side is Side.BUY else mine < theirs
        if a.is_indication and b.is_indication:
            return a.leaves > b.leaves
        if a.time != b.time:
            return a.time < b.time
        return not a.is_indication

    def can_cross(self, a: Order, b: Order) -> bool:
        mine, theirs = a.restrictions, b.restrictions
        if (mine.no_self_cross or theirs.no_self_cross) and a.client == b.client:
            return False
        if (mine.no_principal or theirs.no_principal) and OPERATOR in (a.client, b.client):
            return False
        return not ((mine.enable_conditionals or theirs.enable_conditionals) and a.is_indication)


def ranked(outranks: Outranks, side: Side, orders: Iterable[Order], market: Market) -> list[Order]:
    """One side of a book, best first. Python's sort only ever asks whether one item is less than another."""

    def compare(a: Order, b: Order) -> int:
        return -1 if outranks(side, a, b, market) else 0

    return sorted(orders, key=cmp_to_key(compare))
