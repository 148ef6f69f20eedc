"""The feed oracle: follows the subscription in a history, and shows each fresh snapshot to the laws.

The tester holds one subscription at a time, so an update belongs to it even without an id.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal

from venuecheck.fix.decimals import ZERO
from venuecheck.fix.message import printable
from venuecheck.history import events as e
from venuecheck.properties.rule import Verdict, Violation
from venuecheck.properties.trading import feed_rules as rules
from venuecheck.properties.trading.book_oracle import BookOracle
from venuecheck.properties.trading.laws import Rulebook, check
from venuecheck.properties.trading.laws.book import Depth
from venuecheck.properties.trading.laws.replica import Replica
from venuecheck.properties.trading.laws.subjects import FeedAnswer, LateUpdate, Snapshot

_UNLAWFUL = "the trades break a law of the book, as `--suite matching` shows"


def judge_feed(
    events: Iterable[e.Event], rulebook: Rulebook, book: BookOracle | None, opened: int
) -> Verdict:
    """Without a `book`, as where others trade too, the feed is compared only with itself.

    What a snapshot shows before the position `opened` is taken to be there throughout.
    """
    feed = _Feed(rulebook, book, opened)
    for event in events:
        feed.take(event)
    verdict = feed.verdict
    # With more levels than were asked for, it is unknown which of them an update overlays.
    too_deep = next((one.key() for one in verdict.violations if one.property is rules.DEPTH), None)
    verdict.violations = [
        replace(one, follows=too_deep) if one.property is rules.INCREMENTS else one
        for one in verdict.violations
    ]
    if book and feed.unfollowed:
        verdict.stop(book.followed_until, next(iter(book.verdict.stops), _UNLAWFUL))
    return verdict


class _Feed:
    def __init__(self, rulebook: Rulebook, book: BookOracle | None, opened: int) -> None:
        self.verdict = Verdict()
        self.unfollowed = False  # a snapshot could not be held against the orders
        self._rulebook, self._book, self._opened = rulebook, book, opened
        self._asked: e.Requested | None = None
        self._live: tuple[e.Requested, Replica] | None = None
        self._ending: str | None = None  # the id of a subscription whose last updates may be under way
        self._ended: set[str] = set()
        self._before: Depth = ([], [])  # such as the remains of a fault in an earlier scenario

    def take(self, event: e.Event) -> None:
        asked, live = self._asked, self._live
        if isinstance(event, e.Requested) and event.kind == "unsubscribe":
            self._ending, self._live = event.id, None
        elif isinstance(event, e.Requested) and event.kind in ("snapshot", "subscribe"):
            self._asked = event
        elif isinstance(event, e.GaveUp) and asked:
            summary = printable(f"expected a snapshot or a reject for {asked.id}, got neither")
            self.verdict.violations.append(
                Violation(rules.ANSWERED, summary, event.at, derails=True, timed=True)
            )
            self.verdict.exercised[rules.ANSWERED.id] += 1
            self._asked = None
        elif isinstance(event, e.Report) and asked and event.request is asked:
            self._asked = None
            self._answer(asked, event)
        elif isinstance(event, e.RequestRefused):  # of an unsubscribe, or the end of a subscription
            self._ending = None if event.name == self._ending else self._ending
            self._live = None if live and event.name == live[0].id else live
        elif isinstance(event, e.FeedUpdate):
            if event.name in self._ended or (self._ended and not (event.name or live or self._ending)):
                self._check(LateUpdate(event.name), event.at)
            elif live and event.name in ("", live[0].id):
                (live[1].refresh if isinstance(event, e.BookSnapshot) else live[1].update)(event.entries)

    def _answer(self, asked: e.Requested, answer: e.Report) -> None:
        self.verdict.exercised[rules.ANSWERED.id] += 1
        rejected = not isinstance(answer, e.BookSnapshot)
        if asked.symbol not in self._rulebook.listings:
            self._check(FeedAnswer("an unknown symbol", rejected), answer.at)
        elif self._live and self._live[0].id == asked.id:
            self._check(FeedAnswer("an MDReqID in use", rejected), answer.at)
        elif isinstance(answer, e.BookSnapshot):
            replica = Replica(answer.entries, asked.feed)
            if answer.at < self._opened:
                self._before = replica.depth()
                return
            self._snapshot(asked, replica, answer.at)
            if asked.kind == "subscribe":
                self._live = asked, replica

    def _snapshot(self, asked: e.Requested, fresh: Replica, at: int) -> None:
        ending, self._ending = self._ending, None
        if ending is not None:
            self._ended.add(ending)
        live = self._live if self._live and self._live[0].symbol == asked.symbol else None
        book = self._book if self._book and at <= self._book.followed_until else None
        self.unfollowed |= book is None
        implied, fills = None, None
        if book and not (fresh.may_be_empty and asked.feed.trades):  # the book may follow in another snapshot
            known = [depth for when, name, depth in book.depths if when < asked.at and name == asked.symbol]
            implied = _combined(self._before, known[-1] if known else ([], []))
        if book and live:
            fills = defaultdict[Decimal, Decimal](Decimal)
            for when, symbol, price, quantity in book.trades:
                if live[0].at < when < asked.at and symbol == asked.symbol:
                    fills[price] += quantity
        replica = live[1] if live else None
        self._check(Snapshot(fresh.depth(), asked.feed, implied, replica, fills, ending is not None), at)

    def _check(self, subject: object, at: int) -> None:
        """Each rule is reported once, since a wrong book stays wrong."""
        for summary, variant, rule in check(subject, self._rulebook, self.verdict):
            if rule and all(violation.property is not rule for violation in self.verdict.violations):
                self.verdict.violations.append(Violation(rule, printable(summary), at, variant or ""))


def _combined(one: Depth, other: Depth) -> Depth:
    bids, offers = (
        sorted((price, a.get(price, ZERO) + b.get(price, ZERO)) for price in {*a, *b})
        for a, b in zip(map(dict, one), map(dict, other), strict=True)
    )
    return bids[::-1], offers
