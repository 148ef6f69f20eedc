"""The laws, each written once: the oracle calls these functions, and the prover translates them.

A law returns None where its premise does not hold, and otherwise whether it is kept.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cmp_to_key
from itertools import permutations

from venuecheck.models.dark_pool.orders import CanCross, Market, Order, Outranks, Side
from venuecheck.properties.dark_pool.filing import (
    FIRM_UPS,
    better_priced,
    is_indication,
    is_operator_principal,
    limit_allows,
    market_price,
    price_of,
)
from venuecheck.properties.ranking import rules
from venuecheck.properties.rule import Property


@dataclass(frozen=True, slots=True)
class Law:
    property: Property
    check: Callable[..., bool | None]
    orders: int
    expected: str  # {0}, {1} and {2} stand for the orders
    variant: str = ""


@dataclass(frozen=True, slots=True)
class Queue:
    """One side of a book in one market, under a comparator."""

    outranks: Outranks
    side: Side
    market: Market

    def over(self, a: Order, b: Order) -> bool:
        return self.outranks(self.side, a, b, self.market)

    def before(self, a: Order, b: Order) -> bool:
        return self.over(a, b) and not self.over(b, a)

    def tie(self, a: Order, b: Order) -> bool:
        return not self.over(a, b) and not self.over(b, a)

    def same_price(self, a: Order, b: Order) -> bool:
        return price_of(a, self.market) == price_of(b, self.market)

    def marketable(self, order: Order) -> bool:
        """Whether it is a firm market order, or a firm limit order that reaches the far side of the NBBO."""
        if order.peg is not None or is_indication(order):
            return False
        return limit_allows(order, market_price(order, self.market))

    def sort(self, orders: Sequence[Order]) -> list[Order]:
        """Best first. Python's sort asks only whether one item is less than another."""

        def compare(a: Order, b: Order) -> int:
            return -1 if self.over(a, b) else 0

        return sorted(orders, key=cmp_to_key(compare))


def irreflexive(queue: Queue, a: Order) -> bool:
    return not queue.over(a, a)


def asymmetric(queue: Queue, a: Order, b: Order) -> bool | None:
    return not queue.over(b, a) if queue.over(a, b) else None


def acyclic(queue: Queue, a: Order, b: Order, c: Order) -> bool | None:
    """A cycle leaves no order first. It is a law of its own, so that other intransitivity cannot hide it."""
    return not queue.before(c, a) if queue.before(a, b) and queue.before(b, c) else None


def transitive_otherwise(queue: Queue, a: Order, b: Order, c: Order) -> bool | None:
    if not (queue.over(a, b) and queue.over(b, c)):
        return None
    return queue.over(a, c) or (None if acyclic(queue, a, b, c) is False else False)


def ties_transitive(queue: Queue, a: Order, b: Order, c: Order) -> bool | None:
    return queue.tie(a, c) if queue.tie(a, b) and queue.tie(b, c) else None


def price_first(queue: Queue, a: Order, b: Order) -> bool | None:
    return queue.before(a, b) if better_priced(a, b, queue.market) else None


def firm_time(queue: Queue, a: Order, b: Order) -> bool | None:
    if is_indication(a) or is_indication(b) or a.time >= b.time or not queue.same_price(a, b):
        return None
    # Two marketable orders are left to `marketable_equal`.
    return None if queue.marketable(a) and queue.marketable(b) else queue.before(a, b)


def indication_size(queue: Queue, a: Order, b: Order) -> bool | None:
    applies = is_indication(a) and is_indication(b) and a.leaves > b.leaves and queue.same_price(a, b)
    return queue.before(a, b) if applies else None


def indication_time(queue: Queue, a: Order, b: Order) -> bool | None:
    applies = is_indication(a) and is_indication(b) and a.leaves == b.leaves and a.time < b.time
    return queue.before(a, b) if applies and queue.same_price(a, b) else None


def firm_before_indication(queue: Queue, a: Order, b: Order) -> bool | None:
    applies = not is_indication(a) and is_indication(b) and a.time == b.time and queue.same_price(a, b)
    return queue.before(a, b) if applies else None


def marketable_equal(queue: Queue, a: Order, b: Order) -> bool | None:
    return queue.before(a, b) if a.time < b.time and queue.marketable(a) and queue.marketable(b) else None


def unequal_sorts(queue: Queue, book: Sequence[Order]) -> list[tuple[Sequence[Order], list[Order]]]:
    """Two inputs from which a sort makes different books, each with its result; empty if none is found."""
    turns = ([*book[start:], *book[:start]] for start in range(len(book)))
    inputs = permutations(book) if len(book) <= 4 else (way for turn in turns for way in (turn, turn[::-1]))
    first = queue.sort(book)
    for given in inputs:
        result = queue.sort(given)
        if any(a is not b and not queue.tie(a, b) for a, b in zip(first, result, strict=True)):
            return [(book, first), (given, result)]
    return []


