"""Follows every order that any suite sends to a venue, to know which may still be open.

It reads the wire and not the testers' own records, so it needs no scenario to end well. An order counts as
open from just before its bytes are written until the venue says that it has ended, or does not know it.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from venuecheck.fix import message as fix
from venuecheck.fix.executions import CANCEL, CANCEL_REJECT, FINAL, REPLACE, Exec, exec_of
from venuecheck.fix.message import Field, Frame, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import MANGLED, Connected, Event, Received, Sent

POSSIBLY_OPEN = "These orders could not be cancelled, and may be open:"
CANCEL_TAGS = (
    Tag.Account,
    Tag.Symbol,
    Tag.SecurityID,
    Tag.SecurityIDSource,
    Tag.SecurityType,
    Tag.MaturityMonthYear,
    Tag.SecurityExchange,
    Tag.Side,
    Tag.OrderQty,
)  # what a cancel repeats of its order
_PLACING = frozenset({fix.NEW_ORDER, "E", "s", "AB"})  # also a list, a cross and a multileg order
_CHANGING = frozenset({CANCEL, REPLACE, "AC"})
_IMMEDIATE = ("3", "4")  # TimeInForce: IOC and FOK
_NO_SUCH_ORDER = ("0", "1")  # CxlRejReason: too late, and unknown
_REMEMBERED = 10_000  # ClOrdIDs whose orders have ended, since a late report may still concern one


@dataclass(eq=False)
class SentOrder:
    session: str  # our CompID
    ids: list[str]  # its ClOrdID, and those of the replaces that have had no answer
    terms: dict[int, str]
    immediate: bool
    order_id: str | None = None
    acknowledged: bool = False
    attempts: int = 0  # at cancelling it after its scenario


@dataclass(frozen=True)
class _Change:
    """A cancel or a replace that has had no answer."""

    order: SentOrder
    message: Message


class OpenOrders:
    def __init__(self) -> None:
        self.open: dict[SentOrder, None] = {}
        self.cancels_immediate = True  # False once the venue has refused cancels for IOC orders as such
        self._given_up: list[str] = []
        self._by_id: dict[tuple[str, str], list[SentOrder]] = {}
        self._ages: deque[tuple[str, str]] = deque()
        self._changes: dict[tuple[str, str], _Change] = {}

    def ids(self) -> list[str]:
        """Every ClOrdID under which an order may be open."""
        return list(dict.fromkeys([*self._given_up, *(name for order in self.open for name in order.ids)]))

    def notices(self) -> list[str]:
        ids = fix.printable(", ".join(self.ids()))
        return [f"{POSSIBLY_OPEN} {ids}. Cancel them by other means."] if ids else []

    def give_up(self, orders: Iterable[SentOrder]) -> None:
        """For orders that the venue will take no cancel for. An IOC order has ended by its own terms."""
        for order in list(orders):
            self._close(order)
            self.cancels_immediate &= not order.immediate
            self._given_up += () if order.immediate else order.ids

    def observer(self) -> Callable[[Event], None]:
        """For the events of one wire."""
        sessions: dict[int, str] = {}
        placed: dict[tuple[str, str | None], list[SentOrder]] = {}  # by the number that a Reject would give

        def observe(event: Event) -> None:
            if isinstance(event, Sent):
                message = loosely_read(event.frame)
                if message.type == fix.LOGON:  # a script has CompIDs of its own
                    sessions[event.link] = message.get(Tag.SenderCompID) or sessions[event.link]
                session = sessions[event.link]
                if orders := self._sent(session, message, garbled=_is_garbage(event.frame)):
                    placed[session, message.get(Tag.MsgSeqNum)] = orders
                elif not (message.flag(Tag.PossDupFlag) and message.type in _PLACING):
                    placed.pop((session, message.get(Tag.MsgSeqNum)), None)
            elif isinstance(event, Received) and isinstance(message_in := event.frame, Message):
                session = sessions[event.link]
                if message_in.type in (fix.REJECT, fix.BUSINESS_REJECT):
                    named = self._by_id.get((session, message_in.get(Tag.BusinessRejectRefID) or ""), [])[-1:]
                    for order in placed.pop((session, message_in.get(Tag.RefSeqNum) or ""), named):
                        if not order.acknowledged:
                            self._close(order)
                elif message_in.type in (fix.EXECUTION_REPORT, CANCEL_REJECT):
                    self._received(session, message_in)
            elif isinstance(event, Connected):
                sessions[event.link] = event.session

        return observe

    def _sent(self, session: str, message: Message, *, garbled: bool) -> list[SentOrder]:
        """The orders that a message places."""
        if message.type in _CHANGING and (request_id := message.get(Tag.ClOrdID)):
            orders = self._by_id.get((session, message.get(Tag.OrigClOrdID) or ""), [])
            if order := _among(orders, message.get(Tag.OrderID)) or self._likeliest(orders):
                if message.type != CANCEL and request_id not in order.ids:
                    order.ids.append(request_id)
                self._changes[session, request_id] = _Change(order, message)
                self._index(order, request_id)
        if message.type not in _PLACING:
            return []
        again, immediate = (
            message.flag(Tag.PossDupFlag) or message.flag(Tag.PossResend),
            message.get(Tag.TimeInForce) in _IMMEDIATE,
        )
        names = dict.fromkeys(value for tag, value in message.fields if tag == Tag.ClOrdID and value)
        orders = [
            SentOrder(session, [name], _terms(message), immediate)
            for name in names
            if not (again and (session, name) in self._by_id)
        ]
        for order in orders:
            self._index(order, order.ids[0])
            if not (immediate or garbled):  # those are open only if the venue says so
                self.open[order] = None
        return orders

    def _received(self, session: str, report: Message) -> None:
        key = session, report.get(Tag.ClOrdID) or ""
        kind = Exec.REJECTED if report.type == CANCEL_REJECT else exec_of(report)
        if kind is Exec.STATUS:
            return
        if change := self._changes.get(key):
            if kind in (Exec.REJECTED, Exec.REPLACED, Exec.CANCELED):
                del self._changes[key]
            if kind is Exec.REJECTED:
                self._refused(change, report)
                return
            if kind is Exec.REPLACED and change.message.type != CANCEL:
                ids = change.order.ids
                change.order.ids = ids[ids.index(key[1]) :] if key[1] in ids else [key[1], *ids]
                change.order.terms = change.order.terms | _terms(change.message)
        orders = self._by_id.get(key) or self._by_id.get((session, report.get(Tag.OrigClOrdID) or ""), [])
        if kind is Exec.REJECTED:  # of a duplicate, this says nothing about the original
            unanswered = [order for order in orders if not order.acknowledged]
            if unanswered and report.type != CANCEL_REJECT:
                unanswered[-1].acknowledged = True
                self._close(unanswered[-1])
        elif order := change.order if change else self._subject(orders, report, kind):
            self._follow(order, report, kind)

    def _subject(self, orders: list[SentOrder], report: Message, kind: Exec) -> SentOrder | None:
        """Which of the orders with one ClOrdID a report is about."""
        if not orders:
            return None
        order = _among(orders, report.get(Tag.OrderID))
        if order is None and kind is Exec.NEW:
            order = next((each for each in orders if not each.acknowledged), None)
            if order is None:  # the venue has taken a resent order for a new one
                first = orders[0]
                order = SentOrder(
                    first.session, [report.get(Tag.ClOrdID) or first.ids[0]], first.terms, first.immediate
                )
                self._index(order, order.ids[0])
        return order or self._likeliest(orders)

    def _follow(self, order: SentOrder, report: Message, kind: Exec) -> None:
        first = not order.acknowledged
        order.acknowledged |= kind is not Exec.PENDING
        if report.get(Tag.OrderID) not in (None, "NONE") and (first or not report.flag(Tag.PossDupFlag)):
            order.order_id = report.get(Tag.OrderID)
        reopens = kind in (Exec.REPLACED, Exec.RESTATED, Exec.BUST, Exec.CORRECTION) and not report.flag(
            Tag.PossDupFlag
        )
        if report.get(Tag.OrdStatus) in FINAL:
            self._close(order)
        elif (first or reopens) and (self.cancels_immediate or not order.immediate):
            self.open[order] = None

    def _refused(self, change: _Change, refusal: Message) -> None:
        """A refusal may say that there is no open order under the ClOrdID that the request gave."""
        order, request = change.order, change.message
        gone = [] if request.type == CANCEL else [request[Tag.ClOrdID]]
        status, reason = refusal.get(Tag.OrdStatus), refusal.get(Tag.CxlRejReason)
        unknown = reason in _NO_SUCH_ORDER or refusal.get(Tag.OrdRejReason) == "5"
        # OrdStatus Rejected is what venues put when they have no order at hand, whatever the reason.
        if (unknown and status in (None, *FINAL)) or status in FINAL - {"8"}:
            gone.append(request.get(Tag.OrigClOrdID) or "")
        if left := [name for name in order.ids if name not in gone]:
            order.ids = left
        else:
            self._close(order)

    def _likeliest(self, orders: list[SentOrder]) -> SentOrder | None:
        return next((order for order in orders if order in self.open), orders[0] if orders else None)

    def _close(self, order: SentOrder) -> None:
        self.open.pop(order, None)

    def _index(self, order: SentOrder, name: str) -> None:
        key = order.session, name
        if key not in self._by_id:
            self._ages.append(key)
        if order not in (orders := self._by_id.setdefault(key, [])):
            orders.append(order)
        for _ in range(2 if len(self._ages) > _REMEMBERED else 0):
            oldest = self._ages.popleft()
            if any(each in self.open for each in self._by_id[oldest]):
                self._ages.append(oldest)
            else:
                del self._by_id[oldest]
                self._changes.pop(oldest, None)


def loosely_read(frame: Frame) -> Message:
    """The fields that a careless venue might find in bytes that are no message."""
    if isinstance(frame, Message):
        return frame
    pairs = (item.partition("=") for item in frame.raw.decode("latin-1").split(fix.SOH))
    fields: list[Field] = [
        (int(digits), value)
        for tag, _, value in pairs
        if (digits := tag.strip().lstrip("+0")).isdecimal() and len(digits) < 20
    ]
    return Message(fields, frame.raw)


def _is_garbage(frame: Frame) -> bool:
    """A message with changed bytes may still be a valid one."""
    return isinstance(frame, Garbled) and frame.reason != MANGLED


def _terms(message: Message) -> dict[int, str]:
    return {tag: value for tag in CANCEL_TAGS if (value := message.get(tag))}


def _among(orders: list[SentOrder], order_id: str | None) -> SentOrder | None:
    return next((order for order in orders if order_id and order.order_id == order_id), None)
