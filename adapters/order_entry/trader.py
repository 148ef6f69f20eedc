"""One session of the tester as a trader: it sends requests, follows its orders and recovers its session."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from venuecheck.adapters.order_entry.open_orders import CANCEL_TAGS
from venuecheck.adapters.session.logon import log_on_again, open_session
from venuecheck.adapters.session.peer import Peer
from venuecheck.fix import message as fix
from venuecheck.fix.decimals import ZERO, parse_decimal
from venuecheck.fix.executions import (
    CANCEL,
    CANCEL_REJECT,
    FINAL,
    MASS_CANCEL_REPORT,
    REPLACE,
    STATUS_REQUEST,
    Exec,
    exec_of,
)
from venuecheck.fix.message import Field, Message
from venuecheck.fix.tags import Tag

Terms = dict[int, str]
_REASON_CODES = (102, 103, 281, 371, 373, 380, 532)


@dataclass(eq=False)
class Placed:
    """An order of ours, by what the venue has said of it."""

    id: str  # the ClOrdID last accepted
    terms: Terms  # its fields, less ClOrdID and TransactTime
    order_id: str | None = None
    open: bool = True
    canceled: bool = False
    replaced: bool = False
    repeats: int = 0  # how often it was sent again with no answer yet
    fills: list[Message] = field(default_factory=list)


@dataclass(eq=False)
class Request:
    id: str
    message: Message
    order: Placed | None = None
    terms: Terms | None = None
    answer: Message | None = None
    of_open_order: bool = False  # when it was sent

    @property
    def refusal(self) -> str | None:
        """The venue's reason, if it refused."""
        answer = self.answer
        if answer is None:
            return None
        refused = (
            answer.type in (fix.REJECT, fix.BUSINESS_REJECT, CANCEL_REJECT, "Y")
            or answer.get(Tag.MassCancelResponse) == "0"
        )
        if refused or (answer.get(Tag.OrdStatus) == "8" and self.message.type == fix.NEW_ORDER):
            codes = "".join(f", {tag}={answer[tag]}" for tag in _REASON_CODES if tag in answer)
            return fix.printable(answer.get(Tag.Text) or f"35={answer.type}{codes}, with no Text")[:200]
        return None

    @property
    def unsupported(self) -> bool:
        """Whether the venue refused the message itself, without looking for the order."""
        answer = self.answer
        return answer is not None and (
            answer.type == fix.REJECT
            or (answer.type == fix.BUSINESS_REJECT and answer.get(Tag.BusinessRejectReason) not in ("0", "1"))
        )


