"""The dark pool's oracle: reads a trace of one trading session, and keeps `Book` in step with it.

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

from venuecheck.adapters.dark_pool.config import DarkPool
from venuecheck.adapters.order_entry.session_reader import points_at
from venuecheck.fix.decimals import parse_decimal
from venuecheck.fix.executions import CANCEL, REPLACE, Exec, exec_of
from venuecheck.fix.message import BUSINESS_REJECT, EXECUTION_REPORT, NEW_ORDER, REJECT, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Event, Note, Received, Sent, StepBegan, Trace
from venuecheck.models.dark_pool import Market, Order, Restrictions, Side
from venuecheck.models.dark_pool.orders import is_sub_penny
from venuecheck.properties.dark_pool import rules
from venuecheck.properties.dark_pool.book import Book, Entry
from venuecheck.properties.rule import Property, Verdict


@dataclass
class _Request:
    entry: Entry
    message: Message
    sent: float
    answered: bool = False


@dataclass
class _Invite:
    earliest: float  # it was issued between these times
    latest: float
    contras: list[Entry]  # any of which may be waiting on it
    used: bool = False


@dataclass
class _Fill:
    entry: Entry
    price: Decimal
    shares: int


class PoolOracle:
    def __init__(self, config: DarkPool) -> None:
        self.config = config
        self.verdict = Verdict()
        self.book = Book(self.verdict, round_lot=config.round_lot, clock_seconds=config.clock_seconds)
        self._requests: dict[str, _Request] = {}  # by ClOrdID
        self._invites: dict[str, _Invite] = {}
        self._fills: dict[bool, deque[_Fill]] = {True: deque(), False: deque()}  # whose contra is to come
        self._held: list[Message] = []  # reports that overtook the contra of a fill
        self._early: list[tuple[Entry, str]] = []  # invites that overtook the answer to their contra
        self._former: Market | None = None  # the quote that this step replaced
        self._began = 0.0  # when this step, or its wait, began to count
        self._caught_up = 0.0  # when the latest request that has been answered was sent
        self._lost = False

    def feed(self, at: int, event: Event) -> None:
        if self._lost:
            return
        if isinstance(event, StepBegan):
            self._end_step()
            self._began, self._former = event.time, None
        self.book.at, self.book.now = at, event.time
        if isinstance(event, Note):
            self._began = event.time
            if isinstance(event.data, Market):
                self._former, self.book.market = self.book.market, event.data
                self.book.invited.clear()
        elif isinstance(event, Sent) and isinstance(event.frame, Message):
            self._sent(event.frame, event.time)
        elif isinstance(event, Received) and isinstance(event.frame, Message):
            self._received(event.frame)

    def owed(self) -> bool:
        """Whether the venue has more to say about the steps so far."""
        return not self._lost and any(self._debts())

    def _debts(self) -> Iterator[Callable[[], None]]:
        """For each thing that is owed, the action that reports it."""
        if self._fills[True] or self._fills[False]:
            yield partial(self._disagree, "none")
            return
        for entry in list(self.book.open):
            if self._is_overdue(entry):
                yield partial(self._outlived, entry, "that it is still open")
        waiting = {contra for invite in self._open_invites() for contra in invite.contras}
        for a, b in self.book.unmatched():
            if not ((a.order.is_indication or b.order.is_indication) and waiting & {a, b}):
                yield partial(self.book.left_uncrossed, a, b)

    def _end_step(self) -> None:
        for report in list(self._debts()):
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

    def _sent(self, message: Message, time: float) -> None:
        if message.type == NEW_ORDER:
            entry = Entry(message[Tag.ClOrdID], self.config.dialect.read_order(message, len(self._requests)))
            self._requests[message[Tag.ClOrdID]] = _Request(entry, message, time)
        elif message.type in (CANCEL, REPLACE) and message[Tag.OrigClOrdID] in self._requests:
            self._requests[message[Tag.ClOrdID]] = _Request(
                self._requests[message[Tag.OrigClOrdID]].entry, message, time
            )

    def _received(self, message: Message) -> None:
        if message.type in (REJECT, BUSINESS_REJECT):
            for one in self._requests.values():
                if one.message.type == NEW_ORDER and not one.answered and points_at(message, one.message):
                    one.answered = True
                    self._admit(one, message)
        if message.type != EXECUTION_REPORT:
            return
        request = self._requests.get(message.get(Tag.ClOrdID) or "") or self._requests.get(
            message.get(Tag.OrigClOrdID) or ""
        )
        kind = exec_of(message)
        if request is None or kind in (Exec.PENDING, Exec.STATUS) or message.flag(Tag.PossDupFlag):
            return
        if kind is not Exec.TRADE and (self._fills[True] or self._fills[False]):
            self._held.append(message)
            return
        entry = request.entry
        if not request.answered:
            request.answered = True
            self.book.invited.clear()
            self._caught_up = max(self._caught_up, request.sent)
            if request.message.type == NEW_ORDER:
                self._admit(request, message if kind is Exec.REJECTED else None)
        if kind is Exec.TRADE:
            self._fill(entry, message)
        elif kind is Exec.REPLACED and request.message.type == REPLACE:
            terms = self.config.dialect.read_order(request.message, entry.order.id)
            leaves = entry.order.leaves + terms.quantity - entry.order.quantity
            entry.order = replace(terms, leaves=leaves, time=self.book.at, expiry=entry.order.expiry)
        elif invite := message.get(self.config.tags.invite) if not entry.order.is_firm_up else None:
            if self._awaits_contra(entry):
                self._early.append((entry, invite))
            else:
                self._invited(entry, invite)
        elif kind in (Exec.CANCELED, Exec.EXPIRED, Exec.REJECTED):
            self._ended(entry, asked=request.message.type == CANCEL)

    def _admit(self, request: _Request, rejection: Message | None) -> None:
        entry, book = request.entry, self.book
        order = entry.order = replace(entry.order, time=book.at)
        got = (
            f"a reject: '{printable(rejection.get(Tag.Text) or '')[:200]}'"
            if rejection
            else "that it was accepted"
        )
        if defect := _defect(order):
            book.check(defect, rejection is not None, f"{entry} to be refused", got)
        elif invite := self._invites.get(request.message.get(self.config.tags.invite) or ""):
            seconds, slack = self.config.firm_up_seconds, self.config.clock_seconds
            if invite.used:
                book.check(
                    rules.FIRM_UP, bool(rejection), f"a second firm-up, {entry}, to be refused", got, "again"
                )
            elif request.sent > invite.latest + seconds + slack:
                book.check(
                    rules.FIRM_UP, bool(rejection), f"the late firm-up {entry} to be refused", got, "late"
                )
            elif book.now < invite.earliest + seconds - slack:
                book.check(
                    rules.FIRM_UP, not rejection, f"the prompt firm-up {entry} to be accepted", got, "prompt"
                )
            invite.used |= not rejection
        elif not book.may_have_expired(entry):
            book.check(rules.ACCEPTED, not rejection, f"{entry} to be accepted", got)
        if not rejection:
            book.open.append(entry)
        while self._early:
            self._invited(*self._early.pop(0))

    def _awaits_contra(self, entry: Entry) -> bool:
        return any(
            one.message.type == NEW_ORDER
            and not one.answered
            and one.entry.order.is_buy != entry.order.is_buy
            for one in self._requests.values()
        )

    def _fill(self, entry: Entry, report: Message) -> None:
        price, shares = parse_decimal(report.get(Tag.LastPx)), parse_decimal(report.get(Tag.LastQty))
        if price is None or shares is None or shares < 1 or entry not in self.book.open:
            self._lost = True  # the order oracle says what is wrong with such a fill
            self.verdict.stop(self.book.at, "a fill fits no open order of the pool")
            return
        if self._is_overdue(entry):
            self._outlived(entry, "a fill")
        self._fills[entry.order.is_buy].append(_Fill(entry, price, int(shares)))
        buys, sells = self._fills[True], self._fills[False]
        while buys and sells:  # a venue may sum an order's fills at one price in a single report
            buy, sell = buys[0], sells[0]
            if buy.price != sell.price:
                self._disagree(f"{sell.shares} at {sell.price} for {sell.entry}")
                return
            self.verdict.exercised[rules.SIDES.id] += 1
            common = min(buy.shares, sell.shares)
            self.book.trade(buy.entry, sell.entry, buy.price, common)
            for fills in (buys, sells):
                fills[0].shares -= common
                if not fills[0].shares:
                    fills.popleft()
        held, self._held = self._held, []
        for message in held:
            self._received(message)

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
        contras = [other for other in book.open if other.order.is_buy != entry.order.is_buy]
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
                if not (a.order.is_indication or b.order.is_indication):
                    book.left_uncrossed(a, b)
        elif entry.order.expiry is not None and entry in book.open and not asked:
            early = entry.order.expiry / 1000 - book.now
            expected = f"{entry} to last until its ExpireTime"
            book.check(
                rules.EXPIRY, book.may_have_expired(entry), expected, f"its end {early:.2f} s before", "early"
            )
        book.close(entry)


def _defect(order: Order) -> Property | None:
    if order.price is not None and is_sub_penny(order.price):
        return rules.SUB_PENNY
    return rules.LOCATE if order.side is Side.SELL_SHORT and not order.located else None


def judge_pool(trace: Trace, config: DarkPool) -> Verdict:
    oracle = PoolOracle(config)
    for at, event in enumerate(trace.events):
        oracle.feed(at, event)
    return oracle.verdict