def symmetric(can_cross: CanCross, a: Order, b: Order) -> bool:
    return can_cross(a, b) == can_cross(b, a)


def enabled_meets(can_cross: CanCross, a: Order, b: Order) -> bool | None:
    applies = _resident_and_indication(a, b) and a.restrictions.enable_conditionals
    if not applies or _names_parties(a) or _names_parties(b) or _limits_more(a) or _limits_more(b):
        return None
    return can_cross(a, b) and can_cross(b, a)


def others_stay_apart(can_cross: CanCross, a: Order, b: Order) -> bool | None:
    applies = _resident_and_indication(a, b) and not a.restrictions.enable_conditionals
    return not can_cross(a, b) and not can_cross(b, a) if applies else None


def refusal_holds(can_cross: CanCross, a: Order, b: Order) -> bool | None:
    return not can_cross(a, b) and not can_cross(b, a) if _refuses(a, b) else None


def nothing_else_refused(can_cross: CanCross, a: Order, b: Order) -> bool | None:
    if is_indication(a) or is_indication(b) or _limits_more(a) or _limits_more(b):
        return None
    return None if _refuses(a, b) or _refuses(b, a) else can_cross(a, b) and can_cross(b, a)


def _resident_and_indication(a: Order, b: Order) -> bool:
    return is_indication(b) and not (is_indication(a) or a.type in FIRM_UPS or a.ioc)


def _refuses(order: Order, contra: Order) -> bool:
    own = order.restrictions.no_self_cross and order.client == contra.client
    return own or (order.restrictions.no_principal and is_operator_principal(contra))


def _names_parties(order: Order) -> bool:
    return order.restrictions.no_self_cross or order.restrictions.no_principal


def _limits_more(order: Order) -> bool:
    """Whether the order has a restriction that a crossing rule may apply or may leave to the pool."""
    its = order.restrictions
    return its.round_lot_only or its.no_locked or its.midpoint_only or bool(its.min_quantity or its.excluded)


_FIRST = "{0} ahead of {1}"
_CHAIN = "{0} to outrank {2}, as {0} outranks {1} and {1} outranks {2}"
ORDER_LAWS = (
    Law(rules.IRREFLEXIVE, irreflexive, 1, "{0} not to outrank itself"),
    Law(rules.ASYMMETRIC, asymmetric, 2, "at most one of {0} and {1} to outrank the other"),
    Law(rules.TRANSITIVE, acyclic, 3, _CHAIN, "cycle"),
    Law(rules.TRANSITIVE, transitive_otherwise, 3, _CHAIN, "no cycle"),
    Law(rules.TIES_TRANSITIVE, ties_transitive, 3, "{0} to tie with {2}, as both tie with {1}"),
)
SENTENCES = (
    Law(rules.PRICE_FIRST, price_first, 2, f"{_FIRST} for its better price"),
    Law(rules.FIRM_TIME, firm_time, 2, f"{_FIRST}, as the earlier firm order at one price"),
    Law(rules.INDICATION_SIZE, indication_size, 2, f"{_FIRST}, as the larger indication at one price"),
    Law(
        rules.INDICATION_TIME,
        indication_time,
        2,
        f"{_FIRST}, as the earlier indication of one price and size",
    ),
    Law(rules.FIRM_BEFORE_INDICATION, firm_before_indication, 2, f"{_FIRST}, as firm at one price and time"),
    Law(rules.MARKETABLE_EQUAL, marketable_equal, 2, f"{_FIRST}, as the earlier of two marketable orders"),
)
CROSSING_LAWS = (Law(rules.CROSSING_SYMMETRIC, symmetric, 2, "one answer for {0} and {1} either way round"),)
CROSSING_SENTENCES = (
    Law(
        rules.CROSSING_CONDITIONALS,
        enabled_meets,
        2,
        "{0}, which enables conditionals, to meet the indication {1}",
        "enabled",
    ),
    Law(
        rules.CROSSING_CONDITIONALS,
        others_stay_apart,
        2,
        "{0}, which does not enable conditionals, to be kept from the indication {1}",
        "not enabled",
    ),
    Law(rules.CROSSING_PARTIES, refusal_holds, 2, "the restriction on {0} to keep it from {1}", "ignored"),
    Law(
        rules.CROSSING_PARTIES,
        nothing_else_refused,
        2,
        "{0} and {1} to cross, as no restriction of either names the other",
        "overdone",
    ),
)
