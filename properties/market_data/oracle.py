"""The market data oracle. It judges at each fresh snapshot, which closes the updates before it.

The tester holds one subscription at a time, so an update belongs to it even without an MDReqID.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal

from venuecheck.fix.message import BUSINESS_REJECT, REJECT, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Received, Sent, Silence, StepBegan, Trace
from venuecheck.models.lit.feed import INCREMENT, MARKET_DATA_REJECT, MARKET_DATA_REQUEST, SNAPSHOT, TRADE
from venuecheck.properties.market_data import rules
from venuecheck.properties.market_data.replica import Depth, Replica, combined, describe, describe_book, top
from venuecheck.properties.matching.oracle import Replay
from venuecheck.properties.rule import Property, Verdict, Violation


@dataclass(slots=True)
class _Request:
    at: int
    message: Message
    bad: str = ""  # why it must be rejected
    replica: Replica | None = None

    @property
    def depth(self) -> int:
        return self.message.number(Tag.MarketDepth) or 0


def judge_feed(trace: Trace, symbols: Collection[str], replay: Replay | None) -> Verdict:
    """Without a `replay`, as on a shared book, the feed is compared only with itself."""
    feed = _Feed(symbols, replay)
    for at, event in enumerate(trace.events):
        if isinstance(event, StepBegan):
            feed.opening = False
        elif isinstance(event, Silence):
            feed.silence(at)
        elif isinstance(event, Sent | Received) and isinstance(event.frame, Message):
            if isinstance(event, Sent):
                feed.sent(at, event.frame)
            elif not event.frame.flag(Tag.PossDupFlag):
                feed.received(at, event.frame)
    # With more levels than were asked for, it is unknown which of them an update overlays.
    too_deep = next((one.key() for one in feed.verdict.violations if one.property is rules.DEPTH), None)
    feed.verdict.violations = [
        replace(one, follows=too_deep) if one.property is rules.INCREMENTS else one
        for one in feed.verdict.violations
    ]
    if replay and feed.unfollowed:
        reason = next(
            iter(replay.verdict.stops), "the trades differ from the model's, as `--suite matching` shows"
        )
        feed.verdict.stop(replay.followed_until, reason)
    return feed.verdict


class _Feed:
    def __init__(self, symbols: Collection[str], replay: Replay | None) -> None:
        self.verdict = Verdict()
        self._symbols = symbols
        self._replay = replay
        self._asked: _Request | None = None
        self._live: _Request | None = None
        self._ending: str | None = None  # an MDReqID whose last updates may be under way
        self._ended: set[str | None] = set()
        # What the feed showed in the opening, such as the remains of a fault in an earlier scenario.
        self.opening = True
        self._before: Depth = ([], [])
        self.unfollowed = False  # a snapshot could not be held against the orders

    def sent(self, at: int, message: Message) -> None:
        if message.type != MARKET_DATA_REQUEST:
            return
        if message.get(Tag.SubscriptionRequestType) == "2":
            self._ending, self._live = message[Tag.MDReqID], None
            return
        self._asked = _Request(at, message)
        if message.get(Tag.Symbol) not in self._symbols:
            self._asked.bad = "an unknown symbol"
        elif self._live is not None and self._live.message[Tag.MDReqID] == message[Tag.MDReqID]:
            self._asked.bad = "an MDReqID in use"

    def silence(self, at: int) -> None:
        if self._asked is not None:
            summary = f"expected a snapshot or a reject for {self._asked.message[Tag.MDReqID]}, got neither"
            self._check(rules.ANSWERED, False, summary, at, silent=True)
            self._asked = None

    def received(self, at: int, message: Message) -> None:
        asked, live, request_id = self._asked, self._live, message.get(Tag.MDReqID)
        if asked is not None and self._answers(asked, message):
            self._asked = None
            self._check(rules.ANSWERED, True, "", at)
            if asked.bad:
                summary = f"expected a request with {asked.bad} to be rejected, got a snapshot"
                self._check(rules.BAD_REQUEST, message.type != SNAPSHOT, summary, at, variant=asked.bad)
            elif message.type == SNAPSHOT:
                self._snapshot(at, asked, message)
        elif message.type == MARKET_DATA_REJECT:  # of an unsubscribe, or the end of a subscription
            self._ending = None if request_id == self._ending else self._ending
            self._live = None if live and request_id == live.message[Tag.MDReqID] else live
        elif message.type in (SNAPSHOT, INCREMENT):
            if request_id in self._ended or (
                request_id is None and self._ended and not (live or self._ending)
            ):
                summary = (
                    f"expected no update after the unsubscribe, got one for {request_id or 'no MDReqID'}"
                )
                self._check(rules.UNSUBSCRIBE, False, summary, at)
            elif live and live.replica and request_id in (None, live.message[Tag.MDReqID]):
                if message.type == INCREMENT:
                    live.replica.update(message, top_only=live.depth == 1)
                else:
                    live.replica.refresh(message)

    def _answers(self, asked: _Request, message: Message) -> bool:
        if message.type in (REJECT, BUSINESS_REJECT):
            return (
                message.get(Tag.RefSeqNum) == asked.message.get(Tag.MsgSeqNum)
                or message.get(Tag.RefMsgType) == MARKET_DATA_REQUEST
            )
        return (
            message.type in (SNAPSHOT, MARKET_DATA_REJECT)
            and message.get(Tag.MDReqID) == asked.message[Tag.MDReqID]
        )

    def _snapshot(self, at: int, asked: _Request, message: Message) -> None:
        replica, symbol, live = Replica(message), asked.message[Tag.Symbol], self._live
        fresh = replica.depth()
        if self.opening:
            self._before = fresh
            return
        if self._ending is not None:
            self._ended.add(self._ending)
            self._ending = None
            self._check(rules.UNSUBSCRIBE, True, "", at)
        if asked.depth:
            summary = f"expected at most {asked.depth} levels a side, got {describe_book(fresh)}"
            self._check(rules.DEPTH, top(fresh, asked.depth) == fresh, summary, at)
        replay = self._replay if self._replay and at <= self._replay.followed_until else None
        self.unfollowed |= replay is None
        book_may_follow = replica.may_be_empty and (Tag.MDEntryType, TRADE) in asked.message.fields
        if replay is not None and not book_may_follow:
            known = (
                depth for when, name, depth in reversed(replay.depths) if when < asked.at and name == symbol
            )
            implied = combined(self._before, next(known, ([], [])))
            self._same(rules.SNAPSHOT, implied, fresh, asked.depth, at, "from the orders")
        if live is not None and live.replica is not None and live.message[Tag.Symbol] == symbol:
            levels = min(live.depth or asked.depth, asked.depth or live.depth)
            held = fresh if live.replica.may_be_empty and not any(fresh) else live.replica.depth()
            self._same(rules.INCREMENTS, fresh, held, levels, at, "as in a fresh snapshot")
            if (
                replay is not None
                and live.message.get(Tag.MDUpdateType) == "1"
                and (Tag.MDEntryType, TRADE) in live.message.fields
            ):
                self._trades(replay, live, live.replica, asked.at, at)
        if asked.message[Tag.SubscriptionRequestType] == "1":
            asked.replica, self._live = replica, asked

    def _trades(self, replay: Replay, live: _Request, replica: Replica, until: int, at: int) -> None:
        filled: defaultdict[Decimal, Decimal] = defaultdict(Decimal)
        for when, symbol, trade in replay.trades:
            if live.at < when < until and symbol == live.message[Tag.Symbol]:
                filled[trade.price] += trade.quantity
        if replica.printed or (filled and not replica.prints_in_snapshots):
            due, got = sorted(filled.items()), sorted(replica.printed.items())
            self._check(
                rules.TRADES, due == got, f"expected trades of {describe(due)}; got {describe(got)}", at
            )

    def _same(self, rule: Property, due: Depth, got: Depth, levels: int, at: int, source: str) -> None:
        due, got = top(due, levels), top(got, levels)
        summary = "" if due == got else f"expected {describe_book(due)}, {source}; got {describe_book(got)}"
        self._check(rule, due == got, summary, at)

    def _check(
        self, rule: Property, holds: bool, summary: str, at: int, *, variant: str = "", silent: bool = False
    ) -> None:
        self.verdict.exercised[rule.id] += 1
        if not holds and all(violation.property is not rule for violation in self.verdict.violations):
            violation = Violation(rule, printable(summary), at, variant, derails=silent, timed=silent)
            self.verdict.violations.append(violation)
