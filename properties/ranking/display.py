"""Shows orders side by side, and says why a comparator answered as it did.

A comparator is a black box, so a reason is found by experiment: two orders exchange one attribute, and if
the answer changes, that attribute decided it.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial
from itertools import combinations

from venuecheck.adapters.timed_calls import TimedCaller
from venuecheck.fix.message import printable
from venuecheck.fix.trace import Note, Table
from venuecheck.models.dark_pool.orders import Market, Order, Outranks, Restrictions, Side, type_of
from venuecheck.properties.dark_pool.filing import FIRM_UPS, buys, is_indication, price_of
from venuecheck.properties.ranking.answers import Answers, name

MAX_EXPLAINED = 4  # orders; a shrunk counterexample has at most three


def restrictions_of(order: Order) -> str:
    words = []
    for field in fields(Restrictions):
        value = getattr(order.restrictions, field.name)
        if isinstance(value, frozenset):
            value = " ".join(str(category.value) for category in sorted(value))
        if value:
            words.append(field.name.replace("_", " ") + ("" if value is True else f" {value}"))
    return ", ".join(words) or "none"


# A row is left out if every order has the plain value.
_ROWS: dict[str, tuple[Callable[[Order], object], object]] = {
    "side": (lambda order: order.side.value, None),
    "type": (lambda order: order.type.value, None),
    "peg": (lambda order: order.peg.value if order.peg else "none", "none"),
    "limit": (lambda order: "none" if order.price is None else order.price, None),
    "quantity": (lambda order: order.quantity, None),
    "left to trade": (lambda order: order.leaves, None),
    "time": (lambda order: order.time, None),
    "time in force": (lambda order: "IOC" if order.ioc else "resident", "resident"),
    "expiry": (lambda order: "none" if order.expiry is None else order.expiry, "none"),
    "client": (lambda order: order.client, "CLIENT1"),
    "capacity": (lambda order: order.capacity.value, "agency"),
    "category": (lambda order: order.category.value, 4),
    "restrictions": (restrictions_of, "none"),
}


def side_by_side(answers: Answers) -> Table:
    """A header row, then a row for each attribute; a column for each order."""
    orders = answers.orders
    rows = [["order", *map(name, orders)]]
    for label, (read, plain) in _ROWS.items():
        values = [read(order) for order in orders]
        if any(value != plain for value in values) or (label == "client" and answers.side is None):
            rows.append([label, *(printable(str(value)) for value in values)])
        if label == "limit" and answers.side:
            rows.append(["priority price", *(str(price_of(o, answers.market)) for o in orders)])
    return Table(tuple(map(tuple, rows)))


def comparisons(answers: Answers, outranks: Outranks, seconds: float) -> Table:
    """A row for each pair."""
    orders, side = answers.orders, answers.side
    pairs = list(combinations(orders, 2)) or [(order, order) for order in orders]
    if side is None:
        calls = ((x, y) for a, b in pairs if buys(a) != buys(b) for x, y in ((a, b), (b, a)))
        rows = [(f"can_cross({name(x)}, {name(y)})", str(answers.said(x, y))) for x, y in calls]
        return Table((("call", "answer"), *rows))
    with TimedCaller(seconds) as ask:
        asked = partial(ask, outranks)
        rows = [(answers.relation(a, b), _reason(asked, side, a, b, answers.market)) for a, b in pairs]
    return Table((("answer", "why"), *rows))


def _reason(ask: Callable[..., object], side: Side, a: Order, b: Order, market: Market) -> str:
    def outcome(x: Order, y: Order) -> tuple[object, object]:
        return ask(side, x, y, market), ask(side, y, x, market)

    same = ["price"] * (price_of(a, market) == price_of(b, market))
    same += ["time"] * (a.time == b.time) + ["size"] * (a.leaves == b.leaves)
    opening = f"same {_listed(same, 'and')}; " if same else ""
    actual, idle = outcome(a, b), []
    for attribute, difference, x, y in _exchanges(side, a, b, market):
        if outcome(x, y) != actual:
            return f"{opening}{attribute} decides ({difference})"
        idle += [attribute] * (attribute != "id")
    return opening + (f"not decided by {_listed(idle, 'or')}" if idle else "nothing else differs")


def _listed(words: list[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _exchanges(side: Side, a: Order, b: Order, market: Market) -> Iterator[tuple[str, str, Order, Order]]:
    """Each attribute in which two orders differ: its name, the difference, and the pair with it exchanged."""

    def exchange(attribute: str, *names: str) -> Iterator[tuple[str, str, Order, Order]]:
        read = _ROWS[attribute][0] if attribute in _ROWS else lambda order: getattr(order, names[0])
        if read(a) != read(b):
            x, y = (replace(one, **{n: getattr(other, n) for n in names}) for one, other in ((a, b), (b, a)))
            yield attribute, f"{name(a)} {read(a)}, {name(b)} {read(b)}", x, y

    def priced_as(order: Order, other: Order) -> Order:
        kind = type_of(pegged=False, indication=is_indication(order), firm_up=order.type in FIRM_UPS)
        return replace(order, type=kind, peg=None, price=price_of(other, market))

    x, y = priced_as(a, b), priced_as(b, a)
    if x.price != y.price:
        yield "price", f"{name(a)} {y.price}, {name(b)} {x.price}", x, y
    yield from exchange("time", "time")
    yield from exchange("size", "leaves", "quantity")
    if x.price == y.price:
        yield from exchange("type", "type", "peg", "price", "ioc")
        yield from exchange("limit", "price", "type", "peg", "ioc")
    yield from exchange("time in force", "ioc")
    for attribute in ("side", "quantity", "client", "capacity", "category", "restrictions", "expiry", "id"):
        yield from exchange(attribute, attribute)


def notes(answers: Answers, outranks: Outranks, seconds: float) -> list[Note]:
    """The market, the orders and the comparisons. The first note carries the answers, for the oracle."""
    now, side = time.time(), answers.side
    found = [
        Note(now, f"The market: {answers.market}", answers),
        Note(now, f"The {side.value} side of the book:" if side else "The orders:", side_by_side(answers)),
    ]
    if len(answers.orders) <= MAX_EXPLAINED and not answers.unanswered():
        found.append(Note(now, "What the rule says:", comparisons(answers, outranks, seconds)))
    return found
