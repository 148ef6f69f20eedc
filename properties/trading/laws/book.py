"""The book as the events show it. It makes no trade: it is told of each, and says who stood where."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from itertools import chain

from venuecheck.fix.decimals import ZERO
from venuecheck.history.events import Terms
from venuecheck.properties.trading.laws import Rulebook

Levels = list[tuple[Decimal, Decimal]]  # price and quantity shown, best first
Depth = tuple[Levels, Levels]  # bids and offers
Rank = tuple[bool, bool, Decimal]  # whether it buys, whether it has a limit, and its price, lower for better


@dataclass(slots=True)
class Fill:
    at: int
    time: float
    price: Decimal
    quantity: Decimal  # what no trade accounts for yet


@dataclass(slots=True, eq=False)
class Entry:
    """An order, with all that the venue will ever report of it."""

    name: str
    owner: str
    terms: Terms
    price: Decimal | None  # at which it stands; None at market
    filled: Decimal = ZERO
    shown: Decimal = ZERO
    replaced: bool = False
    waits: bool = False  # for its stop price
    was_away: bool = False  # its owner has been disconnected since it was placed
    later_fills: deque[Fill | None] = field(
        default_factory=deque
    )  # its later fills, with None for each replace
    dropped_at: int | None = None  # where the venue ends it unasked
    cancelled_at: int | None = None  # where the venue confirms a cancel of it
    ends_unreported: bool = False  # its cancel is refused, though it is never reported to have ended
    known_to_end: bool = False  # so no report of it is still under way when the history ends

    @property
    def remaining(self) -> Decimal:
        return self.terms.quantity - self.filled

    @property
    def next_fill(self) -> Fill | None:
        """On its present terms."""
        return self.later_fills[0] if self.later_fills else None

    @property
    def is_dropped(self) -> bool:
        """Whether the next thing that the venue says of it is that it has ended it."""
        return self.dropped_at is not None and not self.later_fills

    def reaches(self, price: Decimal) -> bool:
        return self.price is None or (price <= self.price if self.terms.buy else price >= self.price)

    def show_next_slice(self) -> None:
        self.shown = min(self.remaining, self.terms.display or self.remaining)


class Book:
    """Of one instrument."""

    def __init__(self, symbol: str, rulebook: Rulebook) -> None:
        self.listing, self.rulebook = rulebook.listings[symbol], rulebook
        self.entries: dict[Entry, Rank | None] = {}  # in order of time; a stop that waits has no rank
        self.stops: dict[Entry, None] = {}
        self.last: Decimal | None = None
        self._queues: dict[Rank, list[Entry]] = {}
        self._ranks: dict[bool, list[Rank]] = {True: [], False: []}  # of the buyers and sellers, best first

    def add(self, entry: Entry) -> None:
        self.remove(entry)
        entry.show_next_slice()
        if entry.waits:
            self.entries[entry] = self.stops[entry] = None
            return
        buy, price = entry.terms.buy, entry.price
        self.entries[entry] = rank = buy, price is not None, (price or ZERO) * (-1 if buy else 1)
        if rank not in self._queues:
            insort(self._ranks[buy], rank)
        self._queues.setdefault(rank, []).append(entry)

    def remove(self, entry: Entry) -> None:
        self.stops.pop(entry, None)
        if rank := self.entries.pop(entry, None):
            self._queues[rank].remove(entry)
            if not self._queues[rank]:
                ranks = self._ranks[rank[0]]
                del self._queues[rank], ranks[bisect_left(ranks, rank)]

    def queues(self, *, buy: bool) -> Iterator[list[Entry]]:
        """Market orders, then each price from the best; each queue in order of time."""
        return (self._queues[rank] for rank in self._ranks[buy])

    def price_between(self, taker: Entry, maker: Entry) -> Decimal | None:
        """None for two market orders before the first trade, which have no price to go by."""
        return next((price for price in (maker.price, taker.price, self.last) if price is not None), None)

    def within_reach(self, taker: Entry) -> Iterator[list[Entry]]:
        """The queues that an order may trade with, best first."""
        for queue in self.queues(buy=not taker.terms.buy):
            price = self.price_between(taker, queue[0])
            if price is not None and taker.reaches(price):
                yield queue
            elif queue[0].price is not None:
                return

    def best_for(self, taker: Entry) -> list[Entry]:
        """The first of those queues; empty if there is none."""
        return next(self.within_reach(taker), [])

    def makers_for(self, taker: Entry) -> Iterator[Entry]:
        return chain.from_iterable(self.within_reach(taker))

    def may_not_trade(self, taker: Entry, maker: Entry) -> bool:
        return self.rulebook.self_trade != "allow" and taker.owner == maker.owner

    def own_order_next(self, taker: Entry) -> Entry | None:
        """The order of the same owner that it meets next. Under pro-rata it meets a whole queue at once."""
        met = self.best_for(taker)[: None if self.rulebook.allocation == "pro-rata" else 1]
        return next((one for one in met if self.may_not_trade(taker, one)), None)

    def available_to(self, taker: Entry) -> Decimal:
        """How much an order can get, before an order of its own stops it."""
        total, rulebook = ZERO, self.rulebook
        for queue in self.within_reach(taker):
            own = [one for one in queue if self.may_not_trade(taker, one)]
            if own and rulebook.self_trade != "cancel-oldest":
                ahead = queue[: queue.index(own[0])] if rulebook.allocation == "time" else []
                keeps = rulebook.iceberg_refresh == "keep"
                return total + sum(one.remaining if keeps else one.shown for one in ahead)
            total += sum(one.remaining for one in queue if one not in own)
        return total

    def entitlements(self, taker: Entry) -> dict[Entry, Decimal]:
        """How much of an order each one in the best queue may claim, before the queue is looked at again."""
        queue = self.best_for(taker)
        if self.rulebook.allocation == "time":
            return {first: min(first.shown, taker.remaining) for first in queue[:1]}
        return dict(_pro_rata(queue, taker.remaining, self.listing.lot))

    def take_trade(self, taker: Entry, maker: Entry, price: Decimal, quantity: Decimal) -> None:
        self.last = price
        taker.filled += quantity
        maker.filled += quantity
        maker.shown -= quantity
        if maker.remaining <= 0:
            self.remove(maker)
        elif maker.shown <= 0 and maker in self.entries and self.rulebook.iceberg_refresh == "back":
            self.add(maker)
        elif maker.shown <= 0:
            maker.show_next_slice()

    def depth(self) -> Depth:
        bids, offers = (
            [
                (q[0].price, sum((one.shown for one in q), ZERO))
                for q in self.queues(buy=buy)
                if q[0].price is not None
            ]
            for buy in (True, False)
        )
        return bids, offers


def _pro_rata(queue: list[Entry], wanted: Decimal, lot: Decimal) -> Iterator[tuple[Entry, Decimal]]:
    """Each share is rounded down to whole lots, and the oldest orders get what that leaves."""
    size = sum(one.shown for one in queue)
    traded = min(wanted, size)
    part = Fraction(traded) / Fraction(size or 1) / Fraction(lot)
    shares = [int(Fraction(one.shown) * part) * lot for one in queue]
    over = traded - sum(shares)
    for one, share in zip(queue, shares, strict=True):
        more = min(over, one.shown - share)
        over -= more
        if share + more:
            yield one, share + more