class Trader:
    def __init__(self, peer: Peer) -> None:
        self.peer = peer
        self.orders: list[Placed] = []
        self.requests: list[Request] = []
        self.listeners: list[Callable[[Message], None]] = []  # each gets every new ExecutionReport, once
        self.away = False
        self._waiting: list[Request] = []
        self._by_id: dict[str, Placed] = {}
        self._numbers: set[int] = set()
        self._first_in = 1

    def open(self) -> None:
        open_session(self.peer)
        self._first_in = self.peer.next_in
        self.peer.listeners.append(self._receive)

    def place(self, terms: Terms, *, skip: int = 0) -> Request:
        """Send a NewOrderSingle, without waiting. `skip` leaves out sequence numbers before it."""
        order = Placed(self.peer.venue.new_id(), terms)
        self.orders.append(order)
        self._by_id[order.id] = order
        self.peer.next_out += skip
        return self.ask(fix.NEW_ORDER, order.id, self._body(order.id, terms), order)

    def repeat(self, order: Placed, *, poss_resend: bool) -> None:
        order.repeats += 1
        self.peer.send(
            fix.NEW_ORDER,
            [*([(Tag.PossResend, "Y")] if poss_resend else []), *self._body(order.id, order.terms)],
        )

    def cancel(self, order: Placed) -> Request:
        terms = {tag: order.terms[tag] for tag in CANCEL_TAGS if tag in order.terms}
        return self._change(
            CANCEL, order, terms | ({Tag.CxlType: "F"} if self.peer.venue.version.rank == 40 else {})
        )

    def replace(self, order: Placed, changes: Mapping[int, str]) -> Request:
        return self._change(REPLACE, order, {**order.terms, **changes})

    def ask_status(self, order: Placed) -> Request:
        terms = [
            (tag, order.terms[tag])
            for tag in (
                Tag.Symbol,
                Tag.SecurityID,
                Tag.SecurityIDSource,
                Tag.SecurityType,
                Tag.MaturityMonthYear,
                Tag.SecurityExchange,
                Tag.Side,
            )
            if tag in order.terms
        ]
        return self.ask(
            STATUS_REQUEST, order.id, [(Tag.ClOrdID, order.id), *self._order_id(order), *terms], order
        )

    def ask(self, kind: str, request_id: str, body: list[Field], order: Placed | None = None) -> Request:
        """`request_id` is the ClOrdID or MDReqID that the answer will carry."""
        request = Request(request_id, self.peer.send(kind, body), order)
        self.requests.append(request)
        self._waiting.append(request)
        return request

    def expect(self, until: Callable[[], object]) -> None:
        """Wait for what is due. If the session ends first, or patience does, the scenario is given up."""
        peer = self.peer
        peer.wire.wait(lambda: until() or not peer.logged_on, peer.patience)
        if not until():
            peer.wire.give_up(peer.link, peer.patience if peer.connected else 0)

    def finish(self, request: Request) -> Request:
        order = request.order if request.message.type == CANCEL else None
        ends_it = request.of_open_order and self.peer.venue.learnt.cancels_unnamed
        self.expect(lambda: request.answer or (ends_it and order and order.canceled))
        return request

    def sync(self) -> None:
        if not self.peer.sync():
            self.peer.wire.give_up(self.peer.link, 0)

    def leave(self, *, logout: bool) -> None:
        peer = self.peer
        if logout and peer.logged_on:
            peer.send(fix.LOGOUT)
            peer.wire.wait(lambda: not peer.logged_on, peer.patience)
        peer.hang_up()
        self.away = True

    def come_back(self) -> None:
        """Log on with the numbers carried on, and fetch what was missed."""
        peer, expected = self.peer, self.peer.next_in
        log_on_again(peer, lambda: peer.logon(reset=False))
        self.expect(lambda: peer.logged_on)
        self.away = False
        if peer.their_logon and (peer.their_logon.number(Tag.MsgSeqNum) or 0) > expected:
            self.ask_again(expected)
        else:
            self.sync()

    def ask_again(self, begin: int | None = None) -> None:
        end = self.peer.venue.version.open_end
        self.peer.send(
            fix.RESEND_REQUEST, [(Tag.BeginSeqNo, str(begin or self._first_in)), (Tag.EndSeqNo, str(end))]
        )
        self.sync()

    def filled(self, side: str) -> Decimal:
        fills = (fill for order in self.orders if order.terms[Tag.Side] == side for fill in order.fills)
        return sum((parse_decimal(fill.get(Tag.LastQty)) or ZERO for fill in fills), ZERO)

    def _change(self, kind: str, order: Placed, terms: Terms) -> Request:
        request_id = self.peer.venue.new_id()
        self._by_id[request_id] = order
        body = [(Tag.OrigClOrdID, order.id), *self._order_id(order), *self._body(request_id, terms)]
        request = self.ask(kind, request_id, body, order)
        request.terms, request.of_open_order = terms, order.open
        return request

    def _body(self, client_id: str, terms: Terms) -> list[Field]:
        stamp = [(Tag.TransactTime, self.peer.timestamp())] if self.peer.venue.version.rank >= 42 else []
        return [(Tag.ClOrdID, client_id), *terms.items(), *stamp]

    def _order_id(self, order: Placed) -> list[Field]:
        return [(Tag.OrderID, order.order_id)] if order.order_id else []

    def _receive(self, message: Message) -> None:
        number = message.number(Tag.MsgSeqNum) or 0
        if message.flag(Tag.PossDupFlag) and number in self._numbers:
            return
        self._numbers.add(number)
        kind = exec_of(message) if message.type == fix.EXECUTION_REPORT else None
        request = next((each for each in self._waiting if _answers(message, kind, each)), None)
        if request is not None:
            request.answer = message
            self._waiting.remove(request)
            if request.order and request.message.type == fix.NEW_ORDER and request.refusal is not None:
                request.order.open = False
        if kind is not None:
            self._follow(message, kind, request)
            for listen in self.listeners:
                listen(message)

    def _follow(self, report: Message, kind: Exec, request: Request | None) -> None:
        order = self._by_id.get(report.get(Tag.ClOrdID) or "") or self._by_id.get(
            report.get(Tag.OrigClOrdID) or ""
        )
        if request is not None:
            order = request.order
        if order is None or kind in (Exec.STATUS, Exec.PENDING):
            return
        if order.repeats and request is None and kind in (Exec.NEW, Exec.REJECTED):
            order.repeats -= 1
            if (
                kind is Exec.NEW and report.get(Tag.OrderID) != order.order_id
            ):  # a second order, to be cancelled too
                self.orders.append(Placed(order.id, order.terms, report.get(Tag.OrderID)))
            return
        if request is None:
            order = next(
                (o for o in self.orders if o.id == order.id and o.order_id == report.get(Tag.OrderID)), order
            )
        order.canceled |= kind is Exec.CANCELED
        if kind is Exec.TRADE:
            order.fills.append(report)
        elif kind is Exec.REPLACED and request is not None and request.terms is not None:
            order.id, order.terms, order.replaced = request.id, request.terms, True
        order.order_id = report.get(Tag.OrderID) if report.get(Tag.OrderID) != "NONE" else order.order_id
        reopens = kind in (Exec.REPLACED, Exec.RESTATED, Exec.BUST, Exec.CORRECTION)
        order.open = report.get(Tag.OrdStatus) not in FINAL and (order.open or reopens)


def points_at(reject: Message, request: Message) -> bool:
    """A Reject or BusinessMessageReject names its request by number, by id, or by type alone."""
    if reject.number(Tag.RefSeqNum):
        return reject.get(Tag.RefSeqNum) == request.get(Tag.MsgSeqNum)
    return reject.get(Tag.RefMsgType) == request.type and reject.get(Tag.BusinessRejectRefID) in (
        None,
        request.get(Tag.ClOrdID) or request.get(Tag.MDReqID),
    )


def _answers(message: Message, kind: Exec | None, request: Request) -> bool:
    asked = request.message.type
    if message.type in (fix.REJECT, fix.BUSINESS_REJECT):
        return points_at(message, request.message)
    if message.type in ("W", "Y"):
        return message.get(Tag.MDReqID) == request.id
    if message.type == MASS_CANCEL_REPORT:
        return asked == "q"
    if asked == STATUS_REQUEST and kind is Exec.STATUS:
        return True
    if message.get(Tag.ClOrdID) != request.id or kind is Exec.PENDING:
        return False
    if (
        asked == STATUS_REQUEST
        and request.order
        and request.order.repeats
        and message.get(Tag.OrdRejReason) != "5"
    ):
        return False  # the late refusal of a repeated order, which has the same ClOrdID
    if message.type == CANCEL_REJECT or kind is Exec.REJECTED:
        return True
    if asked == fix.NEW_ORDER:
        return kind is not None
    return asked in (CANCEL, REPLACE) and kind in (Exec.CANCELED, Exec.REPLACED)
