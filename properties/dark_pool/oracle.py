"""The dark pool's oracle: listens to the order history of one session, and keeps `Book` in step with it.

All reports come on one session, so their order is the order of events in the pool. A quote is a `Note`
that holds the `Market`. What is owed must have come by the next step. Times are used only as bounds (a
message was made after its cause was sent, and before it was read), so a slow machine causes no finding.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial

from venuecheck.adapters.dark_pool.messages import order_in
from venuecheck.adapters.dark_pool_config import DarkPool
from venuecheck.adapters.order_entry.translation import Translator
from venuecheck.fix.message import Message
from venuecheck.fix.trace import Event, Note, StepBegan, Trace
from venuecheck.history import events as e
from venuecheck.history.tracker import Change, History
from venuecheck.models.dark_pool.orders import Market, Order, Restrictions, Side
from venuecheck.properties.dark_pool import rules
from venuecheck.properties.dark_pool.book import Book, Entry
from venuecheck.properties.dark_pool.filing import FIRM_UPS, buys, is_indication
from venuecheck.properties.rule import Property, Verdict

_MOVES_NOTHING = (e.Pending, e.StatusGiven, e.RequestRefused, e.FillRepeated, e.LegTraded)


@dataclass
class _Report:
    """A report, with the tracker's state of its order just after it.

    The book takes a trade only once both sides are reported, and by then the tracker has moved on.
    """

    event: e.Report
    opening: e.Requested
    remaining: int
    is_open: bool


@dataclass
class _Invite:
    earliest: float  # it was issued between these times
    latest: float
    contras: list[Entry]  # any of which may be waiting on it
    used: bool = False


@dataclass
class _Fill:
    entry: Entry
    report: _Report
    price: Decimal
    shares: int  # for which no contra has been reported yet


class PoolOracle:
    def __init__(self, config: DarkPool) -> None:
        self.config = config
        self.verdict = Verdict()
        self.book = Book(self.verdict, round_lot=config.round_lot, clock_seconds=config.clock_seconds)
        self._history = History()
        self._history.listeners.append(self._listen)
        self._translator = Translator(self._history)
        self._sent: dict[e.Requested, Message] = {}  # the tracker lets these go once they are answered
        self._entries: dict[str, Entry] = {}  # the orders that have had an answer, by their keys
        self._invites: dict[str, _Invite] = {}
        self._fills: dict[bool, deque[_Fill]] = {True: deque(), False: deque()}  # whose contra is to come
        self._held: list[_Report] = []  # reports that overtook the contra of a fill
        self._early: list[tuple[Entry, str]] = []  # invites that overtook the answer to their contra
        self._former: Market | None = None  # the quote that this step replaced
        self._began = 0.0  # when this step, or its wait, began to count
        self._caught_up = 0.0  # when the latest request that has been answered was sent
        self._read = 0  # how many events of the trace
        self._lost = False

    def judge(self, trace: Trace) -> Verdict:
        """The trace may have grown since the last call, and only its new events are read."""
        while self._read < len(trace.events) and not self._lost:
            self._feed(self._read, trace.events[self._read])
            self._read += 1
        return self.verdict

    def _feed(self, at: int, event: Event) -> None:
        if isinstance(event, StepBegan):
            self._end_step()
            self._began, self._former = event.time, None
        self.book.at, self.book.now = at, event.time
        if isinstance(event, Note):
            self._began = event.time
            if isinstance(event.data, Market):
                self._former, self.book.market = self.book.market, event.data
                self.book.invited.clear()
        self._translator.feed(at, event)

    def owed(self, trace: Trace) -> bool:
        """Whether the venue has more to say about the steps so far."""
        self.judge(trace)
        return not self._lost and any(self._missing_reports())

    def _missing_reports(self) -> Iterator[Callable[[], None]]:
        """For each report that the venue still owes, a function that records its absence as a violation."""
        if self._fills[True] or self._fills[False]:
            yield partial(self._disagree, "none")
            return
        for entry in list(self.book.open):
            if self._is_overdue(entry):
                yield partial(self._outlived, entry, "that it is still open")
        waiting = {contra for invite in self._open_invites() for contra in invite.contras}
        for a, b in self.book.unmatched():
            if not ((is_indication(a.order) or is_indication(b.order)) and waiting & {a, b}):
                yield partial(self.book.left_uncrossed, a, b)

    def _end_step(self) -> None:
        for report in list(self._missing_reports()):
            report()
        self.book.count_held_apart()

    def _open_invites(self) -> list[_Invite]:
        limit = self._began - self.config.firm_up_seconds - self.config.clock_seconds
        return [invite for invite in self._invites.values() if not invite.used and invite.latest >= limit]

    def _is_overdue(self, entry: Entry) -> bool:
        expiry = entry.order.expiry
        return expiry is not None and expiry / 1000 + self.config.clock_seconds < self._began

    def _outlived(self, entry: Entry, got: str) -> None:
        self.book.check(rules.EXPIRY, False, f"{entry} to have expired", got, "late")
        entry.order = replace(entry.order, expiry=None)

    def _listen(self, event: e.Event, change: Change[e.Report] | None) -> None:
        if isinstance(event, e.Requested):
            self._sent[event] = _message(event)
        elif isinstance(event, e.Report) and event.order and not isinstance(event, _MOVES_NOTHING):
            order = self._history.order_of(event)
            if isinstance(order.opening, e.Requested) and not self._lost:
                self._take(_Report(event, order.opening, int(order.remaining), order.is_open))

    def _take(self, report: _Report) -> None:
        event, request = report.event, report.event.request
        if not isinstance(event, e.Traded) and (self._fills[True] or self._fills[False]):
            self._held.append(report)
            return
        if request or event.order not in self._entries:
            self.book.invited.clear()
            self._caught_up = max(self._caught_up, (request or report.opening).time)
        entry = self._entries.get(event.order) or self._admit(report.opening, event)
        if isinstance(event, e.Traded):
            self._fill(entry, report, event.price, event.quantity)
        elif isinstance(event, e.Replaced) and request and request.kind == "replace":
            terms = order_in(self._sent[request], self.config)
            entry.order = replace(
                terms, leaves=report.remaining, time=self.book.at, expiry=entry.order.expiry
            )
        elif entry.order.type not in FIRM_UPS and (invite := _message(event).get(self.config.tags.invite)):
            if self._awaits_contra(entry, event.owner):
                self._early.append((entry, invite))
            else:
                self._invited(entry, invite)
        elif not report.is_open:
            self._ended(entry, asked=request is not None and request.kind == "cancel")
        else:
            entry.order = replace(entry.order, leaves=report.remaining)

    def _admit(self, request: e.Requested, answer: e.Report) -> Entry:
        book, rejected = self.book, isinstance(answer, e.Refused)
        order = replace(order_in(self._sent[request], self.config), time=book.at)
        entry = self._entries[request.order] = Entry(request.id, order)
        got = f"a reject: '{answer.text}'" if rejected else "that it was accepted"
        if defect := _defect(order):
            book.check(defect, rejected, f"{entry} to be refused", got)
        elif invite := self._invites.get(self._sent[request].get(self.config.tags.invite) or ""):
            seconds, slack = self.config.firm_up_seconds, self.config.clock_seconds
            if invite.used:
                book.check(rules.FIRM_UP, rejected, f"a second firm-up, {entry}, to be refused", got, "again")
            elif request.time > invite.latest + seconds + slack:
                book.check(rules.FIRM_UP, rejected, f"the late firm-up {entry} to be refused", got, "late")
            elif book.now < invite.earliest + seconds - slack:
                book.check(
                    rules.FIRM_UP, not rejected, f"the prompt firm-up {entry} to be accepted", got, "prompt"
                )
            invite.used |= not rejected
        elif not book.may_have_expired(entry):
            book.check(rules.ACCEPTED, not rejected, f"{entry} to be accepted", got)
        if not rejected:
            book.open.append(entry)
        while self._early:
            self._invited(*self._early.pop(0))
        return entry

    def _awaits_contra(self, entry: Entry, owner: str) -> bool:
        return any(
            isinstance(order.opening, e.Requested) and order.terms.buy != buys(entry.order)
            for key, order in self._history.tracker(owner).orders.items()
            if key not in self._entries
        )

    def _fill(self, entry: Entry, report: _Report, price: Decimal | None, shares: Decimal | None) -> None:
        if price is None or shares is None or shares < 1 or entry not in self.book.open:
            self._lost = True  # the order oracle says what is wrong with such a fill
            self.verdict.stop(self.book.at, "a fill fits no open order of the pool")
            return
        if self._is_overdue(entry):
            self._outlived(entry, "a fill")
        self._fills[buys(entry.order)].append(_Fill(entry, report, price, int(shares)))
        bought, sold = self._fills[True], self._fills[False]
        while bought and sold:  # a venue may sum an order's fills at one price in a single report
            buy, sell = bought[0], sold[0]
            if buy.price != sell.price:
                self._disagree(f"{sell.shares} at {sell.price} for {sell.entry}")
                return
            self.verdict.exercised[rules.SIDES.id] += 1
            common = min(buy.shares, sell.shares)
            self.book.trade(buy.entry, sell.entry, buy.price, common)
            for fill in (buy, sell):
                fill.shares -= common
                fill.entry.order = replace(fill.entry.order, leaves=fill.report.remaining + fill.shares)
            done = [fills.popleft() for fills in (bought, sold) if not fills[0].shares]
            for fill in sorted(done, key=lambda fill: fill.report.remaining):  # a filled order leaves first
                if not fill.report.remaining:
                    self.book.close(fill.entry)
                elif not fill.report.is_open:  # the report of the fill also cancels the rest
                    self._ended(fill.entry, asked=False)
        held, self._held = self._held, []
        for waiting in held:
            self._take(waiting)

    def _disagree(self, got: str) -> None:
        fill = (self._fills[True] or self._fills[False])[0]
        self.book.check(
            rules.SIDES, False, f"a contra fill of {fill.shares} at {fill.price} for {fill.entry}", got
        )
        self._lost = True

    def _invited(self, entry: Entry, invite_id: str) -> None:
        book = self.book
        if self._is_overdue(entry):
            self._outlived(entry, "an invite")
        # A time-out can cause an invite at any moment, so one may have been on its way as the quote changed.
        former = self._former if any(not invite.used for invite in self._invites.values()) else None
        if book.market:
            book.invite(entry, [book.market, *filter(None, [former])])
        contras = [other for other in book.open if buys(other.order) != buys(entry.order)]
        self._invites[invite_id] = _Invite(self._caught_up, book.now, contras)
        book.close(entry)

    def _ended(self, entry: Entry, *, asked: bool) -> None:
        book = self.book
        if entry.order.ioc:
            for pair in [pair for pair in book.unmatched() if entry in pair]:
                book.left_uncrossed(*pair)
        elif not asked and entry.order.expiry is None and entry.order.restrictions == Restrictions():
            # With no restriction to plead, ending a resident order is no way out of a trade.
            for a, b in [pair for pair in book.unmatched() if entry in pair]:
                if not (is_indication(a.order) or is_indication(b.order)):
                    book.left_uncrossed(a, b)
        elif entry.order.expiry is not None and entry in book.open and not asked:
            early = entry.order.expiry / 1000 - book.now
            expected = f"{entry} to last until its ExpireTime"
            book.check(
                rules.EXPIRY, book.may_have_expired(entry), expected, f"its end {early:.2f} s before", "early"
            )
        book.close(entry)


def _message(event: e.Event) -> Message:
    """The history has no field for a pool's own terms, so those are read from the FIX message."""
    assert isinstance(event.source, Message)
    return event.source


def _defect(order: Order) -> Property | None:
    if order.price is not None and order.price != round(order.price, 2 if order.price >= 1 else 4):
        return rules.SUB_PENNY
    return rules.LOCATE if order.side is Side.SELL_SHORT and not order.located else None
