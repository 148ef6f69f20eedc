"""One side of a book: queues of orders by price."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from venuecheck.fix.decimals import ZERO
from venuecheck.models.lit.engine import Order

_AHEAD_OF_ALL = Decimal("Infinity")


@dataclass(slots=True, eq=False)
class Entry:
    """An order as it now stands."""

    order: Order
    price: Decimal | None
    open: Decimal
    shown: Decimal = ZERO
    level: Level | None = None
    waiting: bool = False  # for its stop price


@dataclass(slots=True, eq=False)
class Level:
    price: Decimal | None  # None for market orders, on a venue that lets them rest
    shown: Decimal = ZERO
    # A plain dict slows down as its first keys are deleted.
    queue: OrderedDict[int, Entry] = field(default_factory=OrderedDict)


class Ladder:
    def __init__(self, *, buy: bool) -> None:
        self._buy = buy
        self._levels: dict[Decimal, Level] = {}
        self._ranks: list[Decimal] = []  # the best last, where a list is cheap to change

    def __iter__(self) -> Iterator[Level]:
        """Best first."""
        return (self._levels[rank] for rank in reversed(self._ranks))

    def add(self, entry: Entry) -> None:
        rank = self._rank(entry.price)
        level = self._levels.get(rank)
        if level is None:
            level = self._levels[rank] = Level(entry.price)
            insort(self._ranks, rank)
        level.queue[entry.order.id] = entry
        level.shown += entry.shown
        entry.level = level

    def remove(self, entry: Entry) -> None:
        level, entry.level = entry.level, None
        if level is None:
            return
        del level.queue[entry.order.id]
        level.shown -= entry.shown
        if not level.queue:
            rank = self._rank(level.price)
            del self._levels[rank], self._ranks[bisect_left(self._ranks, rank)]

    def _rank(self, price: Decimal | None) -> Decimal:
        return _AHEAD_OF_ALL if price is None else price if self._buy else -price


def show(entry: Entry, quantity: Decimal) -> None:
    """Change what an order shows, where it stands."""
    if entry.level is not None:
        entry.level.shown += quantity - entry.shown
    entry.shown = quantity
