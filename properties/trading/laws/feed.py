"""The laws of market data: the feed agrees with the book, and with itself."""

from __future__ import annotations

from venuecheck.fix.decimals import format_decimal as show
from venuecheck.properties.trading import feed_rules as rules
from venuecheck.properties.trading.laws import HELD, Broken, Finding, Rulebook, law
from venuecheck.properties.trading.laws.book import Depth, Levels
from venuecheck.properties.trading.laws.subjects import FeedAnswer, LateUpdate, Snapshot


def _top(depth: Depth, levels: int) -> Depth:
    return depth[0][: levels or None], depth[1][: levels or None]


def _in_words(levels: Levels) -> str:
    return ", ".join(f"{show(size)} at {show(price)}" for price, size in levels) or "none"


def _book_in_words(depth: Depth) -> str:
    return f"bids {_in_words(depth[0])} and offers {_in_words(depth[1])}"


def _same(due: Depth, got: Depth, levels: int, source: str) -> Finding:
    due, got = _top(due, levels), _top(got, levels)
    return (
        HELD if due == got else Broken(f"expected {_book_in_words(due)}, {source}; got {_book_in_words(got)}")
    )


@law(rules.DEPTH, Snapshot)
def no_more_levels_than_asked_for(fresh: Snapshot, rulebook: Rulebook) -> Finding:
    levels = fresh.asked.depth
    if not levels:
        return None
    if _top(fresh.depth, levels) == fresh.depth:
        return HELD
    return Broken(f"expected at most {levels} levels a side, got {_book_in_words(fresh.depth)}")


@law(rules.SNAPSHOT, Snapshot)
def the_feed_agrees_with_the_book(fresh: Snapshot, rulebook: Rulebook) -> Finding:
    if fresh.implied is None:
        return None
    return _same(fresh.implied, fresh.depth, fresh.asked.depth, "from the orders")


@law(rules.INCREMENTS, Snapshot)
def the_updates_add_up_to_the_snapshot(fresh: Snapshot, rulebook: Rulebook) -> Finding:
    replica, asked = fresh.replica, fresh.asked.depth
    if replica is None:
        return None
    held = fresh.depth if replica.may_be_empty and not any(fresh.depth) else replica.depth()
    levels = min(replica.asked.depth or asked, asked or replica.asked.depth)
    return _same(fresh.depth, held, levels, "as in a fresh snapshot")


@law(rules.TRADES, Snapshot)
def the_prints_add_up_to_the_fills(fresh: Snapshot, rulebook: Rulebook) -> Finding:
    replica = fresh.replica
    if replica is None or fresh.fills is None or not (replica.asked.increments and replica.asked.trades):
        return None
    due, got = sorted(fresh.fills.items()), sorted(level for level in replica.printed.items() if level[1])
    if not got and (not due or replica.prints_in_snapshots):
        return None
    return HELD if due == got else Broken(f"expected trades of {_in_words(due)}; got {_in_words(got)}")


@law(rules.UNSUBSCRIBE, Snapshot, LateUpdate)
def updates_end_after_an_unsubscribe(seen: Snapshot | LateUpdate, rulebook: Rulebook) -> Finding:
    if isinstance(seen, Snapshot):
        return seen.follows_unsubscribe or None
    return Broken(f"expected no update after the unsubscribe, got one for {seen.name or 'no MDReqID'}")


@law(rules.BAD_REQUEST, FeedAnswer)
def a_bad_request_is_rejected(answer: FeedAnswer, rulebook: Rulebook) -> Finding:
    if answer.rejected:
        return HELD
    return Broken(f"expected a request with {answer.flaw} to be rejected, got a snapshot", answer.flaw)
