"""Quotes, books and runs of market data, for testing feed handlers. They need no venue."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, get_args

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from venuecheck.fix.message import Message, build
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.fix.versions import VERSIONS
from venuecheck.models.lit.feed import BID, OFFER, Feed, Subscription
from venuecheck.models.lit.reports import Writer

__all__ = ["Book", "Quote", "books", "feeds", "quotes"]

Market = Literal["normal", "locked", "crossed"]
_CENT = Decimal("0.01")
_TIME = 1_700_000_000.0
_MAX_DEPTH = 100


@dataclass(frozen=True)
class Quote:
    bid: Decimal
    bid_size: Decimal
    offer: Decimal
    offer_size: Decimal


@dataclass(frozen=True)
class Book:
    """Each side is pairs of price and size, best first."""

    bids: tuple[tuple[Decimal, Decimal], ...]
    offers: tuple[tuple[Decimal, Decimal], ...]


def books(
    *, market: Market | None = None, max_depth: int = 5, tick: Decimal = _CENT
) -> st.SearchStrategy[Book]:
    """With no `market`, books of all three kinds, and ones with an empty side."""
    if market is not None and market not in get_args(Market):
        raise InvalidArgument(f"market={market!r} must be 'normal', 'locked', 'crossed' or None")
    if not isinstance(max_depth, int) or not 1 <= max_depth <= _MAX_DEPTH:
        raise InvalidArgument(f"max_depth={max_depth!r} must be a whole number from 1 to {_MAX_DEPTH}")
    if not isinstance(tick, Decimal) or not tick.is_finite() or tick <= 0:
        raise InvalidArgument(f"tick={tick!r} must be a Decimal above zero")
    spreads = {"normal": (1, 2, 3), "locked": (0,), "crossed": (-1, -2), None: (1, 2, 3, 0, -1, -2)}[market]
    levels = st.lists(
        st.tuples(st.integers(1, 2), st.integers(1, 9)),
        min_size=0 if market is None else 1,
        max_size=max_depth,
    )

    def side(best: int, direction: int, gaps: list[tuple[int, int]]) -> tuple[tuple[Decimal, Decimal], ...]:
        made = []
        for gap, size in gaps:
            made.append((best * tick, Decimal(100 * size)))
            best += direction * gap
        return tuple(made)

    return st.builds(
        lambda bid, spread, bids, offers: Book(side(bid, -1, bids), side(bid + spread, 1, offers)),
        st.integers(998, 1002),
        st.sampled_from(spreads),
        levels,
        levels,
    )


def quotes(*, market: Market | None = None, tick: Decimal = _CENT) -> st.SearchStrategy[Quote]:
    """Two-sided quotes: of one kind, or of all three."""
    kinds = get_args(Market) if market is None else (market,)
    tops = st.one_of([books(market=kind, max_depth=1, tick=tick) for kind in kinds])
    return tops.map(lambda book: Quote(*book.bids[0], *book.offers[0]))


def feeds(
    source: st.SearchStrategy[Book] | None = None, *, symbol: str = "TEST", begin_string: str = "FIX.4.4"
) -> st.SearchStrategy[list[tuple[Message, Book]]]:
    """A snapshot and then increments, each with the book that a handler must hold after it."""
    version = VERSIONS.get(begin_string)
    if version is None or version.rank < 42:
        raise InvalidArgument(f"begin_string={begin_string!r} must be one of FIX.4.2 to FIX.5.0SP2")

    def publish(states: list[Book]) -> list[tuple[Message, Book]]:
        run: list[tuple[Message, Book]] = []
        book = states[0]
        feed = Feed(lambda _: (book.bids, book.offers), [symbol], Writer(version))
        wanted = Subscription("CLIENT", "1", symbol, frozenset((BID, OFFER)), 0, True, {})
        wanted.view = feed.view(wanted)
        feed.subscriptions["CLIENT", "1"] = [wanted]
        for book in states:
            for out in feed.publish(_TIME) if run else [feed.snapshot(wanted, [], _TIME)]:
                header = [
                    (Tag.MsgType, out.type),
                    (Tag.MsgSeqNum, str(len(run) + 1)),
                    (Tag.SenderCompID, "VENUE"),
                    (Tag.TargetCompID, "CLIENT"),
                ]
                fields = [*header, (Tag.SendingTime, format_timestamp(_TIME)), *out.body]
                run.append((build(version.begin_string, fields), book))
        return run

    return st.lists(books() if source is None else source, min_size=1, max_size=10).map(publish)
