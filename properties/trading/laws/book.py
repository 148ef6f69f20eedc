"""The book as the events show it. It makes no trade: it is told of each, and says who stood where."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import groupby

from venuecheck.fix.decimals import ZERO
from venuecheck.history.events import Terms
from venuecheck.properties.trading.laws import Rulebook

Levels = list[tuple[Decimal, Decimal]]  # price and quantity shown, best first
Depth = tuple[Levels, Levels]  # bids and offers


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
        self.entries: list[Entry] = []  # in order of time, with the stops that wait
        self.last: Decimal | None = None

    def add(self, entry: Entry) -> None:
        self.remove(entry)
        self.entries.append(entry)
        entry.show_next_slice()

    def remove(self, entry: Entry) -> None:
        if entry in self.entries:
            self.entries.remove(entry)

    def ranked(self, *, buy: bool) -> list[Entry]:
        """Market orders, then by price, then by time."""
        side = [entry for entry in self.entries if entry.terms.buy == buy and not entry.waits]
        return sorted(side, key=lambda e: (e.price is not None, (e.price or ZERO) * (-1 if buy else 1)))

    def price_between(self, taker: Entry, maker: Entry) -> Decimal | None:
        """None for two market orders before the first trade, which have no price to go by."""
        return next((price for price in (maker.price, taker.price, self.last) if price is not None), None)

    def makers_for(self, taker: Entry) -> list[Entry]:
        """The orders that an order may trade with, best first."""
        priced = ((self.price_between(taker, one), one) for one in self.ranked(buy=not taker.terms.buy))
        return [one for price, one in priced if price is not None and taker.reaches(price)]

    def within_reach(self, taker: Entry) -> list[list[Entry]]:
        """The same, as a queue for each price."""
        return queues(self.makers_for(taker))

    def may_not_trade(self, taker: Entry, maker: Entry) -> bool:
        return self.rulebook.self_trade != "allow" and taker.owner == maker.owner

    def own_order_next(self, taker: Entry) -> Entry | None:
        """The order of the same owner that it meets next. Under pro-rata it meets a whole queue at once."""
        for queue in self.within_reach(taker)[:1]:
            met = queue if self.rulebook.allocation == "pro-rata" else queue[:1]
            return next((one for one in met if self.may_not_trade(taker, one)), None)
        return None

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
        for queue in self.within_reach(taker)[:1]:
            if self.rulebook.allocation == "time":
                return {queue[0]: min(queue[0].shown, taker.remaining)}
            return dict(_pro_rata(queue, taker.remaining, self.listing.lot))
        return {}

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
                for q in queues(side)
                if q[0].price is not None
            ]
            for side in (self.ranked(buy=True), self.ranked(buy=False))
        )
        return bids, offers


def queues(ranked: Iterable[Entry]) -> list[list[Entry]]:
    return [list(queue) for _, queue in groupby(ranked, key=lambda entry: entry.price)]


def _pro_rata(queue: list[Entry], wanted: Decimal, lot: Decimal) -> Iterator[tuple[Entry, Decimal]]:
    """Each share is rounded down to whole lots, and the oldest orders get what that leaves."""
    size = sum(one.shown for one in queue)
    traded = min(wanted, size)
    shares = [(one.shown * traded / lot) // size * lot for one in queue]
    over = traded - sum(shares)
    for one, share in zip(queue, shares, strict=True):
        more = min(over, one.shown - share)
        over -= more
        if share + more:
            yield one, share + more
