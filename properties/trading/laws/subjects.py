"""What the laws of the book and of the feed are shown. A law of an order's life gets a `Change` instead."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal

from venuecheck.history import events as e
from venuecheck.properties.trading.laws.book import Book, Depth, Entry
from venuecheck.properties.trading.laws.replica import Replica


@dataclass(slots=True)
class Submission:
    """A new order or a replace, on the terms asked for, with the book that it meets."""

    book: Book
    order: Entry
    is_replace: bool
    refusal: str | None  # the venue's reason; None if it accepted


@dataclass(slots=True)
class Arrival:
    """An order that came in, with the book once it has traded and before its rest is put there."""

    book: Book
    order: Entry
    available: Decimal  # to it when it came
    last_before: Decimal | None  # the price of the last trade before the request
    elected: bool  # it is a stop order, and its price has been reached
    prices: list[Decimal] = field(default_factory=list)  # of its trades
    own_orders: list[Entry] = field(default_factory=list)  # that it met, where self-trades are prevented

    @property
    def is_killed(self) -> bool:
        """Whether less was available than it demands."""
        terms = self.order.terms
        least = terms.quantity if terms.time_in_force == "fok" else terms.min_quantity
        return least is not None and self.available < least and not self.order.replaced


@dataclass(slots=True)
class Trade:
    """A fill of each side, with the book just before them."""

    arrival: Arrival
    maker: Entry
    price: Decimal  # as the maker was told
    taker_price: Decimal
    quantity: Decimal
    entitlements: dict[Entry, Decimal]  # what each order of the best queue may still claim
    delay: float  # seconds from the request to the first report

    @property
    def book(self) -> Book:
        return self.arrival.book

    @property
    def taker(self) -> Entry:
        return self.arrival.order


@dataclass(slots=True)
class Cancellation:
    """A request to cancel an order that is in the book."""

    order: Entry
    accepted: bool


@dataclass(slots=True)
class Sweep:
    """A mass cancel or a disconnect, with the orders that it is meant to end."""

    orders: list[Entry]
    by_disconnect: bool


@dataclass(slots=True)
class Leftovers:
    """What was reported during a request, and is not accounted for by the orders that came in."""

    request: e.Event
    arrivals: list[Arrival]
    filled: list[Entry]
    dropped: list[Entry]


@dataclass(slots=True)
class FeedAnswer:
    """The answer to a request that must be rejected."""

    flaw: str
    rejected: bool


@dataclass(slots=True)
class Snapshot:
    """A fresh snapshot, which closes the updates before it."""

    depth: Depth
    asked: e.FeedTerms
    implied: Depth | None  # by the orders; None if they are not all known
    replica: Replica | None  # of the subscription to this instrument, if there is one
    fills: dict[Decimal, Decimal] | None  # the quantity traded at each price since that began
    follows_unsubscribe: bool


@dataclass(slots=True)
class LateUpdate:
    """An update for a subscription that has ended."""

    name: str
